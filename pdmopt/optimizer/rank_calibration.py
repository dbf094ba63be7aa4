"""Fitting a rule to forecasts that are on any scale, such as those of another tool.

Thresholds are smoothed in log-odds, which is fair only to calibrated probabilities. A threshold
rule depends only on the order of the rows, so the forecasts are calibrated from their ranks.
"""

from dataclasses import replace

import numpy as np

from pdmopt.arrays import FloatArray
from pdmopt.features.targets import Labels
from pdmopt.forecasts.forms import Forecast, Probabilities
from pdmopt.forecasts.task import Task
from pdmopt.models.calibration import calibrate, fit_calibration
from pdmopt.objectives.replay import Replay
from pdmopt.optimizer.method import Method
from pdmopt.optimizer.thresholds.fitting import FittedRule, fit_rule
from pdmopt.policies.base import Policy

# The ranks are spread over the log-odds that the calibration can tell apart.
_SPAN = 25.0


def fit_rule_by_ranks(
    policy: Policy, forecast: Forecast, replay: Replay, method: Method
) -> FittedRule:
    """Like `fit_rule`, with thresholds that apply to the forecast as it was given."""
    if not (policy.thresholds and policy.solvable):
        return fit_rule(policy, forecast, replay, method)
    setting = replay.setting
    horizons = setting.horizons
    given = np.column_stack([forecast.probability(horizon) for horizon in horizons])
    ranks = np.column_stack([_log_rank(column) for column in given.T])
    labels = Labels(replay.timeline, Task(horizons))
    lines = fit_calibration(ranks, labels, np.ones(len(ranks), dtype=bool))
    # One horizon at a time, so that each keeps its own order.
    values = np.hstack([calibrate(ranks[:, [i]], lines[:, [i]]) for i in range(len(horizons))])
    calibrated = Probabilities(horizons, values)
    fitted = fit_rule(policy, calibrated, replay, method)
    applies_at = (setting.order_horizon, setting.interval)[-len(policy.thresholds) :]
    thresholds = {
        name: _equivalent(value, calibrated.probability(horizon), forecast.probability(horizon))
        for (name, value), horizon in zip(fitted.rule.thresholds.items(), applies_at, strict=True)
    }
    return replace(fitted, rule=replace(fitted.rule, values={**fitted.rule.values, **thresholds}))


def _log_rank(risk: FloatArray) -> FloatArray:
    """The log of each row's rank from the top, which for a good forecast is like its log-RUL."""
    _, level, counts = np.unique(-risk, return_inverse=True, return_counts=True)
    rank = np.cumsum(counts) - (counts - 1) / 2
    return np.asarray(_SPAN * (1 - 2 * np.log(rank) / np.log(len(risk) + 1)))[level]


def _equivalent(threshold: float, calibrated: FloatArray, given: FloatArray) -> float:
    """The threshold on the given values that the same rows reach."""
    reached = calibrated >= threshold
    if reached.all() or not reached.any():
        return 0.0 if reached.all() else 1.0
    below = given[~reached].max()
    above = given[reached].min()
    middle = (below + above) / 2
    return float(middle if below < middle else above)
