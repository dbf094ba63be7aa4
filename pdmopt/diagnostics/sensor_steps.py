"""The step test: a sensor whose level shifts more abruptly than it does in the training lives.

The statistic is a moving sum (MOSUM): the mean of the next few readings minus the mean of as many
before them. Short windows find a large step at once, and long ones find a step below the noise.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pdmopt.arrays import Float32Array, FloatArray, IntArray
from pdmopt.diagnostics.sensor_faults import STEP, Fault, counters
from pdmopt.fleet.fleet import Timeline

WINDOWS = (1, 3, 10)
# A shift is a step if it is this many times the largest one in this share of the lives.
_FACTOR = 1.5
_SHARE = 0.95
_MIN_LIVES = 5
# The level before a step is the median of this many windows, and of at least this many readings.
_WINDOWS_BEFORE = 5
_MIN_BEFORE = 3


@dataclass(frozen=True, eq=False)
class StepLimits:
    """The largest plausible shifts.

    Attributes:
        sizes: Of a fall and of a rise; shape (windows, 2, sensors). Infinite for no limit.
        interval: The usual time between readings. Over a longer time a level may shift further.
    """

    sizes: FloatArray
    interval: float

    @classmethod
    def measure(cls, values: Float32Array, timeline: Timeline) -> StepLimits:
        """A counter, or a sensor that never moves in most lives, gets no limit."""
        interval = timeline.step if 0 < timeline.step < np.inf else 1.0
        sizes = np.full((len(WINDOWS), 2, values.shape[1]), np.inf)
        for column in np.flatnonzero(~counters(values, timeline)):
            series = _Series.of(values[:, column], timeline)
            largest = [series.largest(series.shifts(each, interval)) for each in WINDOWS]
            noise = np.median(largest[0].max(axis=0)) if largest[0].size else 0.0
            for index, window in enumerate(WINDOWS):
                if noise > 0 and largest[index].shape[1] >= _MIN_LIVES:
                    usual = np.quantile(largest[index], _SHARE, axis=1, method="higher")
                    # A sensor that has only ever risen may still fall a little.
                    sizes[index, :, column] = np.maximum(_FACTOR * usual, noise / np.sqrt(window))
        return cls(sizes, interval)

    def faults(self, values: Float32Array, timeline: Timeline) -> Iterator[Fault]:
        """Each lasts from a step until a step back. The shortest window that finds it counts."""
        for column in range(values.shape[1]):
            left = values[:, column].copy()
            series = None
            for window, limits in zip(WINDOWS, self.sizes[:, :, column], strict=True):
                if np.isinf(limits).all():
                    continue
                series = series or _Series.of(left, timeline)
                for life, start, stop, size in list(series.steps(window, self.interval, limits)):
                    left[start:stop] = np.nan
                    series = None
                    yield Fault(life, column, STEP, start, stop, size)


@dataclass(frozen=True, eq=False)
class _Series:
    """The known readings of one sensor, with the row and the life of each."""

    values: FloatArray
    rows: IntArray
    lives: IntArray
    timeline: Timeline

    @classmethod
    def of(cls, values: Float32Array, timeline: Timeline) -> _Series:
        rows = np.flatnonzero(~np.isnan(values))
        return cls(values[rows].astype(np.float64), rows, timeline.unit_of_row[rows], timeline)

    def shifts(self, window: int, interval: float) -> FloatArray:
        """At each reading, the mean from it on minus the mean before it; NaN near a life's ends."""
        shifts = np.full(len(self.values), np.nan)
        if len(shifts) < 2 * window:
            return shifts
        kernel = np.repeat([1.0, -1.0], window) / window
        values = self.values if window == 1 else self._without_spikes()
        elapsed = np.convolve(self.timeline.time[self.rows], kernel, "valid")
        change = np.convolve(values, kernel, "valid") / np.maximum(elapsed / window / interval, 1)
        in_one_life = self.lives[: len(change)] == self.lives[2 * window - 1 :]
        shifts[window : window + len(change)] = np.where(in_one_life, change, np.nan)
        return shifts

    def largest(self, shifts: FloatArray) -> FloatArray:
        """The largest fall and rise of each life that has a shift; shape (2, lives)."""
        known = ~np.isnan(shifts)
        firsts = np.flatnonzero(np.diff(self.lives[known], prepend=-1))
        return np.maximum.reduceat(np.array([-shifts[known], shifts[known]]), firsts, axis=1)

    def steps(
        self, window: int, interval: float, limits: FloatArray
    ) -> Iterator[tuple[int, int, int, float]]:
        """The life, first row, end row and size of each step beyond the `limits`."""
        shifts = np.nan_to_num(self.shifts(window, interval))
        done = -1
        for found in np.flatnonzero((-shifts > limits[0]) | (shifts > limits[1])).tolist():
            if found <= done:
                continue
            life = int(self.lives[found])
            first, end = np.searchsorted(self.lives, [life, life + 1]).tolist()
            sign = np.sign(shifts[found])
            start = found + int(np.argmax(sign * shifts[found : found + window]))
            half = abs(shifts[start]) / 2
            before = self.values[max(first, start - _WINDOWS_BEFORE * window) : start]
            size = float(np.median(self.values[start : start + window]) - np.median(before))
            # The return from an outlier is no step.
            if len(before) < _MIN_BEFORE or sign * size < half:
                continue
            back = start + np.flatnonzero(-sign * shifts[start:end] > half)
            if len(back):
                stop = back[0] + int(np.argmax(-sign * shifts[back[0] : back[0] + window]))
                done = stop + window - 1
                yield life, int(self.rows[start]), int(self.rows[stop]), size
            else:
                done = end - 1
                yield life, int(self.rows[start]), int(self.timeline.offsets[life + 1]), size

    def _without_spikes(self) -> FloatArray:
        """The median of each reading and its two neighbours in the life."""
        values = self.values.copy()
        before, after = values[:-2], values[2:]
        median = np.clip(values[1:-1], np.minimum(before, after), np.maximum(before, after))
        np.copyto(values[1:-1], median, where=self.lives[:-2] == self.lives[2:])
        return values
