"""What the paper's two simple classifiers share: smoothed sensors in, RUL classes out."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from pdmopt.archive import State
from pdmopt.arrays import Float32Array, FloatArray, IntArray
from pdmopt.features.filters import smooth
from pdmopt.features.health import Health
from pdmopt.features.space import Space
from pdmopt.features.targets import Labels, LogRulTarget, class_probabilities
from pdmopt.features.trends import smoothed_sensors, span
from pdmopt.fleet.fleet import Fleet
from pdmopt.forecasts.forms import Forecast
from pdmopt.models.base import Configured

_MAX_ROWS = 100_000


def suggest_inputs(space: Space) -> dict[str, Any]:
    return {
        "smoothing": space.suggest_float("smoothing", 0.2, 3.0, log=True),
        "inputs": space.suggest_categorical("inputs", ["sensors", "indices"]),
    }


class SensorClassifier(Configured, ABC):
    """scikit-learn fits; prediction runs on plain arrays, so bundles outlive its versions."""

    @abstractmethod
    def learn(self, features: Float32Array, classes: IntArray, weights: FloatArray) -> State:
        """The fitted arrays; `classes` among them lists the classes seen."""

    @abstractmethod
    def shares(self, features: Float32Array, fitted: State) -> FloatArray:
        """Shape (rows, classes seen)."""

    def fit(self, fleet: Fleet) -> None:
        labels = Labels(fleet.timeline, self.task)
        self._health = Health.of(fleet)
        countdown = LogRulTarget.of(self.task, self._health.life)
        rows, weights = countdown.sample(labels, limit=_MAX_ROWS)
        features = self.features(fleet)[rows]
        classes = labels.classes()[rows]
        self._fitted = self.learn(features, classes, weights)

    def predict(self, fleet: Fleet) -> Forecast:
        shares = self.shares(self.features(fleet), self._fitted)
        return class_probabilities(shares, self._fitted["classes"], self.task)

    def features(self, fleet: Fleet) -> Float32Array:
        health = self._health
        smoothing = self.params["smoothing"]
        if self.params["inputs"] == "sensors":
            return smoothed_sensors(health, fleet, smoothing)
        indices = health.indices(fleet).astype(np.float32)
        return smooth(indices, fleet.timeline, span(health, 1, smoothing))

    def get_state(self) -> State:
        return {"health": self._health.get_state(), "fitted": self._fitted}

    def set_state(self, state: State) -> None:
        self._health = Health.from_state(state["health"])
        self._fitted = state["fitted"]
