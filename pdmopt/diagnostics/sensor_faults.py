"""Sensors that give no value, are stuck, or read far outside the training range."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pdmopt.arrays import BoolArray, Float32Array, FloatArray, IntArray
from pdmopt.fleet.fleet import Fleet, Timeline
from pdmopt.fleet.windows import evenly, first_rows, last_rows

OUT_OF_RANGE = "sensor_out_of_range"
MISSING = "sensor_missing"
STUCK = "sensor_stuck"
STEP = "sensor_step"
OFFSET = "sensor_offset"

# A reading is far outside the training range if it is beyond it by this share of its width.
MARGIN = 0.5
_MAX_LIVES = 100
_MIN_MISSING = 3
_MIN_BY_CHANCE = 6
# A run is a fault once it is this many times as long as the longest run in most lives.
_RUN_FACTOR = 2


@dataclass(frozen=True)
class Fault:
    """A fault of one sensor in one life, in the rows `start:stop`.

    Attributes:
        amount: The last value out of range, the size of a step or an offset, or else the number
            of readings.
    """

    life: int
    column: int
    code: str
    start: int
    stop: int
    amount: float

    @property
    def cells(self) -> tuple[slice, int]:
        return slice(self.start, self.stop), self.column


@dataclass(frozen=True, eq=False)
class StuckSensorLimits:
    """For each sensor, how many missing or repeated readings in a row count as a fault."""

    missing: FloatArray
    equal: FloatArray

    @classmethod
    def measure(cls, fleet: Fleet, share: float = 0.8, least: int = 2) -> StuckSensorLimits:
        """From this quantile of each life's longest run. A run that fills a life sets no limit."""
        fleet = fleet.select(evenly(np.arange(fleet.timeline.n_units), _MAX_LIVES))
        timeline = fleet.timeline
        counts = np.diff(timeline.offsets)[:, None]

        def limit(flags: BoolArray, least: int) -> FloatArray:
            longest = np.maximum.reduceat(_run_lengths(flags, timeline), first_rows(timeline))
            endless = (longest >= counts - 1) & (longest > 0)
            runs = np.sort(np.where(endless, np.inf, longest), axis=0)
            # Where runs occur at all, a somewhat longer one is still chance.
            floor = np.where(runs[int(0.95 * len(runs))] > 0, max(least, _MIN_BY_CHANCE), least)
            return np.asarray(np.maximum(_RUN_FACTOR * runs[int(share * len(runs))], floor))

        equal = np.where(counters(fleet.readings, timeline), np.inf, limit(_repeats(fleet), least))
        return cls(limit(np.isnan(fleet.readings), _MIN_MISSING), equal)

    def faults(self, fleet: Fleet, varying: BoolArray) -> Iterator[Fault]:
        """The sensors that are missing or stuck at their life's last reading."""
        timeline = fleet.timeline
        missing = _last_run(np.isnan(fleet.readings), timeline)
        repeated = _last_run(_repeats(fleet), timeline)
        never_read = (missing == np.diff(timeline.offsets)[:, None]) & np.isfinite(self.missing)
        for code, flags, runs in (
            (MISSING, never_read | (missing >= self.missing), missing),
            (STUCK, repeated >= self.equal, repeated + 1),
        ):
            for life, column in np.argwhere(flags & varying).tolist():
                stop = int(timeline.offsets[life + 1])
                count = int(runs[life, column])
                yield Fault(life, column, code, stop - count, stop, count)


def counters(values: Float32Array, timeline: Timeline) -> BoolArray:
    """The sensors that count events: they often stand still, and hardly ever fall."""
    steps = np.diff(values, axis=0)[np.diff(timeline.unit_of_row) == 0]
    rises = (steps > 0).sum(axis=0)
    return np.asarray(((steps == 0).sum(axis=0) > rises) & ((steps < 0).sum(axis=0) < 0.1 * rises))


def out_of_range(
    values: Float32Array, low: FloatArray, high: FloatArray, size: FloatArray
) -> BoolArray:
    """`size` is each sensor's magnitude, which gives a sensor that never varied some margin."""
    margin = MARGIN * np.maximum(high - low, 0.002 * np.abs(size))
    return np.asarray((values > high + margin) | (values < low - margin))


def range_faults(fleet: Fleet, outside: BoolArray) -> Iterator[Fault]:
    """One fault for each life and sensor: the last run of its readings that are `outside`."""
    timeline = fleet.timeline
    for life, column in np.argwhere(np.logical_or.reduceat(outside, first_rows(timeline))).tolist():
        first, end = timeline.offsets[life : life + 2].tolist()
        known = ~np.isnan(fleet.readings[first:end, column])
        flags = outside[first:end, column]
        last = int(np.flatnonzero(flags)[-1])
        sound = np.flatnonzero(known & ~flags)
        start = first + int(sound[sound < last].max(initial=-1)) + 1
        stop = first + int(sound[sound > last].min(initial=end - first))
        value = float(fleet.readings[first + last, column])
        yield Fault(life, column, OUT_OF_RANGE, start, stop, value)


def _repeats(fleet: Fleet) -> BoolArray:
    repeats = np.zeros(fleet.readings.shape, dtype=bool)
    repeats[1:] = fleet.readings[1:] == fleet.readings[:-1]
    repeats[first_rows(fleet.timeline)] = False
    return repeats


def _run_lengths(flags: BoolArray, timeline: Timeline) -> IntArray:
    """How many flags in a row, within its life, end at each row."""
    rows = np.arange(timeline.n_rows, dtype=np.int32)[:, None]
    before = (first_rows(timeline) - 1).astype(np.int32)[timeline.unit_of_row, None]
    return np.asarray(rows - np.maximum.accumulate(np.where(flags, before, rows), axis=0))


def _last_run(flags: BoolArray, timeline: Timeline) -> IntArray:
    """The same at each life's last row only, skipping the sensors that have no run there."""
    ends = last_rows(timeline)
    runs = np.zeros((timeline.n_units, flags.shape[1]), dtype=np.int64)
    for column in np.flatnonzero(flags[ends].any(axis=0)):
        runs[:, column] = _run_lengths(flags[:, column, None], timeline)[ends, 0]
    return runs
