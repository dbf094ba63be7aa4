"""What the paper's two simple classifiers share: smoothed sensors in, RUL classes out."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from pdmopt.archive import State
from pdmopt.arrays import Float32Array, FloatArray, IntArray
from pdmopt.features.derived.sensors import suggest_derived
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
    return suggest_derived(space) | {
        "smoothing": space.suggest_float("smoothing", 0.2, 3.0, log=True),
        "inputs": space.suggest_categorical("inputs", ["sensors", "indices"]),
    }


class SensorClassifier(Configured, ABC):
    """scikit-learn fits; prediction runs on plain arrays, so bundles outlive its versions."""

    @abstractmethod
    def learn(self, features: Float32Array, classes: IntArray, weights: FloatArray) -> State:
        """The fitted arrays; `classes` among them lists the classes seen."""

    @abstractmethod
    def predict_proba(self, features: Float32Array, fitted: State) -> FloatArray:
        """Each class's probability, shape (rows, classes seen)."""

    def fit(self, fleet: Fleet) -> None:
        labels = Labels(fleet.timeline, self.task)
        self._health = Health.for_model(fleet, self.task, self.params)
        log_rul = LogRulTarget.of(self.task, self._health.life)
        rows, weights = log_rul.classification_rows(labels, limit=_MAX_ROWS)
        self._fitted = self.learn(self.features(fleet)[rows], labels.classes()[rows], weights)

    def predict(self, fleet: Fleet) -> Forecast:
        by_class = self.predict_proba(self.features(fleet), self._fitted)
        return class_probabilities(by_class, self._fitted["classes"], self.task)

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
