"""Kernel ridge regression on trend features: smooth where trees are stepped, and one solve."""

from typing import Any, ClassVar

import numpy as np
from scipy.linalg.blas import dtrmm

from pdmopt.archive import State
from pdmopt.arrays import FloatArray
from pdmopt.features.health import Health
from pdmopt.features.space import Space
from pdmopt.features.targets import Countdown
from pdmopt.features.trends import TREND_DEFAULTS, Trends, suggest_trends
from pdmopt.fleet.fleet import Fleet
from pdmopt.forecasts.forms import Forecast
from pdmopt.models.base import Configured

_MAX_ROWS = 30_000
_CENTRES = 200
_MAX_NOVELTY = 3.0
# Rows whose kernel values fit into the processor's cache together.
_BATCH = 512


class KernelRidge(Configured):
    """Regresses the countdown to failure with a Gaussian kernel on a sample of centres.

    It is less sure where a unit looks unlike the training units (the regression's leverage, here
    called novelty), since those are the units that fail unannounced.
    """

    name = "kernel"
    defaults: ClassVar[dict[str, Any]] = TREND_DEFAULTS | {
        "gamma": 0.1,
        "ridge": 1e-5,
        "whitening": 0.1,
        "wear_weight": 3.0,
        "caution": 0.5,
    }

    @staticmethod
    def suggest(space: Space) -> dict[str, Any]:
        return suggest_trends(space) | {
            "gamma": space.suggest_float("gamma", 0.015, 0.5, log=True),
            "ridge": space.suggest_float("ridge", 3e-7, 3e-3, log=True),
            "whitening": space.suggest_float("whitening", 0.01, 1.0, log=True),
            "wear_weight": space.suggest_float("wear_weight", 0.5, 10.0, log=True),
            "caution": space.suggest_float("caution", 0.0, 1.5),
        }

    def fit(self, fleet: Fleet) -> None:
        countdown = Countdown.of(self.task, Health.of(fleet).life)
        rows, rul = countdown.examples(fleet, self.task, limit=_MAX_ROWS)
        self._trends, features = Trends.fit(self.params, fleet, countdown, rows, rul)
        weights = countdown.emphasis(rul) / countdown.emphasis(rul).sum()
        self._fitted = self._geometry(features, weights)

        points = self._place(features)
        rng = np.random.default_rng(self.task.seed)
        chosen = rng.choice(len(rows), min(_CENTRES, len(rows)), replace=False)
        self._fitted["centres"] = points[chosen]
        design = self._kernel(points)
        penalty = self.params["ridge"] * design[chosen] + 1e-10 * np.eye(len(chosen))
        root = np.sqrt(weights)
        design *= root[:, None]
        gram = design.T @ design
        factor = np.linalg.inv(np.linalg.cholesky(gram + penalty)).T
        self._fitted["weights"] = factor @ (factor.T @ (design.T @ (countdown.target(rul) * root)))
        # Scaled so that a training row's novelty is 1 on average.
        self._fitted["novelty"] = factor / np.sqrt(np.sum(factor * (gram @ factor)))
        self._spread = countdown.spread(design @ self._fitted["weights"] / root, rul)

    def predict(self, fleet: Fleet) -> Forecast:
        points = self._place(self._trends.transform(fleet))
        predicted, novelty = np.empty((2, len(points)))
        for start in range(0, len(points), _BATCH):
            batch = slice(start, start + _BATCH)
            design = self._kernel(points[batch])
            predicted[batch] = design @ self._fitted["weights"]
            # The factor is triangular, which halves the work of this, the costliest step.
            whitened = dtrmm(1.0, self._fitted["novelty"], design.T, trans_a=1, overwrite_b=1)
            novelty[batch] = np.einsum("ij,ij->j", whitened, whitened)
        widening = np.sqrt(1 + self.params["caution"] * np.minimum(novelty, _MAX_NOVELTY))
        countdown = Countdown.of(self.task, self._trends.health.life)
        return countdown.probabilities(predicted, self._spread * widening[:, None], self.task)

    def _geometry(self, features: FloatArray, weights: FloatArray) -> dict[str, FloatArray]:
        """A partial whitening, so that small but telling differences count in the distance."""
        stretch = np.ones(features.shape[1])
        stretch[0] = self.params["wear_weight"]
        mean = weights @ features
        centred = (features - mean) * stretch
        variances, axes = np.linalg.eigh((centred.T * weights) @ centred)
        softened = variances + self.params["whitening"] * variances.sum() + 1e-12
        scale = np.sqrt(self.params["gamma"] / softened / max((variances / softened).sum(), 1e-12))
        return {
            "low": features.min(axis=0),
            "high": features.max(axis=0),
            "mean": mean,
            "projection": stretch[:, None] * axes * scale,
        }

    def _place(self, features: FloatArray) -> FloatArray:
        fitted = self._fitted
        # Far from every centre the kernel fades to "healthy"; a unit worse than any seen must not.
        inside = np.clip(features, fitted["low"], fitted["high"])
        return (inside - fitted["mean"]) @ fitted["projection"]

    def _kernel(self, points: FloatArray) -> FloatArray:
        """exp(-|point - centre|^2), shape (points, centres)."""
        centres = self._fitted["centres"]
        exponent = points @ (2 * centres.T)
        exponent -= (points**2).sum(axis=1)[:, None]
        exponent -= (centres**2).sum(axis=1)
        return np.asarray(np.exp(exponent, out=exponent))

    def get_state(self) -> State:
        return {"trends": self._trends.get_state(), "fitted": self._fitted, "spread": self._spread}

    def set_state(self, state: State) -> None:
        self._trends = Trends.from_state(self.params, state["trends"])
        self._fitted, self._spread = state["fitted"], state["spread"]
