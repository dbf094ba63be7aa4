"""Collect a table's sensors from its columns, its tags and its event codes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from pdmopt.arrays import Float32Array, IntArray
from pdmopt.records.events.event_column import is_understood
from pdmopt.records.layouts import columns
from pdmopt.records.layouts.long_table import Tags
from pdmopt.records.layouts.roles import Roles
from pdmopt.records.layouts.rows import Rows, merge_duplicates
from pdmopt.records.schema import Columns
from pdmopt.records.sensors.conversion import (
    Sensors,
    find_sensors,
    match_sensors,
    missing_sensors,
    sensors_by_column,
)
from pdmopt.records.sensors.event_codes import code_rows, coded_columns
from pdmopt.tables import Table
from pdmopt.tables.names import EVENT_NAMES, FAILURE_TIME_NAMES, bare, folded

# The name of the only sensor of a table that holds nothing but event times.
EVENT_COUNT = "events"


@dataclass(frozen=True, eq=False)
class Channel:
    """One sensor's values at some of the sorted rows. `counted` values are summed, not averaged."""

    rows: IntArray
    values: Float32Array
    counted: bool = False


@dataclass(eq=False)
class Readings:
    """A table's sensors: the dense ones (`names`) in a `matrix`, the sparse ones as channels."""

    names: tuple[str, ...]
    matrix: Float32Array
    categories: dict[str, tuple[str, ...]]
    dropped: dict[str, str]
    counted: tuple[str, ...]
    channels: dict[str, Channel] = field(default_factory=dict)

    @property
    def sensors(self) -> list[str]:
        return [*self.names, *self.channels]

    def channel(self, name: str) -> Channel:
        """A sensor's non-missing values."""
        if name in self.channels:
            return self.channels[name]
        values = self.matrix[:, self.names.index(name)]
        rows = np.flatnonzero(~np.isnan(values))
        return Channel(rows, values[rows])

    def remove(self, name: str) -> None:
        if self.channels.pop(name, None) is None:
            self.matrix = np.delete(self.matrix, self.names.index(name), axis=1)
            self.names = tuple(other for other in self.names if other != name)


@dataclass(frozen=True)
class Wanted:
    """The sensors that a model needs from a table, and the table's stored layout."""

    sensors: Sequence[str]
    stored: Columns

    def by_column(self) -> dict[str, list[str]]:
        return sensors_by_column(self.sensors, self.stored.categories)


def read_columns(
    table: Table, roles: Roles, tags: Tags | None, wanted: Wanted | None, *, joined: bool
) -> Readings:
    """Read the sensor columns in the table's row order. Tags and event codes are added later."""
    if wanted:
        counted = wanted.stored.counted
        elsewhere = set(map(folded, counted))
        needed = wanted.by_column()
        if tags:
            elsewhere |= {folded(name) for name in tags.names if name not in tags.as_columns}
            present = set(map(folded, [*table.columns, *tags.names]))
            if missing := [name for name in needed if folded(name) not in present]:
                raise missing_sensors(table, "tag", missing, tags.names)
        names = [n for column in needed if folded(column) not in elsewhere for n in needed[column]]
        sensors = match_sensors(table, names, dict(wanted.stored.categories))
    else:
        others = [name for name in table.columns if name not in roles.taken]
        dropped = {name: reason for name in others if (reason := _reason_to_drop(table, name))}
        free = [name for name in others if name not in dropped]
        counted = ()
        if table.options.resample is not None and not tags:
            counted = tuple(coded_columns(table, free, joined=joined)) if free else (EVENT_COUNT,)
        sensors = find_sensors(table, (name for name in free if name not in counted))
        sensors.dropped |= dropped
    found = tuple(sensors.values)
    matrix = sensors.pop_matrix(table.n_rows)
    return Readings(found, matrix, sensors.categories, sensors.dropped, counted)


def _reason_to_drop(table: Table, column: str) -> str | None:
    options = table.options
    if column in map(table.find, options.drop):
        return "left out with --drop"
    if bare(column) in FAILURE_TIME_NAMES:
        return "holds the failure time"
    holds_codes = bare(column) == "event" and not is_understood(table, column)
    if bare(column) in EVENT_NAMES and not (holds_codes and options.resample is not None):
        return "another event column"
    if column in map(table.find, options.keep):
        return None
    if column in table.unnamed:
        return "has no name"
    if columns.repeats_the_file_name(table, column):
        return "repeats the machine id of the file"
    return "holds row numbers" if columns.is_row_number(table, column) else None


def add_codes(readings: Readings, table: Table, rows: Rows) -> None:
    """Add one counted channel for each event code."""
    for column in readings.counted:
        if column == EVENT_COUNT and column not in readings.categories and not table.find(column):
            found = {column: np.arange(table.n_rows)}
        else:
            own = columns.needed_column(table, column, "The model counts its codes.")
            codes = code_rows(table, own, rows.order, readings.categories.get(column))
            readings.categories[column] = tuple(codes)
            found = {f"{column}={code}": places for code, places in codes.items()}
        for name, places in found.items():
            ones = np.ones(len(places), dtype=np.float32)
            readings.channels[name] = Channel(rows.place[places], ones, counted=True)


def add_tags(
    readings: Readings,
    table: Table,
    tags: Tags,
    rows: Rows,
    wanted: Wanted | None,
    describe: Callable[[int], str],
) -> None:
    """Add a long table's tags as sensors. Each is read like a column of that name."""
    needed = {folded(c): names for c, names in wanted.by_column().items()} if wanted else {}
    for tag, part, places in tags.parts(table, rows):
        if wanted:
            sensors = match_sensors(part, needed.get(folded(tag), ()), wanted.stored.categories)
        elif reason := _reason_to_drop(part, tag) or (table.find(tag) and "also names a column"):
            sensors = Sensors(dropped={tag: reason})
        else:
            sensors = find_sensors(part, [tag])
        readings.categories |= sensors.categories
        readings.dropped |= sensors.dropped
        if sensors.values:
            readings.channels |= _channels(part, sensors, rows, places, describe)


def _channels(
    part: Table, sensors: Sensors, rows: Rows, places: IntArray, describe: Callable[[int], str]
) -> dict[str, Channel]:
    names = tuple(sensors.values)
    at = rows.place[places]
    starts = np.flatnonzero(np.diff(at, prepend=-1))
    values = merge_duplicates(
        part,
        Rows(np.arange(len(at)), starts, np.array([0, len(starts)])),
        sensors.pop_matrix(len(at)),
        names,
        lambda row: describe(int(rows.order[places[row]])),
        default=None if part.options.resample is None else "mean",
    )
    known = ~np.isnan(values).all(axis=1)
    at = at[starts][known]
    return {name: Channel(at, values[known, index]) for index, name in enumerate(names)}
