"""Scoring forecasts that were made elsewhere, with given or optimized thresholds."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np

from pdmopt.fleet.fleet import Timeline
from pdmopt.fleet.split import assign_folds, failing_machines
from pdmopt.forecasts.forms import Forecast, Point
from pdmopt.objectives.accuracy import Accuracy, accuracy
from pdmopt.objectives.ledger import Cycles, Ledger
from pdmopt.objectives.replay import Replay
from pdmopt.objectives.score import Comparison, Score, compare_cycles, score_cycles
from pdmopt.optimizer.method import Method
from pdmopt.optimizer.thresholds.fitting import FittedRule, fit_rule
from pdmopt.options.costs import PolicyOptions
from pdmopt.policies.base import Policy
from pdmopt.results import Result

_FOLDS = 5


class Evaluation(Score):
    """A score of predictions under a policy.

    Attributes:
        cross_validated: With optimized thresholds, which flatter M: the score when each fifth of
            the units gets the thresholds that are best on the others.
        exact: False if the search over two thresholds was coarsened.
        within_cap: Whether the failure share keeps to `max_failure_share`, if one was given.
    """

    name: str
    policy: str
    thresholds: dict[str, float]
    optimized: bool
    exact: bool
    within_cap: bool
    cross_validated: Score | None
    accuracy: Accuracy


class Pair(Comparison):
    """`candidate` against `reference`; on cross-validated decisions if they were optimized."""

    candidate: str
    reference: str


class Evaluations(Result):
    """Several evaluations on the same units, and each pair of them."""

    evaluations: list[Evaluation]
    pairs: list[Pair]


def default_thresholds(policy: Policy, forecast: Forecast, replay: Replay) -> dict[str, float]:
    """c_p / c_c; but a point forecast is taken at its word, which is its score of 1/2."""
    value = 0.5 if isinstance(forecast, Point) else replay.setting.cost_ratio
    return dict.fromkeys(policy.thresholds, value)


def evaluate_forecast(
    name: str,
    forecast: Forecast,
    replay: Replay,
    policy: Policy,
    *,
    thresholds: Mapping[str, float] | None,
    options: PolicyOptions,
) -> tuple[Evaluation, Cycles]:
    """The evaluation, and the cycles to compare it by. `thresholds` of None are optimized."""

    def fit(part: Forecast, on: Replay) -> FittedRule:
        return fit_rule(policy, part, on, Method.raw(options), given=thresholds)

    timeline = replay.timeline
    ledger = replay.ledger
    fitted = fit(forecast, replay)
    cycles = honest = fitted.rule.cycles(forecast, replay)
    optimized = thresholds is None and bool(policy.thresholds)
    n_folds = min(_FOLDS, int(failing_machines(timeline).sum())) if optimized else 0
    if n_folds >= 2:
        folds = assign_folds(timeline, n_folds, options.seed)
        pooled = np.array(cycles)
        for fold in range(n_folds):
            rule = fit(*_subset(forecast, replay, timeline, np.flatnonzero(folds != fold))).rule
            pooled[:, folds == fold] = np.array(rule.cycles(forecast, replay))[:, folds == fold]
        honest = Cycles(*pooled)
    evaluation = Evaluation(
        **dict(score_cycles(ledger, cycles)),
        name=name,
        policy=policy.name,
        thresholds=fitted.rule.thresholds,
        optimized=optimized,
        exact=fitted.exact,
        within_cap=fitted.excess == 0,
        cross_validated=score_cycles(ledger, honest) if n_folds >= 2 else None,
        accuracy=accuracy(timeline, forecast, replay.setting.interval),
    )
    return evaluation, honest


def paired(ledger: Ledger, results: Sequence[tuple[Evaluation, Cycles]]) -> Evaluations:
    pairs = [
        Pair(candidate=b.name, reference=a.name, **dict(compare_cycles(ledger, second, first)))
        for (a, first), (b, second) in combinations(results, 2)
    ]
    return Evaluations(evaluations=[evaluation for evaluation, _ in results], pairs=pairs)


def _subset(
    forecast: Forecast, replay: Replay, timeline: Timeline, units: np.ndarray
) -> tuple[Forecast, Replay]:
    part = Replay(timeline.select(units), replay.setting, replay.ledger.estimand)
    return forecast.take(timeline.rows_of(units)), part
