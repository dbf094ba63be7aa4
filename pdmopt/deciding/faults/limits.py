"""The limits of plausible readings that a bundle stores, net of the operating regime."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from pdmopt.arrays import Float32Array, FloatArray, IntArray
from pdmopt.deciding.reasons.healthy_baseline import HealthyBaseline
from pdmopt.diagnostics.sensor_faults import OFFSET, Fault
from pdmopt.diagnostics.sensor_steps import StepLimits
from pdmopt.fleet.fleet import Fleet, Timeline

_SAMPLE_CELLS = 500_000
_NEW_READINGS = 7
# The range of fewer new parts than this says little about the next one.
_MIN_NEW_PARTS = 15
_TAIL = 1e-5


@dataclass(frozen=True, eq=False)
class ResidualLimits:
    """For each sensor's residual: its reading minus its healthy level in the row's regime.

    Attributes:
        overall: The residual's lowest and highest value in training; shape (2, sensors).
        when_new: Limits for the median of a new part's first readings; NaN if unknown.
    """

    overall: FloatArray
    when_new: FloatArray
    steps: StepLimits

    @classmethod
    def measure(cls, fleet: Fleet, healthy: HealthyBaseline) -> ResidualLimits:
        residuals = fleet.readings - healthy_levels(fleet, healthy)
        new = _levels_when_new(residuals, fleet.timeline)[1]
        sample = fleet.sample(_SAMPLE_CELLS)
        sampled = sample.readings - healthy_levels(sample, healthy)
        steps = StepLimits.measure(sampled, sample.timeline)
        return cls(_range(residuals), _prediction_interval(new), steps)

    def offset_faults(self, residuals: Float32Array, timeline: Timeline) -> Iterator[Fault]:
        """Sensors that have read unlike any new part's since their part was new."""
        lives, levels = _levels_when_new(residuals, timeline)
        # A sensor that is constant in new parts, such as a counter, has no range to compare with.
        varies = self.when_new[1] > self.when_new[0]
        outside = ((levels < self.when_new[0]) | (levels > self.when_new[1])) & varies
        for index, column in np.argwhere(outside).tolist():
            life = int(lives[index])
            start, stop = timeline.offsets[life : life + 2].tolist()
            yield Fault(life, column, OFFSET, start, stop, float(levels[index, column]))


def healthy_levels(fleet: Fleet, healthy: HealthyBaseline) -> Float32Array:
    """What each sensor reads on a healthy unit in each row's regime; 0 where that is unknown."""
    levels = np.zeros_like(fleet.readings)
    levels[:, healthy.columns] = np.nan_to_num(healthy.medians(fleet))
    return levels


def _levels_when_new(residuals: Float32Array, timeline: Timeline) -> tuple[IntArray, Float32Array]:
    lives = np.flatnonzero((timeline.entry == 0) & (np.diff(timeline.offsets) >= _NEW_READINGS))
    first = residuals[timeline.offsets[lives, None] + np.arange(_NEW_READINGS)]
    return lives, np.sort(first, axis=1)[:, _NEW_READINGS // 2]


def _prediction_interval(levels: Float32Array) -> FloatArray:
    """Student's prediction interval for one more part, widened to hold all that were seen."""
    limits = np.full((2, levels.shape[1]), np.nan)
    for column, values in enumerate(levels.T.astype(np.float64)):
        values = values[~np.isnan(values)]
        if (count := len(values)) >= _MIN_NEW_PARTS:
            half = -stdtrit(count - 1, _TAIL) * values.std(ddof=1) * np.sqrt(1 + 1 / count)
            mean = values.mean()
            limits[:, column] = min(mean - half, values.min()), max(mean + half, values.max())
    return limits


def _range(values: Float32Array) -> FloatArray:
    return np.array([np.fmin.reduce(values), np.fmax.reduce(values)], dtype=np.float64)
