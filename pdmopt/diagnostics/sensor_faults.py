"""Sensors that give no value, are stuck, or read far outside the training range."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray, IntArray
from pdmopt.fleet.fleet import Fleet, Timeline
from pdmopt.fleet.windows import evenly, first_rows, last_rows

# A reading is far outside the training range if it is beyond it by this share of its width.
MARGIN = 0.5
_MAX_LIVES = 100
_MIN_MISSING = 3
_MIN_EQUAL = 6
# A run is a fault once it is this many times as long as the longest run in most lives.
_RUN_FACTOR = 2


@dataclass(frozen=True, eq=False)
class StuckSensorLimits:
    """For each sensor, how many missing or equal readings in a row count as a fault."""

    missing: FloatArray
    equal: FloatArray

    @classmethod
    def measure(cls, fleet: Fleet, share: float = 0.95) -> StuckSensorLimits:
        """From this quantile of each life's longest run. A run that fills a life sets no limit."""
        fleet = fleet.select(evenly(np.arange(fleet.timeline.n_units), _MAX_LIVES))
        timeline = fleet.timeline
        counts = np.diff(timeline.offsets)[:, None]

        def limit(flags: BoolArray, least: int) -> FloatArray:
            longest = np.maximum.reduceat(_run_lengths(flags, timeline), first_rows(timeline))
            endless = (longest >= counts - 1) & (longest >= least)
            runs = np.sort(np.where(endless, np.inf, longest), axis=0)
            return np.asarray(np.maximum(_RUN_FACTOR * runs[int(share * len(runs))], least))

        missing = limit(np.isnan(fleet.readings), _MIN_MISSING)
        return cls(missing, limit(_repeats(fleet), _MIN_EQUAL))


@dataclass(frozen=True)
class Fault:
    """`amount` is the value out of range, or the number of readings that the fault has lasted."""

    life: int
    sensor: str
    code: str
    amount: float


def find_faults(
    fleet: Fleet, low: FloatArray, high: FloatArray, stuck_limits: StuckSensorLimits
) -> Iterator[Fault]:
    """`low` and `high` are each sensor's range in the training lives."""
    timeline = fleet.timeline
    starts = first_rows(fleet.timeline)
    margin = MARGIN * np.maximum(high - low, 0.002 * np.abs(high))
    least, most = (each.reduceat(fleet.readings, starts) for each in (np.fmin, np.fmax))
    missing = _last_run(np.isnan(fleet.readings), timeline)
    repeated = _last_run(_repeats(fleet), timeline)
    never_read = np.isnan(most) & np.isfinite(stuck_limits.missing)
    above = most > high + margin
    dead = (high > low) & (never_read | (missing >= stuck_limits.missing))
    checks = [
        ("sensor_out_of_range", above | (least < low - margin), np.where(above, most, least)),
        ("sensor_missing", dead, missing),
        ("sensor_stuck", (high > low) & (repeated >= stuck_limits.equal), repeated + 1),
    ]
    for code, flags, amounts in checks:
        for life, sensor in np.argwhere(flags).tolist():
            yield Fault(life, fleet.sensors[sensor], code, float(amounts[life, sensor]))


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
