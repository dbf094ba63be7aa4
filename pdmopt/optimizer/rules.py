"""Fitting a policy's rule to a forecast of the training units."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit

from pdmopt.forecasts.forms import Forecast, Probabilities
from pdmopt.objectives.ledger import Cycles
from pdmopt.objectives.replay import Replay
from pdmopt.optimizer.method import Method
from pdmopt.optimizer.risk import Risk
from pdmopt.optimizer.thresholds import BANDWIDTH, ThresholdSearch
from pdmopt.policies.base import Policy, Rule

# Three-point Gauss-Hermite quadrature of the standard normal: (node, weight).
_BLUR = ((-np.sqrt(3), 1 / 6), (0.0, 2 / 3), (np.sqrt(3), 1 / 6))


@dataclass(frozen=True)
class FittedRule:
    """A rule and what it achieves on the units that it was fitted on.

    Attributes:
        value: M, or the cost per observed time; from the smoothed curve if that was asked for.
        excess: By how much the failure share is above the cap; 0 within it.
    """

    rule: Rule
    value: float
    cost_rate: float
    failure_share: float
    excess: float
    exact: bool = True


def fit_rule(
    policy: Policy,
    forecast: Forecast,
    replay: Replay,
    method: Method,
    *,
    given: Mapping[str, float] | None = None,
) -> FittedRule:
    """Search the policy's thresholds, unless all of them are `given`."""
    smoothed = method.smoothed
    p_fail = forecast.probability(replay.setting.interval)
    risk = Risk(replay, p_fail[replay.row]) if smoothed and method.model_risk else None
    cap = 1.0 if method.max_failure_share is None else method.max_failure_share
    values = policy.fit(forecast, replay)
    given = given or {}
    if all(name in given for name in policy.thresholds):
        rule = Rule(policy, values | {name: given[name] for name in policy.thresholds})
        cycles = rule.cycles(forecast, replay)
        rate, share, exact = cycles.cost_rate, cycles.failure_share, True
        if smoothed and isinstance(forecast, Probabilities):
            rate = _blurred_rate(rule, forecast, replay, risk)
    else:
        search = ThresholdSearch(policy, forecast, replay)
        choice = search.smoothed(cap, risk) if smoothed else search.minimum(cap)
        rule = Rule(policy, values | dict(zip(policy.thresholds, choice.thresholds, strict=True)))
        rate, share, exact = float(choice.cost_rate), float(choice.failure_share), choice.exact
    excess = share - cap if share > cap + 1e-9 else 0.0
    return FittedRule(rule, replay.ledger.objective(rate), rate, share, excess, exact)


def _blurred_rate(rule: Rule, forecast: Probabilities, replay: Replay, risk: Risk | None) -> float:
    """The blur of the smoothed search, put on the forecast, so that all rules compare fairly."""
    odds, weighted = logit(forecast.values), []
    for node, weight in _BLUR:
        shifted = replace(forecast, values=expit(odds + BANDWIDTH * node))
        actions = replay.actions(rule.signals(shifted, replay.timeline.time, replay.setting))
        cycles = replay.ledger.account(actions.replace_time, actions.order_time)
        totals = Cycles(*np.sum(cycles, axis=1, keepdims=True))
        if risk:
            expected = risk.expected(cycles, actions.replace_point, slice(None))
            totals = risk.priced(totals, expected.sum(keepdims=True))
        weighted.append(weight * np.array(totals))
    return Cycles(*np.sum(weighted, axis=0)).cost_rate
