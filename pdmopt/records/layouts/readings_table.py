"""Read and sort one table of readings: wide, long, or with a period in each row."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pdmopt.arrays import FloatArray, IntArray
from pdmopt.errors import InputError
from pdmopt.records.events.event_column import Events, read_events
from pdmopt.records.events.vocabulary import EMPTY, FAILED, REPLACED, WORKING
from pdmopt.records.layouts import columns
from pdmopt.records.layouts.columns import Units
from pdmopt.records.layouts.histories import Histories, tracks_if_ages_restart
from pdmopt.records.layouts.long_table import Tags, advice_if_long
from pdmopt.records.layouts.roles import Roles
from pdmopt.records.layouts.rows import merge_duplicates, sort_rows
from pdmopt.records.layouts.times import (
    Times,
    read_like_times,
    read_reading_times,
    repeated_hour_advice,
    with_time_zone,
)
from pdmopt.records.schema import Columns
from pdmopt.records.sensors.channels import Readings, Wanted, add_codes, add_tags, read_columns
from pdmopt.records.sensors.event_codes import ask_to_count_codes
from pdmopt.records.sensors.quality import without_bad_readings
from pdmopt.tables import Table
from pdmopt.tables.numbers import round_significant

# The name of the placeholder time column of a joined table that has no times.
ANY_TIME = "(any time)"


@dataclass(frozen=True, eq=False)
class ReadingsTable:
    """A table of readings that has been read. `layout` is stored to read later data alike."""

    roles: Roles
    histories: Histories
    readings: Readings
    events: Events | None
    layout: Columns
    component_col: str | None = None


def read_readings_table(
    table: Table, roles: Roles, tags: Tags | None, wanted: Wanted | None, *, joined: bool = False
) -> ReadingsTable:
    """Read all usable sensors, or exactly those that are `wanted`."""
    stored = wanted.stored if wanted else None
    checked = without_bad_readings(table, roles, tags, wanted)
    table = checked.table
    tags = checked.tags
    readings = read_columns(table, roles, tags, wanted, joined=joined)
    readings.dropped |= checked.dropped
    units = columns.read_units(table, roles.unit)
    times = _times(table, roles, units, stored)
    if table.options.time_zone:
        times = with_time_zone(table, roles.time or "", times, series_of(units.of_row, tags))
    if not (wanted or tags or roles.time == ANY_TIME):
        ask_to_count_codes(table, list(readings.dropped), bool(readings.names), dated=times.dated)
    events = ending_marks(table, roles)
    rows = sort_rows(units, times.values)
    unnamed = not (roles.unit or joined) and table.file_of_row is None
    if unnamed and rows.n_duplicates and not tags and (stored is None or stored.unit_col):
        # Repeated times mean several machines, which must not be merged into one.
        raise columns.no_column(table, "unit")
    if not (times.dated or tags or joined or table.options.duplicates):
        expected = getattr(stored, "restarts", False)
        tracks = tracks_if_ages_restart(
            units, times.values, rows, readings.matrix, events, expected=expected
        )
        # In an unrecognized long table, the time restarts with each sensor, not with each life.
        if tracks and not advice_if_long(table, roles, rows):
            units = tracks
            rows = sort_rows(tracks, times.values)

    def describe(row: int) -> str:
        when = "" if roles.time == ANY_TIME else f" at {table.shown(roles.time or '', row)}"
        return f"unit {units.id_at(row)!r}{when}"

    def advise() -> str | None:
        if roles.time == ANY_TIME:
            return "Keep one row for each machine, or add a time column named as in the readings."
        advice = repeated_hour_advice(times, np.delete(rows.order, rows.starts))
        advice = advice or advice_if_long(table, roles, rows)
        if advice or not all("=" in name for name in readings.names):
            return advice
        step = "1d" if times.dated else "STEP"
        return f"If each row is an event, count them with --resample {step}."

    averages = table.options.resample is not None
    averages_by_default = averages and not (tags or readings.counted or table.options.duplicates)
    if averages_by_default and (advice := advice_if_long(table, roles, rows)):
        # Averaging would mix the sensors of a long table whose columns have unusual names.
        raise InputError(
            f"{rows.n_duplicates} rows of {table.name} repeat a machine and a time. {advice} To "
            "average them anyway, give --duplicates mean."
        )
    readings.matrix = merge_duplicates(
        table,
        rows,
        readings.matrix,
        readings.names,
        describe,
        default="mean" if tags or averages or not readings.names else None,
        advise=advise,
    )
    add_codes(readings, table, rows)
    if tags:
        add_tags(readings, table, tags, rows, wanted, describe)
    if events:
        events = events.merged(rows)
        if tags and roles.event in tags.as_columns and (events.marks == WORKING).any():
            events = events.held(rows.offsets)
    layout = Columns(
        unit_col=roles.unit,
        time_col=roles.time,
        time_kind=times.kind,
        date_order=times.date_order,
        categories=readings.categories,
        counted=readings.counted,
        stop_col=roles.stop,
        tag_col=tags.tag_col if tags else None,
        value_col=tags.value_col if tags else None,
        good_codes=checked.good_codes,
    )
    histories = Histories.of(table, units, rows, times, _stops(table, roles, times))
    return ReadingsTable(roles, histories, readings, events, layout)


def series_of(units: IntArray, tags: Tags | None) -> IntArray:
    """A number for each row that is the same for the readings of one machine and tag."""
    return units * len(tags.names) + tags.of_row if tags else units


def _times(table: Table, roles: Roles, units: Units, stored: Columns | None) -> Times:
    was_dated = stored is not None and stored.time_kind == "date"
    order = stored.date_order if stored else None
    times = read_reading_times(table, roles.time, units.of_row, was_dated, order)
    if stored is not None and was_dated != times.dated:
        had = "dates" if was_dated else "numbers"
        has = "numbers" if was_dated else "dates"
        raise InputError(
            f"The model was tuned with {had} as time, but column {roles.time!r} of {table.name} "
            f"holds {has}. Choose a column of {had} with --time-col."
        )
    if times.kind == "number":
        return replace(times, values=round_significant(times.values))
    return times


def _stops(table: Table, roles: Roles, times: Times) -> FloatArray | None:
    """The end of each row's period. One without an end is still running, and ends at its start."""
    if roles.stop is None:
        return None
    stop = read_like_times(table, roles.stop, times, "choose another column with --stop-col")
    if (early := stop < times.values).any():
        raise InputError(
            f"The period on {table.where(int(early.argmax()))} ends before it starts "
            f"({early.sum()} such row(s)). Correct {roles.time!r} or {roles.stop!r} there."
        )
    return np.fmax(stop, times.values)


def ending_marks(table: Table, roles: Roles) -> Events | None:
    """The marks of the event column and of a column `replaced`, together."""
    events = read_events(table, roles.event) if roles.event else None
    if roles.replaced is None or (events and events.marks_survival):
        return events
    is_replaced = read_events(table, roles.replaced).marks >= REPLACED
    events = events or Events(np.full(table.n_rows, EMPTY, dtype=np.int8))
    marks = np.where(is_replaced & (events.marks != FAILED), REPLACED, events.marks)
    return replace(events, marks=marks.astype(np.int8))
