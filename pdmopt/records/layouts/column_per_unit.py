"""--layout column-per-unit: a time column, and then one column of readings for each machine."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from pdmopt.arrays import BoolArray
from pdmopt.errors import InputError
from pdmopt.records.layouts import columns
from pdmopt.records.schema import Schema
from pdmopt.tables import Table
from pdmopt.tables.concatenation import stack_columns
from pdmopt.tables.names import EVENT_NAMES, TIME_NAMES, UNIT_NAMES, folded, listing

LAYOUT = "column-per-unit"

_UNIT = "unit"
_VALUE = "value"
_MACHINE_AND_SENSOR = re.compile(r"(.+)[.:/\\]([^\W\d].+)|(.*?\d)[_ ]([^\W\d].+)")


def unpivot(table: Table, stored: Schema | None, sensor: str = _VALUE) -> Table:
    """One row for each machine and time. A machine has no row where its cells are empty."""
    stored_time = stored.time_col if stored else None
    time = columns.time_column(table, stored_time) or next(iter(table.columns))
    # A column of days may stand beside one of times of day.
    shared = [time, *(name for name in table.named(TIME_NAMES) if name != time)]
    titles = _machine_titles(table, shared)
    if not titles or table.options.unit_col or table.named(UNIT_NAMES - {"id"} | EVENT_NAMES):
        raise InputError(
            f"--layout {LAYOUT} needs a time column and one column for each machine, without a "
            f"unit or event column, but {table.name} has {listing(table.columns, 10)}. Leave out "
            "the flag. Failures can be given in a log, with --failures."
        )
    machines = _split_titles(titles, is_expected=bool(stored and stored.sensors_in_titles))
    if stored and stored.layout and not stored.sensors_in_titles:
        machines = {}
    parts = []
    rows = []
    for machine, sensors in (machines or {title: {sensor: title} for title in titles}).items():
        own = np.flatnonzero(np.any([_is_filled(table, name) for name in sensors.values()], axis=0))
        cells = {name: table.columns[title].take(own) for name, title in sensors.items()}
        cells[_UNIT] = pa.chunked_array([pa.repeat(machine, len(own))])
        parts.append(Table(table.name, cells, table.lines[own], table.options))
        rows.append(own)
    if empty := [name for name, own in zip(machines or titles, rows, strict=True) if not len(own)]:
        message = f"Left out {listing(empty)} of {table.name}: there is no reading."
        table.add_notice("empty_machine_columns", message, machines=empty)
    times = replace(table, columns={name: table.columns[name] for name in shared}, unnamed=())
    times = times.take(np.concatenate(rows))
    if not times.n_rows:
        raise InputError(f"There are no readings in {table.name}. Export it again.")
    stacked = replace(times, columns=times.columns | stack_columns(table.name, parts)[0])
    # The machines of --drop are gone already.
    drop = tuple(name for name in table.options.drop if stacked.find(name) or not table.find(name))
    return stacked.with_options(unit_col=_UNIT, time_col=time, drop=drop)


def has_sensors_in_titles(unpivoted: Table) -> bool:
    return unpivoted.options.layout == LAYOUT and not unpivoted.find(_VALUE, loosely=False)


def _machine_titles(table: Table, taken: Collection[str]) -> list[str]:
    titles = [name for name in table.available(taken) if name not in table.unnamed]
    return [name for name in titles if not columns.is_row_number(table, name)]


def _is_filled(table: Table, column: str) -> BoolArray:
    numbers = table.numbers(column)
    return np.asarray(~np.isnan(numbers.values) | numbers.unparsed)


def _split_titles(titles: list[str], *, is_expected: bool = False) -> dict[str, dict[str, str]]:
    """For titles such as P7.flow, each machine's sensors with their columns; else nothing."""
    machines = defaultdict[str, dict[str, str]](dict)
    for title in titles:
        if match := _MACHINE_AND_SENSOR.fullmatch(title):
            machine, name = filter(None, match.groups())
            machines[machine][name] = title
    names = [folded(name) for sensors in machines.values() for name in sensors]
    is_shared = is_expected or len(set(names)) < len(names)
    return machines if len(names) == len(titles) and is_shared else {}


def names_machines(table: Table, main: Table) -> bool:
    """Whether a table of --join has a column for each machine of the readings too."""
    machines = main.labels(_UNIT)[0] if _UNIT in main.columns else []
    titles = list(table.columns)[1:]
    return not set(map(folded, machines)).isdisjoint(map(folded, _split_titles(titles) or titles))


def ask_if_columns_are_machines(table: Table, time: str | None, logs: Sequence[Table]) -> None:
    """For a table without a unit column: raise if no time repeats. Any logs must name them."""
    time = time or next(iter(table.columns))
    if table.holds_lists(time) or len(table.labels(time)[0]) < table.n_rows:
        return
    titles = _machine_titles(table, [time])
    machines = list(_split_titles(titles) or titles)
    if logs:
        cells = {folded(cell) for log in logs for name in log.columns for cell in log.sample(name)}
        # A log may also name the sensor that gave the alarm, but ids have digits.
        machines = [name for name in machines if folded(name) in cells and re.search(r"\d", name)]
    if len(machines) > 1:
        raise InputError(
            f"No column of {table.name} has a usual name for the unit. If each of "
            f"{listing(machines, 10)} is a machine, give --layout {LAYOUT}. If a column holds the "
            "machines' ids, name it with --unit-col."
        )
