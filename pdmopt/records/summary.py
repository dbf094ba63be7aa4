"""Counts and ranges that describe a fleet, for `pdmopt inspect`."""

from typing import Literal

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray
from pdmopt.fleet.lives import Lives
from pdmopt.records.reader import LoadedFleet
from pdmopt.results import Result

# A gap is longer than this many sampling intervals.
GAP_STEPS = 1.5
# A life with fewer readings than this is reported as very short.
SHORT_HISTORY = 5


class Spread(Result):
    min: float
    median: float
    max: float


class FleetSummary(Result):
    """A fleet at a glance. Lengths of time are in days if `time_kind` is "date".

    Attributes:
        n_units: The lives, of which a machine may have several.
        n_surviving: The lives that did not fail: `n_replaced` and `n_running`.
        entry_age: The age at the first reading of the `n_late` lives with late entry.
        lifetime, surviving_age: The age at the end of the failed lives, and of the others. Lives
            of unknown age are left out, unless there are no others. None without such lives.
        step: The sampling interval: the median time between readings. None if no life has two.
        n_gaps: How often two readings are more than `GAP_STEPS` sampling intervals apart.
        missing: The share of missing values, for each sensor that has any.
        short_units: The lives with fewer than `SHORT_HISTORY` readings.
        dropped: Each column that is not used as a sensor, with the reason.
        leaks: Each column that was computed from the failure time, with the reason.
    """

    n_units: int
    n_rows: int
    n_failed: int
    n_surviving: int
    n_machines: int
    n_replaced: int
    n_running: int
    n_from_new: int
    n_late: int
    n_unknown_age: int
    unit_col: str | None
    time_col: str | None
    event_col: str | None
    time_kind: Literal["number", "date", "row"]
    time_origin: Literal["zero", "first"]
    sensors: tuple[str, ...]
    lifetime: Spread | None
    surviving_age: Spread | None
    entry_age: Spread | None
    step: float | None
    n_gaps: int
    n_units_with_gaps: int
    longest_gap: float | None
    missing: dict[str, float]
    short_units: tuple[str, ...]
    constant_sensors: tuple[str, ...]
    dropped: dict[str, str]
    leaks: dict[str, str]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def summarize(loaded: LoadedFleet, leaks: dict[str, str]) -> FleetSummary:
    """`sensors` in the result are those that a model may use: all but the leaks."""
    fleet = loaded.fleet
    timeline = fleet.timeline
    waits = np.diff(timeline.time)
    gaps = (np.diff(timeline.unit_of_row) == 0) & (waits > GAP_STEPS * timeline.step)
    missing = np.isnan(fleet.readings).mean(axis=0)
    varies = np.fmax.reduce(fleet.readings) > np.fmin.reduce(fleet.readings)
    short = np.flatnonzero(np.diff(timeline.offsets) < SHORT_HISTORY)
    return FleetSummary(
        n_units=timeline.n_units,
        n_rows=timeline.n_rows,
        n_failed=int(timeline.failed.sum()),
        n_surviving=int((~timeline.failed).sum()),
        n_machines=timeline.n_machines,
        n_replaced=int(timeline.replaced.sum()),
        n_running=int(timeline.running.sum()),
        n_from_new=int((timeline.entry == 0).sum()),
        n_late=int((timeline.entry > 0).sum()),
        n_unknown_age=int((~timeline.age_known).sum()),
        **loaded.schema.model_dump(
            include={"unit_col", "time_col", "event_col", "time_kind", "time_origin"}
        ),
        sensors=tuple(name for name in fleet.sensors if name not in leaks),
        lifetime=_end_ages(timeline, timeline.failed),
        surviving_age=_end_ages(timeline, ~timeline.failed),
        entry_age=_spread(timeline.entry[timeline.entry > 0]),
        step=timeline.step if np.isfinite(timeline.step) else None,
        n_gaps=int(gaps.sum()),
        n_units_with_gaps=len(np.unique(timeline.unit_of_row[1:][gaps])),
        longest_gap=float(waits[gaps].max()) if gaps.any() else None,
        missing={fleet.sensors[i]: float(missing[i]) for i in np.flatnonzero(missing)},
        short_units=tuple(timeline.units[unit] for unit in short),
        constant_sensors=tuple(fleet.sensors[i] for i in np.flatnonzero(~varies)),
        dropped=loaded.dropped,
        leaks=leaks,
        notes=loaded.notes,
        warnings=loaded.warnings,
    )


def _end_ages(lives: Lives, chosen: BoolArray) -> Spread | None:
    return _spread(lives.end_time[chosen & lives.age_known]) or _spread(lives.end_time[chosen])


def _spread(values: FloatArray) -> Spread | None:
    if not len(values):
        return None
    return Spread(min=values.min(), median=float(np.median(values)), max=values.max())
