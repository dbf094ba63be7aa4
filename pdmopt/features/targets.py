"""What models learn to predict, and which rows they learn it from."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from pdmopt.arrays import BoolArray, FloatArray, IntArray
from pdmopt.fleet.fleet import Timeline
from pdmopt.forecasts.forms import TOLERANCE, Probabilities
from pdmopt.forecasts.task import Task

_FAR_SHARE = 0.1
_ROWS_PER_STAGE = 20


def label_known(timeline: Timeline, horizon: float) -> BoolArray:
    """Rows of which we know whether failure came within `horizon`, survivors' included."""
    return timeline.failed[timeline.unit_of_row] | (timeline.remaining >= horizon)


def fails_within(timeline: Timeline, horizon: float) -> BoolArray:
    soon = timeline.remaining <= horizon * (1 + TOLERANCE)
    return soon & timeline.failed[timeline.unit_of_row]


def rul_class(timeline: Timeline, horizons: tuple[float, ...]) -> IntArray:
    """The first horizon within which the unit fails, or `len(horizons)` if none."""
    return np.asarray(np.sum([~fails_within(timeline, h) for h in horizons], axis=0))


def class_probabilities(shares: FloatArray, classes: IntArray, task: Task) -> Probabilities:
    """From one column per RUL class that was seen in training to Pr(RUL <= h)."""
    within = classes[:, None] <= np.arange(len(task.horizons))
    return Probabilities(task.horizons, np.clip(shares @ within.astype(np.float64), 0, 1))


@dataclass(frozen=True)
class Countdown:
    """A regression target that resolves the RUL near failure and ignores it far away.

    Its rows say more than a class label does, and one fit serves every horizon.

    Attributes:
        stage: The unit of time: the decision interval, or a twentieth of a life if that is longer.
        near: Up to this RUL, decisions are at stake.
    """

    stage: float
    near: float

    @classmethod
    def of(cls, task: Task, life: float) -> Countdown:
        stage = max(task.horizons[0], life / 20)
        return cls(stage, max(4 * stage, 1.5 * task.horizons[-1]))

    @property
    def cap(self) -> float:
        return 2 * self.near

    def target(self, rul: FloatArray) -> FloatArray:
        """ln((RUL + 2 stages) / (cap + 2 stages)), which is 0 from the cap on."""
        return np.log((np.minimum(rul, self.cap) + 2 * self.stage) / (self.cap + 2 * self.stage))

    def emphasis(self, rul: FloatArray) -> FloatArray:
        """A weight that favours the rows close to failure."""
        return np.exp(-2 * rul / self.near) + 0.1

    def sample(
        self, timeline: Timeline, horizon: float, *, limit: int, seed: int
    ) -> tuple[IntArray, FloatArray]:
        """About `limit` rows at most with a known label, thinned far from failure.

        Returns:
            The rows, and the weights that undo the thinning.
        """
        rul = np.where(timeline.failed[timeline.unit_of_row], timeline.remaining, np.inf)
        chance = np.maximum((self.near / np.maximum(rul, self.near)) ** 3, _FAR_SHARE)
        known = label_known(timeline, horizon)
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
        self, predicted: FloatArray, spread: float | FloatArray, task: Task
    ) -> Probabilities:
        limits = self.target(np.array(task.horizons))
        return Probabilities(task.horizons, expit((limits - predicted[:, None]) / spread))
