"""What models learn to predict, and which rows they learn it from."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import expit

from pdmopt.arrays import BoolArray, FloatArray, IntArray
from pdmopt.features.imputed_rul import imputed_lives
from pdmopt.fleet.fleet import Fleet, Timeline
from pdmopt.forecasts.forms import TOLERANCE, Probabilities
from pdmopt.forecasts.task import Task

_FAR_SHARE = 0.1
_ROWS_PER_STAGE = 20


@dataclass(frozen=True, eq=False)
class Labels:
    """Whether failure follows the decisions that use a row.

    A reading that is not followed by another in the usual time stays in use for later decisions,
    and is labelled by the last of them. So readings that stop early still teach a model.
    """

    timeline: Timeline
    task: Task

    @cached_property
    def _remaining(self) -> FloatArray:
        timeline = self.timeline
        if self.task.revision < 2:
            return timeline.remaining
        following = np.append(timeline.time[1:], 0.0)
        following[timeline.offsets[1:] - 1] = timeline.end_time
        overdue = following - timeline.time - min(timeline.step, self.task.horizons[0])
        return np.asarray(timeline.remaining - np.maximum(overdue, 0.0))

    @property
    def _failed(self) -> BoolArray:
        return self.timeline.failed[self.timeline.unit_of_row]

    def known(self, horizon: float) -> BoolArray:
        """Rows of which we know whether failure came within `horizon`, survivors' included."""
        return self._failed | (self._remaining >= horizon * (1 - TOLERANCE))

    def fails_within(self, horizon: float) -> BoolArray:
        return self._failed & (self._remaining <= horizon * (1 + TOLERANCE))

    def classes(self) -> IntArray:
        """The first horizon within which the unit fails, or the number of horizons if none."""
        return np.asarray(np.sum([~self.fails_within(h) for h in self.task.horizons], axis=0))


def class_probabilities(shares: FloatArray, classes: IntArray, task: Task) -> Probabilities:
    """From one column per RUL class that was seen in training to Pr(RUL <= h)."""
    within = classes[:, None] <= np.arange(len(task.horizons))
    return Probabilities(task.horizons, np.clip(shares @ within.astype(np.float64), 0, 1))


@dataclass(frozen=True)
class LogRulTarget:
    """A regression target that resolves the RUL near failure and ignores it far away.

    Its rows say more than a class label does, and one fit serves every horizon.

    Attributes:
        stage: The unit of time: the decision interval, or a twentieth of a life if that is longer.
        near: Up to this RUL, decisions are at stake.
        focus: Over this RUL, the extra weight of the rows close to failure falls by e.
    """

    stage: float
    near: float
    focus: float

    @classmethod
    def of(cls, task: Task, life: float) -> LogRulTarget:
        stage = max(task.horizons[0], life / 20)
        near = max(4 * stage, 1.5 * task.horizons[-1])
        return cls(stage, near, near / 2)

    def focused_on(self, horizon: float) -> LogRulTarget:
        """With weight enough on the rows at which a spare is ordered."""
        return replace(self, focus=max(self.focus, 1.5 * horizon))

    @property
    def cap(self) -> float:
        return 2 * self.near

    def target(self, rul: FloatArray) -> FloatArray:
        """ln((RUL + 2 stages) / (cap + 2 stages)), which is 0 from the cap on."""
        return np.log((np.minimum(rul, self.cap) + 2 * self.stage) / (self.cap + 2 * self.stage))

    def weights(self, rul: FloatArray) -> FloatArray:
        """Shares of 1 that favour the rows close to failure."""
        emphasis = np.exp(-rul / self.focus) + 0.1
        return np.asarray(emphasis / emphasis.sum())

    def wear_map(self, features: FloatArray, rul: FloatArray, ridge: float) -> FloatArray:
        """The linear map from features to an estimate of wear.

        Wear that grows exponentially is about linear in the sensors over the whole life.
        """
        weights = self.weights(rul)
        wear = np.exp(-rul / (1.25 * self.near))
        centred = features - weights @ features
        gram = (centred.T * weights) @ centred + ridge * np.eye(features.shape[1])
        return np.asarray(np.linalg.solve(gram, (centred.T * weights) @ wear))

    def remaining(self, fleet: Fleet, task: Task) -> FloatArray:
        """Each row's RUL to learn from: infinite if past the cap, NaN if it cannot be had."""
        timeline = fleet.timeline
        if task.revision >= 2:
            return imputed_lives(fleet, 2 * self.stage, self.cap)
        survivors = np.where(timeline.remaining >= self.cap, np.inf, np.nan)
        return np.where(timeline.failed[timeline.unit_of_row], timeline.remaining, survivors)

    def examples(self, fleet: Fleet, task: Task, *, limit: int) -> tuple[IntArray, FloatArray]:
        """The rows to regress on, and their RULs."""
        rul = self.remaining(fleet, task)
        rows, _ = self._thinned(fleet.timeline, rul, ~np.isnan(rul), limit, task.seed)
        return rows, rul[rows]

    def sample(self, labels: Labels, *, limit: int) -> tuple[IntArray, FloatArray]:
        """The rows to classify, and the weights that undo their thinning."""
        timeline = labels.timeline
        task = labels.task
        rul = np.where(timeline.failed[timeline.unit_of_row], timeline.remaining, np.inf)
        rul[labels.fails_within(task.horizons[-1])] = 0.0
        return self._thinned(timeline, rul, labels.known(task.horizons[-1]), limit, task.seed)

    def _thinned(
        self, timeline: Timeline, rul: FloatArray, known: BoolArray, limit: int, seed: int
    ) -> tuple[IntArray, FloatArray]:
        """About `limit` of the `known` rows at most, fewer of them far from failure."""
        chance = np.fmax((self.near / np.maximum(rul, self.near)) ** 3, _FAR_SHARE)
        expected = max(float(chance[known].sum()), 1.0)
        dense = max(_ROWS_PER_STAGE * timeline.step / self.stage, 3000 / expected)
        kept = chance * min(1.0, dense, limit / expected)
        rows = np.flatnonzero(known & (np.random.default_rng(seed).random(len(rul)) < kept))
        return rows, 1 / chance[rows]

    def spread(self, predicted: FloatArray, rul: FloatArray) -> float:
        """The logistic scale of the errors near failure."""
        errors = (predicted - self.target(rul))[rul <= self.near]
        return max(0.55 * float(np.sqrt(np.sum(errors**2) / max(len(errors), 1))), 0.05)

    def probabilities(
        self,
        predicted: FloatArray,
        spread: float | FloatArray,
        task: Task,
        overdue: float | FloatArray = 0.0,
    ) -> Probabilities:
        """`overdue` lengthens the horizons."""
        limits = self.target(np.array(task.horizons) + overdue)
        return Probabilities(task.horizons, expit((limits - predicted[:, None]) / spread))
