"""Policies that compare a probability of failure with a threshold."""

from collections.abc import Mapping

import numpy as np

from pdmopt.arrays import FloatArray
from pdmopt.forecasts.forms import Forecast
from pdmopt.objectives.replay import Signals
from pdmopt.objectives.setting import Setting
from pdmopt.policies.base import Policy


def _per_cent(chance: float) -> str:
    """Two digits of the chance, or of what it lacks to 1: the choice is blurred by far more."""
    nearer = float(f"{100 * min(chance, 1 - chance):.2g}")
    return np.format_float_positional(nearer if chance <= 0.5 else 100 - nearer, 10, trim="-")


def _reaches(horizon: float, unit: str, threshold: float) -> str:
    return f"its chance of failing within {horizon:g}{unit} reaches {_per_cent(threshold)} %"


class ThresholdPolicy(Policy):
    """The paper's policy 1: replace when Pr(RUL <= dT) >= p_thres."""

    name = "threshold"
    thresholds = ("p_thres",)
    solvable = True

    def signals(
        self, forecast: Forecast, age: FloatArray, setting: Setting, values: Mapping[str, float]
    ) -> Signals:
        return Signals(forecast.probability(setting.interval) >= values["p_thres"])

    def describe(self, setting: Setting, values: Mapping[str, float], unit: str = "") -> str:
        return f"replace a unit when {_reaches(setting.interval, unit, values['p_thres'])}"


class OrderPolicy(Policy):
    """Order when Pr(RUL <= w + dT) >= p_order; replace when Pr(RUL <= dT) >= p_rep."""

    name = "order"
    thresholds = ("p_order", "p_rep")
    ordering = True
    solvable = True

    def signals(
        self, forecast: Forecast, age: FloatArray, setting: Setting, values: Mapping[str, float]
    ) -> Signals:
        return Signals(
            replace=forecast.probability(setting.interval) >= values["p_rep"],
            order=forecast.probability(setting.order_horizon) >= values["p_order"],
            waits_for_spare=self.waits_for_spare,
        )

    def describe(self, setting: Setting, values: Mapping[str, float], unit: str = "") -> str:
        arrived = "once the spare has arrived, " if self.waits_for_spare else ""
        ordering = _reaches(setting.order_horizon, unit, values["p_order"])
        replacing = f"when {_reaches(setting.interval, unit, values['p_rep'])}"
        when = replacing if values["p_rep"] > 0 else "at once"
        return f"order a unit's spare when {ordering}; {arrived}replace the unit {when}"


class OrderWaitPolicy(OrderPolicy):
    """As `order`, but with no preventive replacement before the spare has arrived."""

    name = "order-wait"
    waits_for_spare = True
