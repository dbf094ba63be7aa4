"""What models learn to predict, and which rows they learn it from."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import expit

from pdmopt.arrays import BoolArray, FloatArray, IntArray
from pdmopt.compat.models_v1 import known_rul
from pdmopt.features.health import Health
from pdmopt.features.imputed_rul import imputed_rul
from pdmopt.fleet.fleet import Fleet, Timeline
from pdmopt.forecasts.forms import TOLERANCE, Probabilities
from pdmopt.forecasts.task import Task

_FAR_SHARE = 0.1
_ROWS_PER_RESOLUTION = 20


@dataclass(frozen=True, eq=False)
class Labels:
    """Class labels: whether the part fails within a horizon.

    If the next reading is late, a row stays in use for later decisions, and the horizon counts from
    the last of those. So a life whose readings stop before its failure still teaches a model.
    """

    timeline: Timeline
    task: Task

    @cached_property
    def _remaining(self) -> FloatArray:
        timeline = self.timeline
        if self.task.revision < 2:
            return timeline.remaining
        return np.asarray(timeline.remaining - np.maximum(self._in_use - self._spacing, 0.0))

    @cached_property
    def _in_use(self) -> FloatArray:
        """For how long each row is its life's latest."""
        timeline = self.timeline
        following = np.append(timeline.time[1:], 0.0)
        following[timeline.offsets[1:] - 1] = timeline.end_time
        return np.asarray(following - timeline.time)

    @property
    def _spacing(self) -> float:
        return min(self.timeline.step, self.task.horizons[0])

    def decisions(self, horizon: float) -> tuple[FloatArray, FloatArray]:
        """By row, how many decisions with a known outcome use it, and how many precede a failure
        within the horizon. Decisions fall at any time, so both are in proportion to time."""
        if self.task.revision < 4:
            return self.known(horizon).astype(float), self.fails_within(horizon).astype(float)
        remaining = self.timeline.remaining
        observed = np.clip(remaining - horizon + self._spacing, 0, self._in_use)
        failing = np.clip(horizon - remaining + self._in_use, 0, self._in_use) * self._failed
        known = np.where(self._failed, self._in_use, observed)
        return known / self._spacing, failing / self._spacing

    @property
    def _failed(self) -> BoolArray:
        return self.timeline.failed[self.timeline.unit_of_row]

    def known(self, horizon: float) -> BoolArray:
        """The rows whose label is known: all but those censored within the horizon."""
        return self._failed | (self._remaining >= horizon * (1 - TOLERANCE))

    def fails_within(self, horizon: float) -> BoolArray:
        return self._failed & (self._remaining <= horizon * (1 + TOLERANCE))

    def classes(self) -> IntArray:
        """The first horizon within which the part fails, or the number of horizons if none."""
        return np.asarray(np.sum([~self.fails_within(h) for h in self.task.horizons], axis=0))


def rul_if_failed(timeline: Timeline) -> FloatArray:
    """Each row's RUL, which is taken to be infinite in a censored life."""
    return np.where(timeline.failed[timeline.unit_of_row], timeline.remaining, np.inf)


def class_probabilities(by_class: FloatArray, classes: IntArray, task: Task) -> Probabilities:
    """From one column per RUL class that was seen in training to Pr(RUL <= h)."""
    within = classes[:, None] <= np.arange(len(task.horizons))
    return Probabilities(task.horizons, np.clip(by_class @ within.astype(np.float64), 0, 1))


@dataclass(frozen=True)
class LogRulTarget:
    """A regression target that resolves the RUL near failure and is constant far from it.

    A row's value says more than a class label does, and one fit serves every horizon.

    Attributes:
        resolution: The decision interval, or a twentieth of a life if that is longer.
        near: The RUL below which decisions are at stake.
        focus: A row's weight is proportional to exp(-RUL / focus) + 0.1.
    """

    resolution: float
    near: float
    focus: float

    @classmethod
    def of(cls, task: Task, life: float) -> LogRulTarget:
        resolution = max(task.horizons[0], life / 20)
        near = max(4 * resolution, 1.5 * task.horizons[-1])
        return cls(resolution, near, near / 2)

    def focused_on(self, horizon: float) -> LogRulTarget:
        """With enough weight on the rows at this RUL, at which a spare is ordered."""
        return replace(self, focus=max(self.focus, 1.5 * horizon))

    @property
    def cap(self) -> float:
        return 2 * self.near

    @property
    def offset(self) -> float:
        return 2 * self.resolution

    def target(self, rul: FloatArray) -> FloatArray:
        """ln((min(RUL, cap) + offset) / (cap + offset)), which is 0 from the cap on."""
        return np.log((np.minimum(rul, self.cap) + self.offset) / (self.cap + self.offset))

    def weights(self, rul: FloatArray) -> FloatArray:
        """Row weights, which sum to 1 and favour the rows close to failure."""
        emphasis = np.exp(-rul / self.focus) + 0.1
        return np.asarray(emphasis / emphasis.sum())

    def wear_map(self, features: FloatArray, rul: FloatArray, ridge: float) -> FloatArray:
        """The coefficients of a ridge regression of wear, exp(-RUL / (1.25 near)), on features.

        Wear that grows exponentially is about linear in the sensors over the whole life.
        """
        weights = self.weights(rul)
        wear = np.exp(-rul / (1.25 * self.near))
        centred = features - weights @ features
        gram = (centred.T * weights) @ centred + ridge * np.eye(features.shape[1])
        return np.asarray(np.linalg.solve(gram, (centred.T * weights) @ wear))

    def remaining(self, fleet: Fleet, task: Task) -> FloatArray:
        """Each row's RUL to learn from: infinite if past the cap, NaN if unknown."""
        if task.revision < 2:
            return known_rul(fleet.timeline, self.cap)
        return imputed_rul(fleet, Health.for_model(fleet, task, {}), self.offset, self.cap)

    def regression_rows(
        self, fleet: Fleet, task: Task, *, limit: int
    ) -> tuple[IntArray, FloatArray]:
        """The rows to regress on, and their RULs."""
        rul = self.remaining(fleet, task)
        rows, _ = self._thinned(fleet.timeline, rul, ~np.isnan(rul), limit, task.seed)
        return rows, rul[rows]

    def rows_of_copies(
        self, copies: Fleet, health: Health, task: Task, *, limit: int
    ) -> tuple[IntArray, FloatArray]:
        """The same for copies of lives, whose `health` was fitted on the originals."""
        rul = imputed_rul(copies, health, self.offset, self.cap)
        rows, _ = self._thinned(copies.timeline, rul, ~np.isnan(rul), limit, task.seed)
        return rows, rul[rows]

    def classification_rows(self, labels: Labels, *, limit: int) -> tuple[IntArray, FloatArray]:
        """The rows to classify, and the weights that undo their thinning."""
        timeline = labels.timeline
        task = labels.task
        rul = rul_if_failed(timeline)
        rul[labels.fails_within(task.horizons[-1])] = 0.0
        return self._thinned(timeline, rul, labels.known(task.horizons[-1]), limit, task.seed)

    def _thinned(
        self, timeline: Timeline, rul: FloatArray, known: BoolArray, limit: int, seed: int
    ) -> tuple[IntArray, FloatArray]:
        """About `limit` of the `known` rows at most, fewer of them far from failure."""
        share = np.fmax((self.near / np.maximum(rul, self.near)) ** 3, _FAR_SHARE)
        expected = max(float(share[known].sum()), 1.0)
        dense = max(_ROWS_PER_RESOLUTION * timeline.step / self.resolution, 3000 / expected)
        kept = share * min(1.0, dense, limit / expected)
        rows = np.flatnonzero(known & (np.random.default_rng(seed).random(len(rul)) < kept))
        return rows, 1 / share[rows]

    def spread(self, predicted: FloatArray, rul: FloatArray) -> float:
        """The scale of a logistic distribution of the errors near failure: 0.55 RMSE."""
        errors = (predicted - self.target(rul))[rul <= self.near]
        return max(0.55 * float(np.sqrt(np.sum(errors**2) / max(len(errors), 1))), 0.05)

    def probabilities(
        self,
        predicted: FloatArray,
        spread: float | FloatArray,
        task: Task,
        overdue: float | FloatArray = 0.0,
    ) -> Probabilities:
        """Pr(RUL <= horizon + overdue), if the target's error is logistic with scale `spread`."""
        limits = self.target(np.array(task.horizons) + overdue)
        return Probabilities(task.horizons, expit((limits - predicted[:, None]) / spread))
