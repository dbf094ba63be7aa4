"""The approver's other questions: what if the costs, the rhythm, the spares or the data differ?"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import expit

from pdmopt.forecasts.forms import Probabilities
from pdmopt.models.calibration import log_odds
from pdmopt.objectives.baselines import age_replacement, current_practice, smoothed_best_age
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
_RHYTHMS = (0.5, 2.0)
_DELAYS = (1.25, 1.5, 2.0)
_SHARES = (0.25, 0.5)


class WhatIf(Result):
    """`change` is the share by which the cost rate would differ at this `value`."""

    value: float
    change: float


class WhatIfAnalysis(Result):
    """Estimates without intervals. Each compares like with like on the training units.

    Attributes:
        wins_for_cc: The costs of a failure, among those tried, between which this same rule is
            cheaper than the best way without it; None if at none.
        surely_wins_for_cc: The same with the rule's cost at the top of its interval.
        intervals: Other times between decisions, with thresholds chosen anew.
        lead_times: Spares that take longer than the rule expects.
        training_units: The model trained on fewer units; empty if it is not to be had here.
    """

    wins_for_cc: list[float] | None
    surely_wins_for_cc: list[float] | None
    intervals: list[WhatIf]
    lead_times: list[WhatIf]
    training_units: list[WhatIf]


def winning_costs(
    ledger: Ledger, verdict: Verdict, *, practice: bool
) -> tuple[list[float] | None, list[float] | None]:
    """A rule's cost is linear in that of a failure, while the best age changes with it."""
    if not (verdict.cost_rate_ci and verdict.failure_rate_ci and verdict.saving is not None):
        return None, None
    setting = ledger.setting
    costs = np.unique(
        [*np.multiply(_COST_MULTIPLES, setting.preventive_cost), setting.corrective_cost]
    )

    def without_rule(cost: float) -> float:
        other = Ledger(ledger.lives, replace(setting, corrective_cost=cost), ledger.estimand)
        rate = age_replacement(other, smoothed_best_age(other)).cost_rate
        return (
            min(rate, age_replacement(current_practice(other), np.inf).cost_rate)
            if practice
            else rate
        )

    rivals = np.array([*map(without_rule, costs)])
    extra = costs - setting.corrective_cost

    def stretch(rate: float | None, failure_rate: float | None) -> list[float] | None:
        """The unbroken run of winning costs that is nearest to the study's own."""
        wins = np.flatnonzero((rate or 0.0) + extra * (failure_rate or 0.0) < rivals)
        runs = np.split(wins, np.flatnonzero(np.diff(wins) > 1) + 1) if len(wins) else []
        nearest = min(runs, key=lambda run: np.abs(extra[run]).min(), default=None)
        return None if nearest is None else costs[nearest[[0, -1]]].tolist()

    return (
        stretch(verdict.cost_rate, verdict.failure_rate),
        stretch(verdict.cost_rate_ci[1], verdict.failure_rate_ci[1]),
    )


def at_horizons(forecast: Probabilities, horizons: tuple[float, ...]) -> Probabilities:
    """Log-odds drawn straight over the root of the horizon, which agreed best with new fits.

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
        priced = fit_rule(policy, scores, replay, problem.method)
        # Priced failures hide the gain of a shorter interval, and counted ones are noisy.
        counting = replace(problem.method, model_risk=False)
        counted = fit_rule(policy, scores, replay, counting, given=priced.rule.thresholds)
        return (priced.cost_rate + counted.cost_rate) / 2

    # Deciding more often than the readings come would show nothing new.
    tried = [
        f * setting.interval for f in _RHYTHMS if f > 1 or f * setting.interval >= timeline.step
    ]
    rows = _changes({each: rate(each) for each in tried}, rate(setting.interval))
    # Every other decision could be skipped, so deciding more often never has to cost more.
    return [
        WhatIf(
            value=row.value, change=(min if row.value < setting.interval else max)(row.change, 0.0)
        )
        for row in rows
    ]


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

    tried = [factor * setting.lead_time for factor in _DELAYS]
    return _changes({each: rate(each) for each in tried}, rate(setting.lead_time))


def learning_curve(
    problem: Problem, configuration: Configuration, cost_rate: float
) -> list[WhatIf]:
    """Every point is scored on all training units, so that only the model's data differs."""
    rates = {}
    for share in _SHARES:
        try:
            fitted = problem.thinned(share).evaluate(configuration)
        except Exception:  # a model may raise anything on so few units
            continue
        if fitted:
            rates[float(round(share * problem.fleet.timeline.n_units))] = fitted.cost_rate
    return _changes(rates, cost_rate)


def _changes(rates: dict[float, float], own: float) -> list[WhatIf]:
    return [WhatIf(value=v, change=r / own - 1) for v, r in rates.items() if np.isfinite(r / own)]
