"""Gaussian naive Bayes."""

from typing import Any, ClassVar

import numpy as np
from scipy.special import softmax

from pdmopt.archive import State
from pdmopt.arrays import Float32Array, FloatArray, IntArray
from pdmopt.features.derived.sensors import DERIVED_DEFAULTS
from pdmopt.features.space import Space
from pdmopt.models.families.sensor_classifier import SensorClassifier, suggest_inputs


class NaiveBayes(SensorClassifier):
    """A temperature above 1 offsets the overconfidence that correlated sensors cause."""

    name = "gnb"
    defaults: ClassVar[dict[str, Any]] = DERIVED_DEFAULTS | {
        "smoothing": 0.6,
        "inputs": "sensors",
        "var_smoothing": 1e-4,
        "temperature": 1.0,
    }

    @staticmethod
    def suggest(space: Space) -> dict[str, Any]:
        return suggest_inputs(space) | {
            "var_smoothing": space.suggest_float("var_smoothing", 1e-5, 1.0, log=True),
            "temperature": space.suggest_float("temperature", 1.0, 20.0, log=True),
        }

    def learn(self, features: Float32Array, classes: IntArray, weights: FloatArray) -> State:
        from sklearn.naive_bayes import GaussianNB

        fitted = GaussianNB(var_smoothing=self.params["var_smoothing"])
        fitted.fit(features.astype(np.float64), classes, sample_weight=weights)
        return {
            "classes": fitted.classes_,
            "prior": fitted.class_prior_,
            "mean": fitted.theta_,
            "variance": fitted.var_,
        }

    def predict_proba(self, features: Float32Array, fitted: State) -> FloatArray:
        deviance = [
            ((features - mean) ** 2 / variance + np.log(variance)).sum(axis=1)
            for mean, variance in zip(fitted["mean"], fitted["variance"], strict=True)
        ]
        log_likelihood = -0.5 * np.column_stack(deviance) / self.params["temperature"]
        return np.asarray(softmax(np.log(fitted["prior"]) + log_likelihood, axis=1))
