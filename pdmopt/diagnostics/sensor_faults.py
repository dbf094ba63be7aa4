"""Sensors that are dead, stuck, or read what no training unit did."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray, IntArray
from pdmopt.fleet.fleet import Fleet, Timeline
from pdmopt.fleet.windows import evenly, first_rows, last_rows

Kind = Literal["strange", "dead", "stuck"]

# A reading is far outside the training range if it is beyond it by this share of its width.
MARGIN = 0.5
_MAX_LIVES = 100
_LEAST_GAP = 3
_LEAST_REPEAT = 6
# A run is a fault once it is this many times the longest of most lives.
_PATIENCE = 2


@dataclass(frozen=True, eq=False)
class StuckSensorLimits:
    """For each sensor, the readings in a row that may be missing, or equal, without a fault."""

    missing: FloatArray
    equal: FloatArray

    @classmethod
    def measure(cls, fleet: Fleet, share: float = 0.95) -> StuckSensorLimits:
        """From the longest runs in this `share` of the lives; none if they fill a life."""
        fleet = fleet.select(evenly(np.arange(fleet.timeline.n_units), _MAX_LIVES))
        timeline = fleet.timeline
        counts = np.diff(timeline.offsets)[:, None]

        def limit(flags: BoolArray, least: int) -> FloatArray:
            longest = np.maximum.reduceat(_run_lengths(flags, timeline), first_rows(timeline))
            endless = (longest >= counts - 1) & (longest >= least)
            runs = np.sort(np.where(endless, np.inf, longest), axis=0)
            return np.asarray(np.maximum(_PATIENCE * runs[int(share * len(runs))], least))

        missing = limit(np.isnan(fleet.readings), _LEAST_GAP)
        return cls(missing, limit(_repeats(fleet), _LEAST_REPEAT))


@dataclass(frozen=True)
class Fault:
    """`amount` is the strange value, or the number of readings that the fault has lasted."""

    life: int
    sensor: str
    kind: Kind
    amount: float


def find_faults(
    fleet: Fleet, low: FloatArray, high: FloatArray, patience: StuckSensorLimits
) -> Iterator[Fault]:
    """Given each sensor's range in the training units."""
    timeline = fleet.timeline
    starts = first_rows(fleet.timeline)
    margin = MARGIN * np.maximum(high - low, 0.002 * np.abs(high))
    least, most = (each.reduceat(fleet.readings, starts) for each in (np.fmin, np.fmax))
    missing = _last_run(np.isnan(fleet.readings), timeline)
    repeated = _last_run(_repeats(fleet), timeline)
    never_read = np.isnan(most) & np.isfinite(patience.missing)
    checks: list[tuple[Kind, BoolArray, np.ndarray]] = [
        (
            "strange",
            (least < low - margin) | (most > high + margin),
            np.where(most > high + margin, most, least),
        ),
        ("dead", (high > low) & (never_read | (missing >= patience.missing)), missing),
        ("stuck", (high > low) & (repeated >= patience.equal), repeated + 1),
    ]
    for kind, flags, amounts in checks:
        for life, sensor in np.argwhere(flags).tolist():
            yield Fault(life, fleet.sensors[sensor], kind, float(amounts[life, sensor]))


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
    """The same at each life's last row only, looking at no sensor that has no run there."""
    ends = last_rows(timeline)
    runs = np.zeros((timeline.n_units, flags.shape[1]), dtype=np.int64)
    for column in np.flatnonzero(flags[ends].any(axis=0)):
        runs[:, column] = _run_lengths(flags[:, column, None], timeline)[ends, 0]
    return runs
