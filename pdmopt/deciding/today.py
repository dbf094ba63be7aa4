"""The lives in service at the time of a decision, one for each machine."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray, IntArray, offsets_of, ranges
from pdmopt.errors import InputError
from pdmopt.fleet.fleet import Fleet, Timeline
from pdmopt.fleet.windows import first_rows, last_rows
from pdmopt.records.layouts.times import Clock
from pdmopt.records.reader import LoadedFleet
from pdmopt.tables.dates import DAY
from pdmopt.tables.names import listing


@dataclass(frozen=True, eq=False)
class Today:
    """All arrays have one entry per machine.

    Attributes:
        fleet: Each machine's life in service, as far as it was read by then, under its id.
        age: At the decision, on the scale of the fleet's times.
        unread: The part was changed after the last reading. Its life has one blank row, at age 0.
        past_level: A reading has crossed the level that counts as failure.
        now: The time of the decision on the clock's scale; None if each unit is decided at its own
            latest reading.
    """

    fleet: Fleet
    clock: Clock
    age: FloatArray
    unread: BoolArray
    past_level: BoolArray
    now: float | None

    @property
    def silence(self) -> FloatArray:
        """The time since each unit was last heard of."""
        return np.maximum(self.age - self.fleet.timeline.end_time, 0.0)

    def label(self, after: float = 0.0) -> str | None:
        """The time of the decision, or one so much later, as the user would write it."""
        if self.now is None:
            return None
        clock = replace(self.clock, origins=np.array([self.now]))
        return clock.labels(np.array([after]), np.array([0]))[0]


def clock_of(reading: LoadedFleet) -> Clock:
    return reading.clock or Clock(np.zeros(reading.fleet.timeline.n_units))


def moment_of(text: str, clock: Clock, flag: str) -> float:
    """A time that the user wrote, on the scale of the clock's origins."""
    try:
        time = replace(clock, origins=np.zeros(1)).age_of(0, text)
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None
    return float(round(time * DAY)) if clock.dated else time


def in_service(
    reading: LoadedFleet, now_text: str | None, slack: float, warn: Callable[[str], None]
) -> Today | None:
    """None if every machine's last life has ended."""
    timeline = reading.fleet.timeline
    clock = clock_of(reading)
    now = _newest(reading, clock) if now_text is None else moment_of(now_text, clock, "--now")
    lives = np.arange(timeline.n_units)
    age = timeline.end_time if now is None else clock.ages(np.full(timeline.n_units, now), lives)
    seen = np.add.reduceat(timeline.time <= age[timeline.unit_of_row] + slack, first_rows(timeline))
    if not seen.any():
        first = clock.labels(timeline.time[:1], lives[:1])[0]
        raise InputError(f"--now {now_text} is before every reading. Give a time from {first} on.")
    if later := timeline.n_rows - int(seen.sum()):
        warn(f"Left out {later} reading(s) after {now_text}.")

    current = np.array([*{timeline.machines[life]: life for life in np.flatnonzero(seen)}.values()])
    by_level = reading.schema.fails_at is not None
    ended = ~timeline.running & (timeline.end_time <= age + slack)
    past_level = ended & timeline.failed & by_level
    changed = _changes(
        reading, current[(ended & ~past_level)[current]], (seen == 0) & (age >= 0), now
    )
    current = current[[timeline.machines[life] not in changed for life in current]]
    if len(gone := current[(ended & ~past_level)[current]]):
        how = "failed" if timeline.failed[gone].all() else "failed or been taken out"
        names = listing(timeline.machines[life] for life in gone)
        warn(f"Left out {len(gone)} unit(s) that have already {how}: {names}.")
    kept = current[(~ended | past_level)[current]]
    if not len(kept) and not changed:
        return None

    # A row of a start/stop table holds until its stop.
    heard = np.minimum(timeline.end_time, age)[kept] if reading.schema.stop_col else None
    fleet = _with_new_parts(reading.fleet, kept, seen[kept], heard, tuple(changed))
    clock = replace(clock, origins=np.append(clock.origins[kept], list(changed.values())))
    units = np.arange(len(clock.origins))
    timeline = fleet.timeline
    age = timeline.end_time if now is None else clock.ages(np.full(len(units), now), units)
    past_level = np.append(past_level[kept], np.zeros(len(changed), dtype=bool))
    return Today(fleet, clock, age, units >= len(kept), past_level, now)


def _moments(clock: Clock, ages: FloatArray) -> FloatArray:
    return np.round(clock.origins + ages * DAY) if clock.dated else clock.origins + ages


def _newest(reading: LoadedFleet, clock: Clock) -> float | None:
    """The last date that the records tell of. Ages share no clock."""
    if not clock.dated:
        return None
    timeline = reading.fleet.timeline
    until_read = timeline.running & (reading.schema.stop_col is None)
    last = np.where(until_read, timeline.time[last_rows(timeline)], timeline.end_time)
    return float(max([_moments(clock, last).max(), *reading.renewed.values()]))


def _changes(
    reading: LoadedFleet, ended: IntArray, unread: BoolArray, now: float | None
) -> dict[str, float]:
    """When each machine got a part that had not been read by `now`.

    Args:
        ended: The lives that are the last to have been read, and are over.
        unread: The lives that had begun, but were first read later.
    """
    timeline = reading.fleet.timeline
    clock = clock_of(reading)
    found = {}
    if reading.schema.repeated:
        endings = _moments(clock, timeline.end_time)
        found = {timeline.machines[life]: float(endings[life]) for life in ended}
    for life in np.flatnonzero(unread & (timeline.entry == 0)):
        found[timeline.machines[life]] = float(clock.origins[life])
    return found | {
        machine: time for machine, time in reading.renewed.items() if now is None or time <= now
    }


def _with_new_parts(
    fleet: Fleet, lives: IntArray, counts: IntArray, heard: FloatArray | None, new: tuple[str, ...]
) -> Fleet:
    """The first `counts` rows of the `lives`, and then a blank row for each `new` part.

    A life ends when it was last `heard` of, by default at its last row.
    """
    timeline = fleet.timeline
    zeros = np.zeros(len(new))
    rows = ranges(timeline.offsets[lives], counts)
    time = np.append(timeline.time[rows], zeros)
    offsets = offsets_of(np.append(counts, np.ones(len(new), dtype=np.int64)))
    cut = Timeline(
        units=(*(timeline.machines[life] for life in lives), *new),
        offsets=offsets,
        time=time,
        end_time=time[offsets[1:] - 1] if heard is None else np.append(heard, zeros),
        failed=np.zeros(len(offsets) - 1, dtype=bool),
        entry=np.append(timeline.entry[lives], zeros),
    )
    readings = fleet.readings if len(rows) == timeline.n_rows else fleet.readings[rows]
    if new:
        blank = np.full((len(new), len(fleet.sensors)), np.nan, dtype=np.float32)
        readings = np.vstack((readings, blank))
    return Fleet(cut, fleet.sensors, readings)
