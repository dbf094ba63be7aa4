"""The lives in service at the time of a decision, one for each machine."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray, IntArray, offsets_of, ranges
from pdmopt.errors import InputError
from pdmopt.fleet.fleet import Fleet, Timeline
from pdmopt.fleet.windows import first_rows, last_rows
from pdmopt.notices import Notice
from pdmopt.records.layouts.times import Clock
from pdmopt.records.reader import LoadedFleet
from pdmopt.records.usage.running_time import RunningTime
from pdmopt.tables.dates import DAY
from pdmopt.tables.names import listing


@dataclass(frozen=True, eq=False)
class Today:
    """All arrays have one entry per machine.

    Attributes:
        fleet: Each machine's current life, with the readings up to the decision.
        age: At the decision, on the scale of the fleet's times.
        unread: The part was changed after the last reading. Its life has one blank row, at age 0.
        past_level: A reading has crossed the level that counts as failure.
        since_reading: The time on the calendar since the last reading, at rest or not.
        read_at: When each of the fleet's rows was read, as an age on the `clock`.
        at_rest_for: How long the machine has been at rest; NaN if it runs.
        duty: The running time to expect per unit of calendar time.
        clock: It gives `age` at `now`, and goes by the calendar before and after that.
        now: The time of the decision on the clock's scale; None if each unit is decided at its own
            latest reading.
    """

    fleet: Fleet
    clock: Clock
    age: FloatArray
    unread: BoolArray
    past_level: BoolArray
    now: float | None
    since_reading: FloatArray
    read_at: FloatArray
    at_rest_for: FloatArray
    duty: FloatArray

    @property
    def last_read_at(self) -> FloatArray:
        """The last reading's age on the `clock`, also if it shows the machine at rest."""
        last = self.read_at[last_rows(self.fleet.timeline)]
        return np.where(np.isnan(self.at_rest_for), last, self.age - self.since_reading)

    def time_of(self, row: int) -> str:
        """When one of the fleet's rows was read, as the user would write it."""
        return self.clock.labels(self.read_at[[row]], self.fleet.timeline.unit_of_row[[row]])[0]

    def label(self, after: float = 0.0) -> str | None:
        """The time of the decision, or a time so much later, as the user would write it."""
        if self.now is None:
            return None
        return self.clock.starting_at(self.now).labels(np.array([after]), np.array([0]))[0]


def clock_of(reading: LoadedFleet) -> Clock:
    return reading.clock or Clock(np.zeros(reading.fleet.timeline.n_units))


def moment_of(text: str, clock: Clock, flag: str) -> float:
    """A time that the user wrote, on the scale of the clock's origins."""
    try:
        time = clock.starting_at(0.0).age_of(0, text)
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None
    return float(round(time * DAY)) if clock.dated else time


def in_service(
    reading: LoadedFleet, now_text: str | None, slack: float, notices: list[Notice]
) -> Today | None:
    """None if every machine's last life has ended. Adds to `notices` what it leaves out."""
    running = reading.running
    reading = replace(reading, fleet=reading.calendar)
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
        message = f"Left out {later} reading(s) after {now_text}."
        notices.append(Notice("readings_after_now", message, values={"count": later}))

    last_life = {timeline.machines[life]: life for life in np.flatnonzero(seen)}
    current = np.array(list(last_life.values()))
    ended = ~timeline.running & (timeline.end_time <= age + slack)
    past_level = ended & timeline.failed & (reading.schema.fails_at is not None)
    # A part that has crossed the failure level is still installed, so it stays on the list.
    removed = ended & ~past_level
    changed = _unread_parts(reading, current[removed[current]], (seen == 0) & (age >= 0), now)
    current = current[[timeline.machines[life] not in changed for life in current]]
    gone = current[removed[current]]
    if len(gone):
        how = "failed" if timeline.failed[gone].all() else "failed or been taken out"
        names = [timeline.machines[life] for life in gone]
        message = f"Left out {len(gone)} unit(s) that have already {how}: {listing(names)}."
        notices.append(Notice("units_out_of_service", message, values={"units": names}))
    kept = current[~removed[current]]
    if not len(kept) and not changed:
        return None

    # A row of a start/stop table holds until its stop.
    ends = np.minimum(timeline.end_time, age)[kept] if reading.schema.stop_col else None
    fleet = _with_new_parts(reading.fleet, kept, seen[kept], ends, tuple(changed))
    clock = replace(clock, origins=np.append(clock.origins[kept], list(changed.values())))
    units = np.arange(len(clock.origins))
    age = fleet.timeline.end_time if now is None else clock.ages(np.full(len(units), now), units)
    past_level = np.append(past_level[kept], np.zeros(len(changed), dtype=bool))
    today = Today(
        fleet,
        clock,
        age,
        unread=units >= len(kept),
        past_level=past_level,
        now=now,
        since_reading=np.maximum(age - fleet.timeline.end_time, 0.0),
        read_at=fleet.timeline.time,
        at_rest_for=np.full(len(units), np.nan),
        duty=np.ones(len(units)),
    )
    if running is None:
        return today
    rows = ranges(timeline.offsets[kept], seen[kept])
    ages = np.append(running.age[rows], np.zeros(len(changed)))
    resting = np.append(running.resting[rows], np.zeros(len(changed), dtype=bool))
    return _in_running_time(today, ages, resting, reading.schema.duty)


def _in_running_time(today: Today, ages: FloatArray, resting: BoolArray, usual: float) -> Today:
    """Without the rows at rest. `ages` is each row's running time, and `usual` the fleet's duty."""
    timeline = today.fleet.timeline
    last = last_rows(timeline)
    running = RunningTime(today.fleet, ages, resting, ages[last])
    age = ages[last] + (today.age - timeline.time[last]) * ~resting[last]
    shift = age - today.age
    read_at = (timeline.time + shift[timeline.unit_of_row])[running.kept]
    last_running = read_at[last_rows(running.fleet.timeline)]
    # Blocks of rest make a single life's duty uncertain, so it is averaged with the fleet's.
    first = first_rows(timeline)
    span = timeline.time[last] - timeline.time[first]
    prior = float(np.median(span)) / 2 or 1.0
    return replace(
        today,
        fleet=running.fleet,
        clock=replace(today.clock, rested=-shift),
        age=age,
        unread=today.unread | np.logical_and.reduceat(resting, first) & (timeline.entry == 0),
        read_at=read_at,
        at_rest_for=np.where(resting[last], age - last_running, np.nan),
        duty=(ages[last] - ages[first] + prior * usual) / (span + prior),
    )


def _moments(clock: Clock, ages: FloatArray) -> FloatArray:
    return np.round(clock.origins + ages * DAY) if clock.dated else clock.origins + ages


def _newest(reading: LoadedFleet, clock: Clock) -> float | None:
    """The last date in the records; None if their times are numbers."""
    if not clock.dated:
        return None
    timeline = reading.fleet.timeline
    until_read = timeline.running & (reading.schema.stop_col is None)
    last = np.where(until_read, timeline.time[last_rows(timeline)], timeline.end_time)
    return float(max([_moments(clock, last).max(), *reading.renewed.values()]))


def _unread_parts(
    reading: LoadedFleet, ended: IntArray, unread: BoolArray, now: float | None
) -> dict[str, float]:
    """When each machine got a part that had not been read by `now`.

    Args:
        ended: The machines' last lives with readings, where those have ended.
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
    fleet: Fleet, lives: IntArray, counts: IntArray, ends: FloatArray | None, new: tuple[str, ...]
) -> Fleet:
    """The first `counts` rows of the `lives`, and then a blank row for each `new` part.

    The lives end at `ends`, by default at their last rows.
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
        end_time=time[offsets[1:] - 1] if ends is None else np.append(ends, zeros),
        failed=np.zeros(len(offsets) - 1, dtype=bool),
        entry=np.append(timeline.entry[lives], zeros),
    )
    readings = fleet.readings if len(rows) == timeline.n_rows else fleet.readings[rows]
    if new:
        blank = np.full((len(new), len(fleet.sensors)), np.nan, dtype=np.float32)
        readings = np.vstack((readings, blank))
    return Fleet(cut, fleet.sensors, readings)
