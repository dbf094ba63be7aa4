"""What `pdmopt inspect` tells about a fleet."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict

if TYPE_CHECKING:
    from pdmopt.arrays import BoolArray, FloatArray
    from pdmopt.fleet.lives import Lives
    from pdmopt.records.reader import LoadedFleet

# A gap is a wait of more than this many usual steps; a short history has fewer readings.
GAP_STEPS = 1.5
SHORT_HISTORY = 5


class Spread(BaseModel):
    model_config = ConfigDict(frozen=True)

    min: float
    median: float
    max: float


class FleetSummary(BaseModel):
    """A fleet at a glance. Lengths of time are in days if `time_kind` is "date".

    Attributes:
        n_units: The lives, of which a machine may have several.
        n_surviving: The lives that did not fail: `n_replaced` and `n_running`.
        entry_age: Where the records of the `n_late` lives begin; None if there is none.
        lifetime: Of the failed lives; None if there is none.
        surviving_age: The other lives' ages at the end; None if there is none. Both leave out
            lives of unknown age, unless no other life ended that way.
        step: The usual time between readings; None if no unit has two.
        n_gaps: Waits between two readings of more than `GAP_STEPS` usual steps.
        missing: The share of missing values, for each sensor that has any.
        short_units: The units with fewer than `SHORT_HISTORY` readings.
        dropped: The reason for each column that is no sensor.
        leaks: The reason for each sensor that gives away the answer.
    """

    model_config = ConfigDict(frozen=True)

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


def summarize(reading: LoadedFleet, leaks: dict[str, str]) -> FleetSummary:
    """`sensors` in the result are those that a model may use: all but the leaks."""
    fleet = reading.fleet
    timeline = reading.fleet.timeline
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
        **reading.schema.model_dump(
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
        dropped=reading.dropped,
        leaks=leaks,
        notes=reading.notes,
        warnings=reading.warnings,
    )


def _end_ages(lives: Lives, chosen: BoolArray) -> Spread | None:
    return _spread(lives.end_time[chosen & lives.age_known]) or _spread(lives.end_time[chosen])


def _spread(values: FloatArray) -> Spread | None:
    if not len(values):
        return None
    return Spread(min=values.min(), median=float(np.median(values)), max=values.max())
