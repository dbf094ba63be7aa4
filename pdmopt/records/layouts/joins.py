"""--join: add the columns of other tables, by machine or by an as-of join on time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from pdmopt.arrays import Float32Array, FloatArray, IntArray
from pdmopt.compat.durations import durations_as_stored
from pdmopt.errors import InputError
from pdmopt.options.reading import source_names
from pdmopt.records.events.vocabulary import typed
from pdmopt.records.layouts import auxiliary, column_per_unit
from pdmopt.records.layouts.date_order import own_date_order
from pdmopt.records.layouts.histories import Histories
from pdmopt.records.layouts.long_table import Tags, split_tags
from pdmopt.records.layouts.readings_table import (
    ANY_TIME,
    ReadingsTable,
    read_readings_table,
    series_of,
)
from pdmopt.records.layouts.roles import Roles
from pdmopt.records.layouts.rows import sort_keys
from pdmopt.records.layouts.times import read_like_times, read_times_of_kind
from pdmopt.records.lives.intervals import LifeIntervals
from pdmopt.records.lives.resampling import Grid
from pdmopt.records.schema import Joined, Schema
from pdmopt.records.sensors.channels import Channel, Wanted
from pdmopt.tables import Table
from pdmopt.tables.files.selection import unit_of_file
from pdmopt.tables.names import EVENT_NAMES, FAILURE_TIME_NAMES, TIME_NAMES, bare, folded, listing


@dataclass(frozen=True, eq=False)
class AuxiliaryTable:
    """An opened table of --join, and the sensors that a model needs from it."""

    name: str
    table: Table
    tags: Tags | None
    wanted: Wanted | None = None

    @property
    def columns(self) -> list[str]:
        return [*self.table.columns, *(self.tags.names if self.tags else ())]


@dataclass(frozen=True, eq=False)
class Join:
    """A table of --join that has been read.

    Attributes:
        matching_track: For each track of the main table, the track in this one, or -1.
    """

    parsed: ReadingsTable
    layout: Joined
    matching_track: IntArray

    def at(self, name: str, track: IntArray, time: FloatArray) -> Float32Array:
        """A sensor's latest value at or before each time."""
        channel = self.parsed.readings.channel(name)
        return self._latest(channel.rows, channel.values, track, time).astype(np.float32)

    def gather(self, name: str, grid: Grid, intervals: LifeIntervals) -> Float32Array:
        """A sensor on a grid: its latest value, or for events their count in each period."""
        channel = self.parsed.readings.channel(name)
        track = intervals.track[grid.life]
        if not channel.counted:
            return self.at(name, track, grid.time)
        own = self.parsed.histories
        keys = sort_keys(own.track[channel.rows], own.time[channel.rows])
        is_first = np.diff(grid.life, prepend=-1) != 0
        after = np.where(is_first, intervals.since[grid.life], np.roll(grid.time, 1))
        before = np.searchsorted(keys, sort_keys(self.matching_track[track], after), "right")
        until = np.searchsorted(keys, sort_keys(self.matching_track[track], grid.time), "right")
        return (until - before).astype(np.float32)

    def installed(self, histories: Histories) -> FloatArray | None:
        """The date of installation at each row of the readings, if this table has it."""
        column = self.parsed.roles.installed
        own = self.parsed.histories
        if column is None:
            return None
        fix = "choose another column with --installed-col"
        values = own.rows.highest(read_like_times(own.table, column, histories.times, fix))
        rows = np.flatnonzero(~np.isnan(values))
        return self._latest(rows, values[rows], histories.track, histories.time)

    def _latest(
        self, rows: IntArray, values: np.ndarray, track: IntArray, time: FloatArray
    ) -> FloatArray:
        own = self.parsed.histories
        track = self.matching_track[track]
        time = time if self.layout.time_col else np.full(len(time), np.inf)
        keys = sort_keys(own.track[rows], own.time[rows])
        latest = np.searchsorted(keys, sort_keys(track, time), "right") - 1
        found = (latest >= 0) & (np.append(own.track[rows], -1)[latest] == track)
        return np.where(found, np.append(values, np.nan)[latest], np.nan)


def open_joins(main: Table, stored: Schema | None) -> list[AuxiliaryTable]:
    options = main.options
    opened = []
    for name, source in zip(source_names("join", options.join), options.join, strict=True):
        table = auxiliary.open_auxiliary(source, "join", options)
        if stored:
            table = durations_as_stored(table, stored)
        if options.layout and column_per_unit.names_machines(table, main):
            table = column_per_unit.unpivot(table, None, unit_of_file(name))
        opened.append(AuxiliaryTable(name, *split_tags(table, None)))
    return opened


def assign_joins(
    opened: list[AuxiliaryTable], main: Table, schema: Schema, sensors: Sequence[str]
) -> list[AuxiliaryTable]:
    """Match today's tables to those the study joined, except where `main` has the columns."""
    assigned = []
    used: set[int] = set()
    for stored in schema.joins:
        wanted = Wanted([name for name in sensors if name in stored.sensors], stored)
        needed = set(map(folded, wanted.by_column()))
        matching = [i for i, each in enumerate(opened) if needed <= set(map(folded, each.columns))]
        if not needed or (not matching and needed <= set(map(folded, main.columns))):
            continue
        if not matching:
            raise InputError(
                f"The model needs {listing(wanted.by_column(), 10)}, which the study took from "
                f"{stored.name}. Give today's table with --join {typed(stored.name)}."
            )
        index = next((index for index in matching if index not in used), matching[0])
        used.add(index)
        assigned.append(replace(opened[index], wanted=wanted))
    installed = main.options.installed_col
    for index, source in enumerate(opened):
        if index in used:
            continue
        if installed and source.table.find(installed):
            no_sensors = Wanted([], Joined(name=source.name, sensors=()))
            assigned.append(replace(source, wanted=no_sensors))
        else:
            message = f"The model uses no column of {source.table.name}."
            source.table.add_notice("unused_join", message)
    return assigned


def read_join(source: AuxiliaryTable, main: ReadingsTable, taken: set[str]) -> Join:
    """Read a table of --join. Its sensor names are added to the set `taken`."""
    table = source.table
    histories = main.histories
    options = histories.table.options
    installed = table.find(options.installed_col) if options.installed_col else None
    unit = auxiliary.machine_column(table, main, None, "a column named as that of the readings")
    time = _time_column(source, main, unit, installed)
    if unit is None and table.file_of_row is None and not (time and histories.times.dated):
        fix = f"Call that column {main.roles.unit or 'unit'!r}."
        raise auxiliary.no_machine_column(table, histories, fix)
    if time is None:
        always = pa.chunked_array([np.zeros(table.n_rows)])
        table = replace(table, columns=table.columns | {ANY_TIME: always})
    else:
        fix = f"call the right column {main.roles.time!r}"
        known = source.wanted.stored.date_order if source.wanted else None
        order = own_date_order(table, time, histories, known)
        table = table.with_options(date_order=order or table.options.date_order)
        units = table.labels(unit)[1] if unit else np.zeros(table.n_rows, dtype=np.int64)
        series = series_of(units, source.tags)
        times = read_times_of_kind(table, time, histories.times, fix, series)
        cells = pa.array(times, from_pandas=True)
        if histories.times.dated:
            cells = cells.cast(pa.int64(), safe=False).cast(pa.timestamp("ms"))
        table = replace(table, columns=table.columns | {time: pa.chunked_array([cells])})
        origin = None if histories.times.dated else "zero"
        table = table.with_options(resample=options.resample, time_origin=origin)
    wanted = source.wanted
    if wanted:
        changes = {"time_kind": histories.times.kind if time else "number", "unit_col": unit}
        wanted = replace(wanted, stored=wanted.stored.model_copy(update=changes))
    roles = Roles(unit, time or ANY_TIME, installed=installed)
    joined = read_readings_table(table, roles, source.tags, wanted, joined=True)
    sensors = _new_sensors(joined, taken)
    fields: dict[str, Any] = joined.layout.model_dump() | {"time_col": time}
    layout = Joined(**fields, name=source.name, sensors=tuple(sensors))
    return Join(joined, layout, _matching_tracks(joined, histories))


def _time_column(
    source: AuxiliaryTable, main: ReadingsTable, unit: str | None, installed: str | None
) -> str | None:
    """The time column, if any. With one row per machine, a number such as `age` is a sensor."""
    table = source.table
    times = main.histories.times
    others = [name for name in table.columns if name not in (unit, installed)]
    repeats = unit is None or source.tags or len(table.labels(unit)[0]) < table.n_rows
    same = [name for name in others if name == table.find(main.roles.time or "")]
    dated = [name for name in others if table.holds_dates(name)]
    usual = [name for name in others if bare(name) in TIME_NAMES]
    fitting = [name for name in usual if (name in dated) == times.dated]
    if repeats:
        found = same or fitting or (dated if times.dated else [n for n in usual if n in dated])
    else:
        found = same or [name for name in usual if name in dated]
    if len(found) > 1:
        raise InputError(
            f"Each of {listing(found)} may be the time column of {table.name}. Call the right "
            f"one {main.roles.time!r}, as in the readings."
        )
    if found and (main.histories.restarts or times.kind == "row"):
        raise InputError(
            f"{table.name} cannot be matched to readings whose time is a row number or starts "
            "again with each life. Choose a date or the machine's running hours with --time-col."
        )
    return next(iter(found), None)


def _new_sensors(joined: ReadingsTable, taken: set[str]) -> list[str]:
    table = joined.histories.table
    if endings := table.named((EVENT_NAMES - {"event"}) | FAILURE_TIME_NAMES):
        table.add_notice(
            "failures_in_join",
            f"Column {endings[0]!r} of {table.name} is left out: --join does not read failures.",
            "Give a table of failures with --failures.",
            column=endings[0],
        )
    if known := [name for name in joined.readings.sensors if folded(name) in taken]:
        table.add_notice(
            "sensor_name_clash",
            f"Left out {listing(known)} of {table.name}: another table has a sensor of that name.",
            "To use both, rename one.",
            columns=known,
        )
    sensors = [name for name in joined.readings.sensors if name not in known]
    taken.update(map(folded, sensors))
    return sensors


def _matching_tracks(joined: ReadingsTable, histories: Histories) -> IntArray:
    """Match the machines. A table without ids, such as the weather, applies to all of them."""
    table = joined.histories.table
    own = joined.histories.machines
    if joined.roles.unit is None and table.file_of_row is None:
        return np.zeros(len(histories.machines), dtype=np.int64)
    tracks = auxiliary.tracks_of(histories.machines, own)
    if (tracks < 0).all():
        raise InputError(
            f"No row of {table.name} matches a machine: it has {listing(own, 3)}, and the readings "
            f"have {listing(histories.machines, 3)}. Write the ids alike."
        )
    if (tracks < 0).any() and not joined.readings.counted:
        absent = histories.names(np.flatnonzero(tracks < 0))
        table.add_notice(
            "machines_missing_in_join",
            f"{table.name} has no row for {len(absent)} machine(s): {listing(absent)}. Its "
            "columns count as missing for them.",
            machines=absent,
        )
    return tracks


def joined_channel(joins: list[Join], name: str, histories: Histories) -> Channel | None:
    """A joined sensor's values at the rows of the main table."""
    for join in joins:
        for sensor in join.layout.sensors:
            if folded(sensor) == folded(name):
                values = join.at(sensor, histories.track, histories.time)
                rows = np.flatnonzero(~np.isnan(values))
                return Channel(rows, values[rows])
    return None
