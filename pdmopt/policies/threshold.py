"""Policies that compare a probability of failure with a threshold."""

from abc import abstractmethod
from collections.abc import Callable, Mapping

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray
from pdmopt.forecasts.forms import Forecast
from pdmopt.objectives.replay import Replay
from pdmopt.objectives.setting import Setting, time_in_words
from pdmopt.objectives.spares import Signals
from pdmopt.policies.base import Policy

# (horizon, threshold) -> the condition in words; True if it always holds, False if it never does.
Condition = Callable[[float, float], str | bool]
STOP = "p_stop"
# A factor on the break-even probability: on real fleets, parts that waited for their spare
# failed less often than forecast.
_STOP_MARGIN = 1.5


def _per_cent(chance: float) -> str:
    """Two significant digits of p, or of 1 - p if that is smaller. No threshold is more exact."""
    nearer = float(f"{100 * min(chance, 1 - chance):.2g}")
    return np.format_float_positional(nearer if chance <= 0.5 else 100 - nearer, 10, trim="-")


class ThresholdRule(Policy):
    """A policy that is described by one condition for each threshold."""

    solvable = True

    @abstractmethod
    def sentence(self, setting: Setting, values: Mapping[str, float], condition: Condition) -> str:
        """The rule, with `condition(horizon, threshold)` for each risk reaching its threshold."""

    def describe(self, setting: Setting, values: Mapping[str, float], unit: str = "") -> str:
        def reaches(horizon: float, threshold: float) -> str | bool:
            chance = f"its chance of failing within {time_in_words(horizon, unit)}"
            return threshold <= 0 or f"{chance} reaches {_per_cent(threshold)} %"

        return self.sentence(setting, values, reaches)


def _when(condition: str | bool) -> str:
    if isinstance(condition, str):
        return f"when {condition}"
    return "at once" if condition else "only when it has failed"


class ThresholdPolicy(ThresholdRule):
    """The paper's policy 1: replace when Pr(RUL <= dT) >= p_thres."""

    name = "threshold"
    thresholds = ("p_thres",)

    def signals(
        self, forecast: Forecast, age: FloatArray, setting: Setting, values: Mapping[str, float]
    ) -> Signals:
        return Signals(forecast.probability(setting.interval) >= values["p_thres"])

    def sentence(self, setting: Setting, values: Mapping[str, float], condition: Condition) -> str:
        return f"replace a unit {_when(condition(setting.interval, values['p_thres']))}"


class OrderPolicy(ThresholdRule):
    """Order when Pr(RUL <= w + dT) >= p_order; replace when Pr(RUL <= dT) >= p_rep."""

    name = "order"
    thresholds = ("p_order", "p_rep")
    ordering = True

    def signals(
        self, forecast: Forecast, age: FloatArray, setting: Setting, values: Mapping[str, float]
    ) -> Signals:
        return Signals(
            replace=forecast.probability(setting.interval) >= values["p_rep"],
            order=forecast.probability(setting.order_horizon) >= values["p_order"],
            waits_for_spare=self.waits_for_spare,
        )

    def sentence(self, setting: Setting, values: Mapping[str, float], condition: Condition) -> str:
        arrived = "once the spare has arrived, " if self.waits_for_spare else ""
        ordering = _when(condition(setting.order_horizon, values["p_order"]))
        replacing = _when(condition(setting.interval, values["p_rep"]))
        return f"order a unit's spare {ordering}; {arrived}replace the unit {replacing}"


class OrderWaitPolicy(OrderPolicy):
    """As `order`, but with no preventive replacement before the spare has arrived."""

    name = "order-wait"
    waits_for_spare = True


class OrderStopPolicy(OrderWaitPolicy):
    """As `order-wait`, but a machine that is unlikely to last is stopped before its spare is there.

    A late order then costs downtime and not a failure, so orders can be placed later.
    """

    name = "order-stop"

    def fit(self, forecast: Forecast, replay: Replay) -> dict[str, float]:
        """p_stop = 1.5 (downtime avoided + worth of one interval's service) / (c_c - c_p)."""
        setting = replay.setting
        downtime = setting.unavailability_cost * min(setting.interval, setting.lead_time or 0.0)
        service = replay.nominal().ledger.perfect.cost_rate * setting.interval
        return {STOP: min(_STOP_MARGIN * (downtime + service) / setting.failure_surcharge, 1.0)}

    def urgent(
        self, forecast: Forecast, setting: Setting, values: Mapping[str, float]
    ) -> BoolArray:
        return forecast.probability(setting.interval) >= values[STOP]

    def signals(
        self, forecast: Forecast, age: FloatArray, setting: Setting, values: Mapping[str, float]
    ) -> Signals:
        replace, order, _ = super().signals(forecast, age, setting, values)
        urgent = self.urgent(forecast, setting, values)
        return Signals(replace | urgent, order, waits_for_spare=~urgent)

    def sentence(self, setting: Setting, values: Mapping[str, float], condition: Condition) -> str:
        waiting = super().sentence(setting, values, condition)
        stop = condition(setting.interval, values[STOP])
        return f"{waiting}; stop it, spare or not, {_when(stop)}" if stop else waiting
