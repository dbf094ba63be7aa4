"""Scoring forecasts that were made elsewhere, with given or optimized thresholds."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np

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
from pdmopt.policies.criticality import POWER
from pdmopt.results import Result

_FOLDS = 5


class Evaluation(Score):
    """The score of predictions under a policy, which `pdmopt.evaluate` returns.

    Attributes:
        name: The predictions' file.
        thresholds: The policy's thresholds, given or optimized.
        optimized: The thresholds were chosen on these same lives, so `m` is optimistic.
        exact: False if two thresholds were searched on a coarse grid, and then refined.
        within_cap: Whether the share of failures is at most `max_failure_share`.
        cross_validated: For optimized thresholds, the score under five-fold cross-validation.
        accuracy: The usual forecast metrics, for comparison.

    Example:
        >>> import pandas as pd, pdmopt
        >>> rows = [(unit, t, 35, t / 100) for unit in range(5) for t in (10, 20, 30)]
        >>> frame = pd.DataFrame(rows, columns=["unit", "time", "failure_time", "p_fail"])
        >>> found = pdmopt.evaluate(frame, cp=100, cc=1000, interval=10, optimize=True)
        >>> found.optimized, found.cross_validated.m
        (True, 0.0)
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
    """Each machine's c_p / c_c. For a point forecast it is 1/2, which replaces when RUL <= dT."""
    value = 0.5 if isinstance(forecast, Point) else replay.setting.cost_ratio
    return dict.fromkeys(policy.thresholds, value) | {POWER: 1.0}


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
    cycles = fitted.rule.cycles(forecast, replay)
    out_of_fold = cycles
    optimized = thresholds is None and bool(policy.thresholds)
    n_folds = min(_FOLDS, int(failing_machines(timeline).sum())) if optimized else 0
    if n_folds >= 2:
        folds = assign_folds(timeline, n_folds, options.seed)
        pooled = np.array(cycles)
        for fold in range(n_folds):
            others = np.flatnonzero(folds != fold)
            train = Replay(timeline.select(others), replay.setting, ledger.estimand)
            rule = fit(forecast.take(timeline.rows_of(others)), train).rule
            pooled[:, folds == fold] = np.array(rule.cycles(forecast, replay))[:, folds == fold]
        out_of_fold = Cycles(*pooled)
    evaluation = Evaluation(
        **dict(score_cycles(ledger, cycles)),
        name=name,
        policy=policy.name,
        thresholds=fitted.rule.thresholds,
        optimized=optimized,
        exact=fitted.exact,
        within_cap=fitted.excess == 0,
        cross_validated=score_cycles(ledger, out_of_fold) if n_folds >= 2 else None,
        accuracy=accuracy(timeline, forecast, replay.setting.interval),
    )
    return evaluation, out_of_fold


def paired(ledger: Ledger, results: Sequence[tuple[Evaluation, Cycles]]) -> Evaluations:
    pairs = [
        Pair(candidate=b.name, reference=a.name, **dict(compare_cycles(ledger, second, first)))
        for (a, first), (b, second) in combinations(results, 2)
    ]
    return Evaluations(evaluations=[evaluation for evaluation, _ in results], pairs=pairs)
