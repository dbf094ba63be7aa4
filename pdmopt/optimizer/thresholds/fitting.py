"""Fitting a policy's rule to a forecast of the training lives."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit

from pdmopt.arrays import IntArray
from pdmopt.forecasts.forms import Forecast, Probabilities
from pdmopt.objectives.ledger import Cycles
from pdmopt.objectives.replay import Replay
from pdmopt.optimizer.method import Method
from pdmopt.optimizer.thresholds.expected_failures import ExpectedFailures
from pdmopt.optimizer.thresholds.fold_sums import FoldSums
from pdmopt.optimizer.thresholds.search import BANDWIDTH, Choice, ThresholdSearch
from pdmopt.policies.base import Policy, Rule
from pdmopt.policies.criticality import POWER


@dataclass(frozen=True)
class FittedRule:
    """A rule and what it achieves on the lives that it was fitted on.

    Attributes:
        value: M, or the cost per observed time; from the smoothed curve if that was asked for.
        excess: By how much the failure share is above the cap; 0 within it.
        without_fold: For each fold, the rule fitted on all the other folds.
        allowance: The selection penalty, as a cost rate. The `value` includes it.
    """

    rule: Rule
    value: float
    cost_rate: float
    failure_share: float
    excess: float
    exact: bool = True
    without_fold: tuple[FittedRule, ...] = ()
    allowance: float = 0.0

    @property
    def rank(self) -> tuple[float, float]:
        """Lower is better, and keeping within the cap comes first."""
        return self.excess, self.cost_rate + self.allowance

    @property
    def fold_choices(self) -> list[dict[str, object]]:
        """`without_fold` as JSON, for a trial to store."""
        return [
            {
                "policy": each.rule.policy.name,
                "thresholds": each.rule.thresholds,
                "rank": [each.excess, min(each.rank[1], 1e300)],
            }
            for each in self.without_fold
        ]


def fit_rule(
    policy: Policy,
    forecast: Forecast,
    replay: Replay,
    method: Method,
    *,
    given: Mapping[str, float] | None = None,
    fold_of_unit: IntArray | None = None,
) -> FittedRule:
    """Search the policy's thresholds, unless all of them are `given`."""
    p_fail = forecast.probability(replay.setting.interval)
    smoothed = method.smoothed
    expected = None
    if smoothed and method.model_risk:
        expected = ExpectedFailures(replay, p_fail[replay.row], heavy_tail=method.heavy_tail)
    fold_sums = FoldSums(replay.ledger, expected, fold_of_unit)
    cap = 1.0 if method.max_failure_share is None else method.max_failure_share
    values = dict(policy.fit(forecast, replay))
    given = given or {}
    if all(name in given for name in policy.thresholds):
        values |= {POWER: given[POWER]} if POWER in given else {}
        rule = Rule(policy, values | {name: given[name] for name in policy.thresholds})
        choices = _as_given(rule, forecast, replay, fold_sums, smoothed=smoothed)
    else:
        search = ThresholdSearch(policy, forecast, replay)
        choices = search.smoothed(fold_sums, cap) if smoothed else [search.minimum(cap)]

    def rule_of(choice: Choice) -> Rule:
        return Rule(policy, values | dict(zip(policy.thresholds, choice.thresholds, strict=True)))

    inflation = _length_inflation(rule_of(choices[0]), forecast, replay)

    def fitted(choice: Choice) -> FittedRule:
        rule = rule_of(choice)
        rate = float(choice.cost_rate) * inflation
        share = float(choice.failure_share)
        excess = share - cap if share > cap + 1e-9 else 0.0
        return FittedRule(rule, replay.ledger.objective(rate), rate, share, excess, choice.exact)

    whole, *parts = map(fitted, choices)
    return replace(whole, without_fold=tuple(parts))


def _length_inflation(rule: Rule, forecast: Forecast, replay: Replay) -> float:
    ledger = replay.ledger
    if not ledger.start.any():
        return 1.0
    actions = rule.actions(forecast, replay)
    cycles = ledger.account(actions.replace_time, actions.order_time)
    return ledger.length_inflation(actions.replace_time, cycles)


def _as_given(
    rule: Rule, forecast: Forecast, replay: Replay, fold_sums: FoldSums, *, smoothed: bool
) -> list[Choice]:
    """The cost of fixed thresholds, smoothed like a searched one by perturbing the forecast."""
    runs = np.arange(replay.ledger.n_runs)

    def totals(perturbed: Forecast) -> np.ndarray:
        actions = rule.replayed(perturbed, replay, replay.setting)
        cycles = replay.ledger.account(actions.replace_time, actions.order_time, runs)
        fields = fold_sums.fields(cycles, actions.replace_point, runs)
        return np.array(fold_sums.totals(fold_sums.by_fold(fields, runs, 0, 1)))

    raw = totals(forecast)
    smooth = raw
    if smoothed and isinstance(forecast, Probabilities):
        odds = logit(forecast.values)
        # Three-point Gauss-Hermite quadrature of a normal shift of the log-odds.
        shift = BANDWIDTH * np.sqrt(3)
        below = totals(replace(forecast, values=expit(odds - shift)))
        above = totals(replace(forecast, values=expit(odds + shift)))
        smooth = 2 / 3 * raw + (below + above) / 6
    weight = Cycles(*raw[0]).weight.sum()
    enough = replay.ledger.least_weight <= weight <= replay.ledger.most_weight
    thresholds = tuple(rule.thresholds.values())
    return [
        Choice(thresholds, Cycles(*b).cost_rate if enough else np.inf, Cycles(*r).failure_share)
        for b, r in zip(smooth, raw, strict=True)
    ]
