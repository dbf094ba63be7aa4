"""The lives in service at the time of a decision, one for each machine."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray, IntArray, offsets_of, ranges
from pdmopt.deciding.crops import first_rows, last_rows
from pdmopt.errors import InputError
from pdmopt.fleet.fleet import Fleet, Timeline
from pdmopt.records.reader import Reading
from pdmopt.records.times import Clock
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


def clock_of(reading: Reading) -> Clock:
    return reading.clock or Clock(np.zeros(reading.fleet.timeline.n_units))


def moment_of(text: str, clock: Clock, flag: str) -> float:
    """A time that the user wrote, on the scale of the clock's origins."""
    try:
        time = replace(clock, origins=np.zeros(1)).age_of(0, text)
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None
    return float(round(time * DAY)) if clock.dated else time


def in_service(
    reading: Reading, now_text: str | None, slack: float, warn: Callable[[str], None]
) -> Today | None:
    """None if every machine's last life has ended."""
    line, clock = reading.fleet.timeline, clock_of(reading)
    now = _newest(reading, clock) if now_text is None else moment_of(now_text, clock, "--now")
    lives = np.arange(line.n_units)
    age = line.end_time if now is None else clock.ages(np.full(line.n_units, now), lives)
    seen = np.add.reduceat(line.time <= age[line.unit_of_row] + slack, first_rows(line))
    if not seen.any():
        first = clock.labels(line.time[:1], lives[:1])[0]
        raise InputError(f"--now {now_text} is before every reading. Give a time from {first} on.")
    if later := line.n_rows - int(seen.sum()):
        warn(f"Left out {later} reading(s) after {now_text}.")

    current = np.array([*{line.machines[life]: life for life in np.flatnonzero(seen)}.values()])
    by_level = reading.schema.fails_at is not None
    ended = ~line.running & (line.end_time <= age + slack)
    past_level = ended & line.failed & by_level
    changed = _changes(
        reading, current[(ended & ~past_level)[current]], (seen == 0) & (age >= 0), now
    )
    current = current[[line.machines[life] not in changed for life in current]]
    if len(gone := current[(ended & ~past_level)[current]]):
        how = "failed" if line.failed[gone].all() else "failed or been taken out"
        names = listing(line.machines[life] for life in gone)
        warn(f"Left out {len(gone)} unit(s) that have already {how}: {names}.")
    kept = current[(~ended | past_level)[current]]
    if not len(kept) and not changed:
        return None

    # A row of a start/stop table holds until its stop.
    heard = np.minimum(line.end_time, age)[kept] if reading.schema.stop_col else None
    fleet = _with_new_parts(reading.fleet, kept, seen[kept], heard, tuple(changed))
    clock = replace(clock, origins=np.append(clock.origins[kept], list(changed.values())))
    units, line = np.arange(len(clock.origins)), fleet.timeline
    age = line.end_time if now is None else clock.ages(np.full(len(units), now), units)
    past_level = np.append(past_level[kept], np.zeros(len(changed), dtype=bool))
    return Today(fleet, clock, age, units >= len(kept), past_level, now)


def _moments(clock: Clock, ages: FloatArray) -> FloatArray:
    return np.round(clock.origins + ages * DAY) if clock.dated else clock.origins + ages


def _newest(reading: Reading, clock: Clock) -> float | None:
    """The last date that the records tell of. Ages share no clock."""
    if not clock.dated:
        return None
    line = reading.fleet.timeline
    until_read = line.running & (reading.schema.stop_col is None)
    last = np.where(until_read, line.time[last_rows(line)], line.end_time)
    return float(max([_moments(clock, last).max(), *reading.renewed.values()]))


def _changes(
    reading: Reading, ended: IntArray, unread: BoolArray, now: float | None
) -> dict[str, float]:
    """When each machine got a part that had not been read by `now`.

    Args:
        ended: The lives that are the last to have been read, and are over.
        unread: The lives that had begun, but were first read later.
    """
    line, clock = reading.fleet.timeline, clock_of(reading)
    found = {}
    if reading.schema.repeated:
        endings = _moments(clock, line.end_time)
        found = {line.machines[life]: float(endings[life]) for life in ended}
    for life in np.flatnonzero(unread & (line.entry == 0)):
        found[line.machines[life]] = float(clock.origins[life])
    return found | {
        machine: time for machine, time in reading.renewed.items() if now is None or time <= now
    }


def _with_new_parts(
    fleet: Fleet, lives: IntArray, counts: IntArray, heard: FloatArray | None, new: tuple[str, ...]
) -> Fleet:
    """The first `counts` rows of the `lives`, and then a blank row for each `new` part.

    A life ends when it was last `heard` of, by default at its last row.
    """
    line, zeros = fleet.timeline, np.zeros(len(new))
    rows = ranges(line.offsets[lives], counts)
    time = np.append(line.time[rows], zeros)
    offsets = offsets_of(np.append(counts, np.ones(len(new), dtype=np.int64)))
    cut = Timeline(
        units=(*(line.machines[life] for life in lives), *new),
        offsets=offsets,
        time=time,
        end_time=time[offsets[1:] - 1] if heard is None else np.append(heard, zeros),
        failed=np.zeros(len(offsets) - 1, dtype=bool),
        entry=np.append(line.entry[lives], zeros),
    )
    readings = fleet.readings if len(rows) == line.n_rows else fleet.readings[rows]
    if new:
        blank = np.full((len(new), len(fleet.sensors)), np.nan, dtype=np.float32)
        readings = np.vstack((readings, blank))
    return Fleet(cut, fleet.sensors, readings)
