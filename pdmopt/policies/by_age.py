"""Age replacement, whatever the readings. It is the policy of the model family `age` only."""

from collections.abc import Mapping

import numpy as np

from pdmopt.arrays import FloatArray
from pdmopt.forecasts.forms import Forecast
from pdmopt.objectives.setting import Setting, time_in_words
from pdmopt.objectives.spares import Signals
from pdmopt.policies.base import AGE, Policy


class AgePolicy(Policy):
    """It never signals: `Rule.age` ends each cycle. An age of 0 stands for running to failure."""

    name = "by-age"
    thresholds = (AGE,)

    def signals(
        self, forecast: Forecast, age: FloatArray, setting: Setting, values: Mapping[str, float]
    ) -> Signals:
        never = np.zeros(len(age), dtype=bool)
        return Signals(never, never if setting.ordering else None)

    def describe(self, setting: Setting, values: Mapping[str, float], unit: str = "") -> str:
        if not values[AGE]:
            return "replace a unit only when it has failed"
        words = f"replace a unit at the age of {time_in_words(values[AGE], unit)}"
        if setting.wait:
            words += f", and order its spare {time_in_words(setting.wait, unit)} before"
        return words
