"""The paper's policy 3: weigh the risk of failure against the life that is thrown away."""

from collections.abc import Mapping

import numpy as np

from pdmopt.arrays import FloatArray, IntArray
from pdmopt.forecasts.forms import Forecast, Lognormal
from pdmopt.objectives.baselines import age_replacement, best_age
from pdmopt.objectives.replay import Replay
from pdmopt.objectives.setting import Setting, time_in_words
from pdmopt.objectives.spares import Signals
from pdmopt.policies.base import Policy
from pdmopt.policies.planned_time import hazard, is_due


class OpportunityPolicy(Policy):
    """Minimize c_p + (c_c - c_p) F(wait) + R E[max(RUL - wait, 0)], R being the fleet's rate."""

    name = "opportunity"
    needs_distribution = True

    def fit(self, forecast: Forecast, replay: Replay) -> dict[str, float]:
        ledger = replay.nominal().ledger
        cycles = age_replacement(ledger, np.inf)
        lower = replay.setting.preventive_cost * cycles.failure_rate
        upper = age_replacement(ledger, best_age(ledger)).cost_rate
        options = {"upper": upper, "lower": lower, "mean": (upper + lower) / 2}
        return {"rate": options[self.rate_option]}

    def signals(
        self, forecast: Forecast, age: FloatArray, setting: Setting, values: Mapping[str, float]
    ) -> Signals:
        def cost(rul: Lognormal, rows: IntArray, wait: FloatArray) -> FloatArray:
            lost_life = rul.point() - rul.limited_mean(wait)
            risk = setting.failure_surcharge * rul.probability(wait)
            return setting.preventive_cost + risk + values["rate"] * lost_life

        def slope(rul: Lognormal, rows: IntArray, wait: FloatArray) -> FloatArray:
            return setting.failure_surcharge * hazard(rul, wait) - values["rate"]

        never = np.full(len(age), float(setting.corrective_cost))
        rul = forecast.lognormal()
        return Signals(is_due(rul, setting.interval, objective=cost, slope=slope, never=never))

    def describe(self, setting: Setting, values: Mapping[str, float], unit: str = "") -> str:
        return (
            "replace a unit when the time that best balances the risk of failure against lost "
            f"life (worth {values['rate']:.4g} per unit time) lies within the next "
            f"{time_in_words(setting.interval, unit)}"
        )
