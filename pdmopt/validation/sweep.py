"""M and the best thresholds over a range of cost ratios, from forecasts that already exist."""

from collections.abc import Sequence
from typing import Literal

from pdmopt.errors import InputError
from pdmopt.fleet.fleet import Timeline
from pdmopt.forecasts.forms import Forecast
from pdmopt.objectives.baselines import age_replacement, best_age, own_ages
from pdmopt.objectives.estimand import Estimand, Metric
from pdmopt.objectives.replay import Replay
from pdmopt.objectives.score import Score, score_cycles
from pdmopt.objectives.setting import Setting
from pdmopt.optimizer.method import Method
from pdmopt.optimizer.thresholds.fitting import fit_rule
from pdmopt.policies.base import Policy, Rule
from pdmopt.policies.registry import paper_policy
from pdmopt.results import Result
from pdmopt.validation.evaluation import default_thresholds
from pdmopt.validation.what_if import WhatIfAnalysis

DEFAULT_RATIOS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.8)


class SweepRow(Result):
    """At one ratio c_p / c_c: the policy refitted to it, and two baselines."""

    ratio: float
    cc: float
    thresholds: dict[str, float]
    tuned: Score
    untuned: Score
    age_replacement: Score


class Sweep(Result):
    """c_p is fixed and c_c varies. On the training lives, the tuned scores are optimistic."""

    name: str
    policy: str
    metric: Metric
    judged_on: Literal["holdout", "training"]
    rows: list[SweepRow]
    outlook: WhatIfAnalysis | None = None
    time_unit: str | None = None


def sweep_costs(
    name: str,
    train: tuple[Timeline, Forecast],
    holdout: tuple[Timeline, Forecast] | None,
    setting: Setting,
    estimand: Estimand,
    policy: Policy,
    method: Method,
    ratios: Sequence[float] = DEFAULT_RATIOS,
) -> Sweep:
    if not ratios or not all(0 < ratio < 1 for ratio in ratios):
        raise InputError("Each --ratio is c_p / c_c, so it lies between 0 and 1, such as 0.1.")
    if policy.thresholds and not policy.solvable:
        raise InputError(
            f"The thresholds of {policy.name!r} can only be sampled in a study. "
            "Sweep a built-in policy with --policy."
        )
    timeline, forecast = train
    test_timeline, test_forecast = holdout or train
    rows = []
    for ratio in sorted(set(ratios)):
        costs = setting.with_failure_cost(setting.preventive_cost / ratio)
        training = Replay(timeline, costs, estimand, phase_averaged=method.phase_averaged)
        test = Replay(test_timeline, costs, estimand)
        rule = fit_rule(policy, forecast, training, method).rule
        plain = paper_policy(costs)
        untuned = Rule(plain, default_thresholds(plain, test_forecast, test))
        age = own_ages(best_age, Replay(timeline, costs, estimand).ledger, test_timeline)
        rows.append(
            SweepRow(
                ratio=ratio,
                cc=costs.corrective_cost,
                thresholds=rule.thresholds,
                tuned=score_cycles(test.ledger, rule.cycles(test_forecast, test)),
                untuned=score_cycles(test.ledger, untuned.cycles(test_forecast, test)),
                age_replacement=score_cycles(test.ledger, age_replacement(test.ledger, age)),
            )
        )
    return Sweep(
        name=name,
        policy=policy.name,
        metric=estimand.metric,
        judged_on="holdout" if holdout else "training",
        rows=rows,
    )
