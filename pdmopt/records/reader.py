"""A user's table becomes a Fleet."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray, IntArray, offsets_of, segment_of
from pdmopt.errors import InputError
from pdmopt.fleet.fleet import Fleet, Timeline
from pdmopt.options.reading import ReadOptions
from pdmopt.records import columns
from pdmopt.records.columns import Units
from pdmopt.records.events import read_events
from pdmopt.records.orders import read_orders
from pdmopt.records.rows import Rows, merge_duplicates, per_unit, sort_rows
from pdmopt.records.schema import Schema
from pdmopt.records.sensors import Sensors, find_sensors, match_sensors
from pdmopt.records.times import Clock, Times, choose_origin, read_reading_times, read_times
from pdmopt.tables import Source, Table, read_table
from pdmopt.tables.names import EVENT_NAMES, FAILURE_TIME_NAMES, bare, listing
from pdmopt.tables.numbers import tidy

__all__ = ["Reading", "Source", "read_fleet", "read_like", "read_orders"]


@dataclass(frozen=True, eq=False)
class Reading:
    """A fleet, and what the user should know about how it was read.

    Attributes:
        notes: Which columns were chosen.
        warnings: What was skipped, guessed or repaired.
        dropped: The reason for each column that is no sensor.
        clock: How ages map to the user's times; None if they are the same.
    """

    fleet: Fleet
    schema: Schema
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    dropped: dict[str, str]
    clock: Clock | None = None

    def time_labels(self, rows: IntArray) -> list[str]:
        """The time of each of the fleet's `rows`, as the user knows it."""
        line = self.fleet.timeline
        return self._clock.labels(line.time[rows], line.unit_of_row[rows])

    def age_of(self, unit: int, text: str) -> float:
        """The age of the fleet's `unit` at a time that the user wrote."""
        return self._clock.age_of(unit, text)

    @property
    def _clock(self) -> Clock:
        return self.clock or Clock(np.zeros(self.fleet.timeline.n_units))


@dataclass(frozen=True)
class _Roles:
    unit: str | None
    time: str | None
    event: str | None
    failure_time: str | None = None

    def __post_init__(self) -> None:
        named = [name for name in (self.unit, self.time, self.event) if name]
        if len(set(named)) < len(named):
            raise InputError("--unit-col, --time-col and --event-col must name different columns.")


def read_fleet(source: Source, options: ReadOptions) -> Reading:
    """Read the histories to learn from. Without an event column, every unit failed."""
    table = read_table(source, options, may_round=columns.sensor_test(options))
    unwanted = {table.require(name, "--drop") for name in options.drop}
    for name in options.keep:
        if "=" not in name:
            table.require(name, "--keep")
    roles = _Roles(
        columns.unit_column(table), columns.time_column(table), columns.event_column(table)
    )
    if table.file_of_row is None and not (roles.unit and roles.time):
        raise columns.no_column(table, "time" if roles.unit else "unit")
    taken = {roles.unit, roles.time, roles.event}
    endings = [name for name in table.named(FAILURE_TIME_NAMES) if name not in unwanted | taken]
    if len(endings) > 1:
        raise InputError(f"Each of {listing(endings)} may be the failure time. --drop all but one.")
    roles = replace(roles, failure_time=next(iter(endings), None))

    others = [name for name in table.columns if name not in taken and name not in endings]
    dropped = {name: why for name in others if (why := _reason_to_drop(table, name, unwanted))}
    sensors = find_sensors(table, (name for name in others if name not in dropped))
    sensors.dropped |= dropped
    if not sensors.values:
        reasons = "".join(f" {name!r}: {why}." for name, why in list(sensors.dropped.items())[:10])
        raise InputError(
            f"There is no sensor in {table.name}. It needs a column of readings besides the "
            f"unit and the time.{reasons}"
        )
    if roles.event is None:
        _warn_of_likely_events(table, sensors)
    return _assemble(table, roles, sensors, stored=None)


def read_like(
    source: Source, schema: Schema, sensors: Sequence[str], options: ReadOptions
) -> Reading:
    """Read units in service as the fleet with `schema` was read, with exactly its `sensors`."""
    table = read_table(source, options, may_round=columns.sensor_test(options, schema))
    by_row = schema.time_kind == "row" and not options.time_col
    roles = _Roles(
        columns.unit_column(table, schema.unit_col),
        None if by_row else columns.time_column(table, schema.time_col),
        columns.event_column(table, schema.event_col, optional=True),
    )
    if roles.time is None and not by_row:
        raise columns.no_column(table, "time")
    if roles.unit is None and table.file_of_row is None and schema.unit_col:
        table.warnings.append(
            f"There is no column {schema.unit_col!r} in {table.name}, so all its rows count as one "
            "unit. If there are several, name their column with --unit-col."
        )
    reading = _assemble(table, roles, match_sensors(table, sensors, schema.categories), schema)
    if reading.schema.time_origin == "first" and not reading.fleet.timeline.time.any():
        advice = "Each unit has one reading, so its age counts as 0. Give whole histories."
        return replace(reading, warnings=(*reading.warnings, advice))
    return reading


def _reason_to_drop(table: Table, column: str, unwanted: set[str]) -> str | None:
    if column in unwanted:
        return "left out with --drop"
    if bare(column) in EVENT_NAMES:
        return "another event column"
    if column in map(table.find, table.options.keep):
        return None
    if column in table.unnamed:
        return "has no name"
    if columns.repeats_the_file_name(table, column):
        return "the file name is the unit"
    return "numbers the rows" if columns.numbers_the_rows(table, column) else None


def _warn_of_likely_events(table: Table, sensors: Sensors) -> None:
    for name, values in sensors.values.items():
        telling = any(word in name.casefold() for word in ("fail", "censor", "broken"))
        if telling and (np.isin(values, (0, 1)) | np.isnan(values)).all():
            column = name if name in table.columns else name.partition("=")[0]
            table.warnings.append(
                f"Column {column!r} may say which units failed, but every unit counts as failed. "
                f"If it does, give --event-col {column}."
            )
            return


def _assemble(table: Table, roles: _Roles, sensors: Sensors, stored: Schema | None) -> Reading:
    units = columns.read_units(table, roles.unit)
    times = _times(table, roles, units, stored)
    rows = sort_rows(units, times.values)
    unnamed = stored and stored.unit_col and not roles.unit and table.file_of_row is None
    if unnamed and rows.n_duplicates:
        # Times that repeat mean several units, which must not be merged into one.
        raise columns.no_column(table, "unit")
    time = times.values[rows.kept]
    first, last = time[rows.offsets[:-1]], time[rows.offsets[1:] - 1]
    origin = choose_origin(table, times, first, last, stored.time_origin if stored else None)
    clock = Clock(
        origins=first if origin == "first" else np.zeros(len(first)),
        dated=times.kind == "date",
        zoned=times.zoned,
        date_order=table.options.date_order or times.date_order,
    )
    names = tuple(sensors.values)
    readings = merge_duplicates(
        table,
        rows,
        sensors.pop_matrix(table.n_rows),
        names,
        lambda row: f"unit {units.id_at(row)!r} at {table.shown(roles.time or '', row)}",
    )
    unit_of_row = segment_of(rows.offsets)
    age = clock.ages(time, unit_of_row)
    failed, end_time = _endings(table, roles, units, rows, clock, age, in_service=bool(stored))

    offsets = rows.offsets
    if (late := age > end_time[unit_of_row]).any():
        affected = [units.ids[unit] for unit in np.unique(unit_of_row[late])]
        table.warnings.append(
            f"Left out {late.sum()} reading(s) after the failure of unit(s) {listing(affected)}, "
            f"first {table.where(rows.kept[late.argmax()])}. A life ends at its first failure: "
            "give a repaired unit a new id, and mark the failure itself, not the time before it."
        )
        offsets = offsets_of(np.bincount(unit_of_row[~late]))
        age, readings = age[~late], readings[~late]
    schema = Schema(
        unit_col=roles.unit,
        time_col=roles.time,
        event_col=roles.event,
        time_kind=times.kind,
        time_origin=origin,
        categories=sensors.categories,
    )
    line = Timeline(units=units.ids, offsets=offsets, time=age, end_time=end_time, failed=failed)
    fleet = Fleet(line, names, readings)
    notes = _notes(roles, schema, in_service=bool(stored))
    return Reading(fleet, schema, notes, tuple(table.warnings), sensors.dropped, clock)


def _times(table: Table, roles: _Roles, units: Units, stored: Schema | None) -> Times:
    was_dated = stored is not None and stored.time_kind == "date"
    times = read_reading_times(table, roles.time, units.of_row, expect_dates=was_dated)
    if stored is not None and was_dated != (times.kind == "date"):
        had, has = ("dates", "numbers") if was_dated else ("numbers", "dates")
        raise InputError(
            f"The model was tuned with {had} as time, but column {roles.time!r} of {table.name} "
            f"holds {has}. Choose a column of {had} with --time-col."
        )
    return replace(times, values=tidy(times.values)) if times.kind == "number" else times


def _endings(
    table: Table,
    roles: _Roles,
    units: Units,
    rows: Rows,
    clock: Clock,
    age: FloatArray,
    *,
    in_service: bool,
) -> tuple[BoolArray, FloatArray]:
    """Whether each unit failed, and its age at failure or at the end of observation."""
    failed, last = np.full(len(units.ids), not in_service), rows.offsets[1:] - 1
    if roles.event:
        events = read_events(table, roles.event).merged(rows.order, rows.starts)
        failed, last = events.outcomes(rows.offsets)
    column = roles.failure_time
    if column is None:
        return failed, age[last]

    stated = read_times(table, column, expect_dates=clock.dated)
    values = stated.values if stated.kind == "date" else tidy(stated.values)
    end = per_unit(table, column, values, units)
    known = ~np.isnan(end)
    if known.any() and (stated.kind == "date") != clock.dated:
        raise InputError(
            f"Column {column!r} must hold {'dates' if clock.dated else 'numbers'}, as the time "
            f"does. Convert it, or leave it out with --drop {column}."
        )
    end = clock.ages(end, np.arange(len(end)))
    if (early := end < age[rows.offsets[:-1]]).any():
        row = rows.kept[rows.offsets[early.argmax()]]
        raise InputError(
            f"Column {column!r} has unit {units.id_at(row)!r} fail before its first reading "
            f"({table.where(row)}). Give it on the time column's scale, or use --drop {column}."
        )
    if roles.event is None and not known.all():
        failed = known
        table.warnings.append(f"{(~known).sum()} unit(s) have no {column}, so they did not fail.")
    return failed, np.where(known, end, age[last])


def _notes(roles: _Roles, schema: Schema, *, in_service: bool) -> tuple[str, ...]:
    unit = f"column {roles.unit!r}" if roles.unit else "the file name"
    time = f"column {roles.time!r}" if roles.time else "the row number"
    if schema.time_origin == "first":
        scale = "days" if schema.time_kind == "date" else "counted"
        time += f", {scale} since each unit's first reading"
    notes = [f"Unit: {unit}. Time: {time}."]
    if roles.event:
        notes.append(f"Event: column {roles.event!r} says which units failed.")
    if roles.failure_time:
        notes.append(f"Failure time: column {roles.failure_time!r}.")
    if len(notes) == 1 and not in_service:
        notes.append("No event column: every unit failed at its last reading.")
    return tuple(notes)
