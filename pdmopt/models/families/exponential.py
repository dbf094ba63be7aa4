"""Exponential degradation of the first principal component, tracked by a particle filter."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from pdmopt.archive import State
from pdmopt.arrays import FloatArray, thin
from pdmopt.features.derived.sensors import DERIVED_DEFAULTS, suggest_derived
from pdmopt.features.health import Health
from pdmopt.features.space import Space
from pdmopt.fleet.fleet import Fleet
from pdmopt.forecasts.forms import Forecast, Samples
from pdmopt.models.base import Configured
from pdmopt.models.families.particle_filter import degradation, filter_lives, fit_curve

_PARTICLES = 400
_MAX_PRIOR_LIVES = 1000
# Real wear is not quite exponential: the RUL has at least this SD, as a share of a life.
_MODEL_ERROR = 0.015


class ExponentialModel(Configured):
    """Gives weighted RUL samples. The prior comes from curves fitted to the failed lives."""

    name = "exp"
    defaults: ClassVar[dict[str, Any]] = DERIVED_DEFAULTS | {
        "indicator": "principal",
        "noise": 1.3,
        "prior_spread": 1.2,
        "jitter": 0.5,
    }

    @staticmethod
    def suggest(space: Space) -> dict[str, Any]:
        return suggest_derived(space) | {
            "indicator": space.suggest_categorical("indicator", ["principal", "index"]),
            "noise": space.suggest_float("noise", 0.7, 5.0, log=True),
            "prior_spread": space.suggest_float("prior_spread", 0.7, 2.5, log=True),
            "jitter": space.suggest_float("jitter", 0.15, 0.9),
        }

    def fit(self, fleet: Fleet) -> None:
        timeline = fleet.timeline
        self._health = Health.for_model(fleet, self.task, self.params)
        sample = thin(self._health.scaled(fleet), 50_000)
        direction = np.linalg.eigh(np.atleast_2d(np.cov(sample.T)))[1][:, -1]
        indicator = self._indicator(fleet, direction)

        usable = timeline.failed & timeline.age_known & (np.diff(timeline.offsets) >= 3)
        if usable.sum() < 2:
            raise ValueError(
                "the exp model needs two failed lives of known age with three readings or more"
            )
        curves = []
        errors = []
        for life in np.flatnonzero(usable)[:_MAX_PRIOR_LIVES]:
            rows = slice(*timeline.offsets[life : life + 2])
            curves.append(fit_curve(timeline.time[rows], indicator[rows], timeline.end_time[life]))
            errors.append(indicator[rows] - degradation(curves[-1], timeline.time[rows]))
        covariance = np.cov(np.array(curves).T)
        self._prior: dict[str, FloatArray] = {
            "direction": direction,
            "mean": np.mean(curves, axis=0),
            "covariance": covariance + np.diag(0.01 * covariance.diagonal() + 1e-6),
            "noise": np.maximum(np.concatenate(errors).std(keepdims=True), 0.02 * indicator.std()),
        }

    def predict(self, fleet: Fleet) -> Forecast:
        timeline = replace(fleet.timeline, time=self._health.ages(fleet))
        prior = self._prior
        rul, weights = np.empty((2, timeline.n_rows, _PARTICLES))
        errors = np.random.default_rng(0).normal(0, _MODEL_ERROR * self._health.life, _PARTICLES)
        for rows, particles, their_weights in filter_lives(
            timeline,
            self._indicator(fleet, prior["direction"]),
            mean=prior["mean"],
            covariance=prior["covariance"] * self.params["prior_spread"] ** 2,
            noise=float(prior["noise"][0] * self.params["noise"]),
            n_particles=_PARTICLES,
            jitter=self.params["jitter"],
            seed=self.task.seed,
        ):
            lives = np.exp(particles[..., 2]) + errors
            rul[rows] = np.maximum(lives - timeline.time[rows, None], 0.0)
            weights[rows] = their_weights
        return Samples(rul, weights)

    def _indicator(self, fleet: Fleet, principal: FloatArray) -> FloatArray:
        if self.params["indicator"] == "index":
            return self._health.indices(fleet)[:, 0]
        return self._health.scaled(fleet) @ principal

    def get_state(self) -> State:
        return {"health": self._health.get_state(), "prior": self._prior}

    def set_state(self, state: State) -> None:
        self._health = Health.from_state(state["health"])
        self._prior = state["prior"]
