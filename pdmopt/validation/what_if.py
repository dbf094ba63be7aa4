"""What-if analysis: other costs, decision intervals, lead times and amounts of training data."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import expit

from pdmopt.forecasts.forms import Probabilities
from pdmopt.models.calibration import log_odds
from pdmopt.objectives.baselines import age_replacement, baseline_policy, smoothed_best_age
from pdmopt.objectives.ledger import Ledger
from pdmopt.objectives.replay import Replay
from pdmopt.optimizer.problem import Configuration, Problem
from pdmopt.optimizer.thresholds.fitting import fit_rule
from pdmopt.policies.base import Rule
from pdmopt.policies.registry import paper_policy
from pdmopt.results import Result
from pdmopt.validation.verdict import Verdict

# Costs of a failure to try, as multiples of that of a planned replacement.
_COST_MULTIPLES = (1.1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 7, 10, 15, 20, 30, 50, 100, 200, 500, 1000)


class WhatIf(Result):
    """`change` is the share by which the cost rate would differ at this `value`."""

    value: float
    change: float


class WhatIfAnalysis(Result):
    """Estimates without intervals. Each is a ratio of two costs on the training lives.

    Attributes:
        wins_for_cc: The range of c_c over which the unchanged rule is cheaper than every baseline.
            None if it is cheaper at none of the values tried.
        surely_wins_for_cc: The same with the rule's cost at the top of its interval.
        intervals: Other times between decisions, with thresholds chosen anew.
        lead_times: Spares that take longer than the rule expects.
        training_units: The model trained on fewer lives. Empty if it cannot be fitted here.
    """

    wins_for_cc: list[float] | None
    surely_wins_for_cc: list[float] | None
    intervals: list[WhatIf]
    lead_times: list[WhatIf]
    training_units: list[WhatIf]


def winning_costs(
    ledger: Ledger, verdict: Verdict, *, practice: bool
) -> tuple[list[float] | None, list[float] | None]:
    """A fixed rule's cost rate is linear in c_c. The best age is chosen anew for each c_c.

    The slope is the rate of failures, but only if every failure costs the same.
    """
    if not ledger.costs.are_uniform:
        return None, None
    if not (verdict.cost_rate_ci and verdict.failure_rate_ci and verdict.saving is not None):
        return None, None
    setting = ledger.setting
    costs = np.unique(
        [*np.multiply(_COST_MULTIPLES, setting.preventive_cost), setting.corrective_cost]
    )

    def baseline_rate(cost: float) -> float:
        other = Ledger(ledger.lives, replace(setting, corrective_cost=cost), ledger.estimand)
        rate = age_replacement(other, smoothed_best_age(other)).cost_rate
        if practice:
            rate = min(rate, baseline_policy("current_practice", other).cycles.cost_rate)
        return rate

    baseline_rates = np.array([*map(baseline_rate, costs)])
    extra = costs - setting.corrective_cost

    def winning_range(rate: float | None, failure_rate: float | None) -> list[float] | None:
        """The unbroken run of winning costs that is nearest to the study's own."""
        wins = np.flatnonzero((rate or 0.0) + extra * (failure_rate or 0.0) < baseline_rates)
        runs = np.split(wins, np.flatnonzero(np.diff(wins) > 1) + 1) if len(wins) else []
        nearest = min(runs, key=lambda run: np.abs(extra[run]).min(), default=None)
        return None if nearest is None else costs[nearest[[0, -1]]].tolist()

    return (
        winning_range(verdict.cost_rate, verdict.failure_rate),
        winning_range(verdict.cost_rate_ci[1], verdict.failure_rate_ci[1]),
    )


def at_horizons(forecast: Probabilities, horizons: tuple[float, ...]) -> Probabilities:
    """Interpolate the log-odds linearly in sqrt(horizon), which agreed best with new fits.

    A forecast for one horizon is kept as it is: under a new threshold it serves as a score.
    """
    near, far = log_odds(forecast.values[:, [0, -1]]).T
    first, last = np.sqrt(forecast.horizons)[[0, -1]]
    slope = np.maximum(far - near, 0.0) / ((last - first) or 1.0)
    odds = near[:, None] + np.outer(slope, np.sqrt(horizons) - first)
    return Probabilities(horizons, expit(odds))


def other_intervals(problem: Problem, rule: Rule, forecast: Probabilities) -> list[WhatIf]:
    """With thresholds chosen anew, and without fitting the model again."""
    setting = problem.setting
    timeline = problem.fleet.timeline
    policy = rule.policy if rule.policy.solvable and setting.wait else paper_policy(setting)

    def rate(interval: float) -> float:
        other = replace(setting, interval=interval)
        scores = at_horizons(forecast, other.horizons)
        replay = Replay(timeline, other, problem.estimand, phase_averaged=True)
        expected = fit_rule(policy, scores, replay, problem.method)
        # Expected failures understate the gain of a shorter interval, and the count is noisy.
        counting = replace(problem.method, model_risk=False)
        counted = fit_rule(policy, scores, replay, counting, given=expected.rule.thresholds)
        return (expected.cost_rate + counted.cost_rate) / 2

    own = rate(setting.interval)
    rates = {}
    half = setting.interval / 2
    # Deciding more often than the readings come would show nothing new.
    if half >= timeline.step:
        rates[half] = rate(half)
    rates[2 * setting.interval] = rate(2 * setting.interval)
    # Every other decision could be skipped, so deciding more often never has to cost more.
    for interval, found in rates.items():
        if np.isfinite(found):
            rates[interval] = min(found, own) if interval == half else max(found, own)
    return _changes(rates, own)


def late_spares(problem: Problem, rule: Rule, forecast: Probabilities) -> list[WhatIf]:
    """The rule orders as before. If it waits for the spare, it waits until that has really come."""
    setting = problem.setting
    timeline = problem.fleet.timeline
    if not setting.lead_time:
        return []

    def rate(lead_time: float) -> float:
        late = replace(setting, lead_time=lead_time)
        replay = Replay(timeline, late, problem.estimand, phase_averaged=True)
        return rule.cycles(forecast, replay, plan=setting).cost_rate

    tried = [factor * setting.lead_time for factor in (1.25, 1.5, 2.0)]
    return _changes({each: rate(each) for each in tried}, rate(setting.lead_time))


def learning_curve(
    problem: Problem, configuration: Configuration, cost_rate: float
) -> list[WhatIf]:
    """Every point is scored on all training units, so that only the model's data differs."""
    rates = {}
    for share in (0.25, 0.5):
        try:
            fitted = problem.thinned(share).evaluate(configuration)
        except Exception:  # a model may raise anything on so few units
            continue
        rates[float(round(share * problem.fleet.timeline.n_units))] = fitted.cost_rate
    return _changes(rates, cost_rate)


def _changes(rates: dict[float, float], own: float) -> list[WhatIf]:
    return [WhatIf(value=v, change=r / own - 1) for v, r in rates.items() if np.isfinite(r / own)]
