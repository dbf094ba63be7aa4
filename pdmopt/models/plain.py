"""What the age and alarm models share: one indicator per reading, and a limit on it."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from pdmopt.archive import State
from pdmopt.arrays import BoolArray, FloatArray
from pdmopt.features.space import Space
from pdmopt.features.targets import Labels
from pdmopt.fleet.fleet import Fleet
from pdmopt.forecasts.forms import Probabilities
from pdmopt.models.base import Configured
from pdmopt.models.calibration import calibrate, fit_calibration

# The range that the values are mapped to: calibration counts them in bins of 0.1.
_SCALE = 25.0


class PlainModel(Configured, ABC):
    """Its risk rises with one indicator, so a threshold on the risk is a limit on the indicator.

    A single limit needs a single model, so the exported one is fitted again on all folds.
    """

    defaults: ClassVar[dict[str, Any]] = {}

    @staticmethod
    def suggest(space: Space) -> dict[str, Any]:
        return {}

    @abstractmethod
    def measure(self, fleet: Fleet) -> FloatArray:
        """The indicator at each row."""

    @abstractmethod
    def condition(self, limit: float, unit: str) -> str:
        """In words, that the indicator reaches the limit. `unit` is the unit of time."""

    def fit_risk(self, fleet: Fleet, rows: BoolArray, low: float, high: float) -> None:
        """A logistic fit on the flagged rows. The risk changes only between `low` and `high`."""
        self.range = np.array([low, max(high, low + 1e-6 * abs(low), low + 1e-30)])
        scores = self._scores(self.measure(fleet))
        self._lines = fit_calibration(scores, Labels(fleet.timeline, self.task), rows)

    def predict(self, fleet: Fleet) -> Probabilities:
        return self.risk_at(self.measure(fleet))

    def risk_at(self, values: FloatArray) -> Probabilities:
        return Probabilities(self.task.horizons, calibrate(self._scores(values), self._lines))

    def _scores(self, values: FloatArray) -> FloatArray:
        scores = np.interp(values, self.range, [-_SCALE, _SCALE])
        return np.tile(scores[:, None], len(self.task.horizons))

    def get_state(self) -> State:
        return {"range": self.range, "lines": self._lines}

    def set_state(self, state: State) -> None:
        self.range = state["range"]
        self._lines = state["lines"]
