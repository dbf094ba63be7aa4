"""The paper's policy 2: plan the replacement that minimizes this life's own cost rate."""

from collections.abc import Mapping

from pdmopt.arrays import FloatArray, IntArray
from pdmopt.forecasts.forms import Forecast, Lognormal
from pdmopt.objectives.setting import Setting, time_in_words
from pdmopt.objectives.spares import Signals
from pdmopt.policies.base import Policy
from pdmopt.policies.planned_time import hazard, is_due


class RenewalPolicy(Policy):
    """Minimize (c_p + (c_c - c_p) F(wait)) / (age + E[min(RUL, wait)])."""

    name = "renewal"
    needs_distribution = True

    def signals(
        self, forecast: Forecast, age: FloatArray, setting: Setting, values: Mapping[str, float]
    ) -> Signals:
        def cost_rate(rul: Lognormal, rows: IntArray, wait: FloatArray) -> FloatArray:
            cost = setting.preventive_cost + setting.failure_surcharge * rul.probability(wait)
            return cost / (age[rows] + rul.limited_mean(wait) + 1e-300)

        def slope(rul: Lognormal, rows: IntArray, wait: FloatArray) -> FloatArray:
            return setting.failure_surcharge * hazard(rul, wait) - cost_rate(rul, rows, wait)

        rul = forecast.lognormal()
        never = setting.corrective_cost / (age + rul.point() + 1e-300)
        return Signals(is_due(rul, setting.interval, objective=cost_rate, slope=slope, never=never))

    def describe(self, setting: Setting, values: Mapping[str, float], unit: str = "") -> str:
        return (
            "replace a unit when the replacement time that gives it the lowest expected cost per "
            f"unit time lies within the next {time_in_words(setting.interval, unit)}"
        )
