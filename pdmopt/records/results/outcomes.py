"""The lives in a table of predictions, decisions or lifetimes, where each unit is one life."""

import numpy as np

from pdmopt.arrays import FloatArray
from pdmopt.errors import InputError
from pdmopt.fleet.lives import Lives
from pdmopt.records.events.event_column import Marks, read_events, require_given_words
from pdmopt.records.events.status_column import ask_about_coded_status
from pdmopt.records.events.vocabulary import FAILED, REPLACED
from pdmopt.records.layouts import columns
from pdmopt.records.layouts.columns import Units
from pdmopt.records.layouts.roles import ENTRY_NAMES
from pdmopt.records.layouts.rows import Rows, per_unit
from pdmopt.records.results.strict import Records
from pdmopt.tables import Table
from pdmopt.tables.numbers import round_significant

_MACHINE_NAMES = frozenset({"machine", "machineid"})


def read_life_units(table: Table, unit: str | None) -> tuple[Units, tuple[str, ...] | None]:
    """The lives, with those of one machine adjacent; and their machines, if a column has them.

    If several machines use the same life id, the ids become M7#2 and so on.
    """
    units = columns.read_units(table, unit)
    column = _optional_column(table, _MACHINE_NAMES, unit)
    if column is None:
        return units, None
    machines = columns.read_units(table, column)
    keys, of_row = np.unique(machines.of_row * len(units.ids) + units.of_row, return_inverse=True)
    owners = tuple(machines.ids[key // len(units.ids)] for key in keys)
    ids = tuple(units.ids[key % len(units.ids)] for key in keys)
    if len(keys) > len(units.ids):
        ids = tuple(f"{owner}#{life}" for owner, life in zip(owners, ids, strict=True))
    return Units(ids, of_row), owners


def _optional_column(table: Table, names: frozenset[str], taken: str | None = None) -> str | None:
    unwanted = {taken, *map(table.find, table.options.drop)}
    return next((name for name in table.named(names) if name not in unwanted), None)


def read_outcomes(table: Table, rows: Rows) -> Marks | None:
    """How each unit ended, if there is an event column."""
    column = columns.event_column(table)
    if column is None and (status := _optional_column(table, frozenset({"status"}))):
        ask_about_coded_status(table, status)
    events = read_events(table, column) if column else None
    require_given_words(table, set(events.words if events else ()), "the event column")
    return events.merged(rows).outcomes(rows.offsets) if events else None


def lives_of(
    records: Records, end: FloatArray, kinds: Marks | None, machines: tuple[str, ...] | None
) -> Lives:
    """From each unit's `end` and how it ended; without `kinds`, all failed."""
    ids = records.units.ids
    kinds = np.full(len(ids), FAILED, dtype=np.int8) if kinds is None else kinds
    return Lives(
        units=ids,
        machines=machines or ids,
        end_time=end,
        failed=kinds == FAILED,
        replaced=kinds == REPLACED,
        entry=_entry(records, end),
    )


def _entry(records: Records, end: FloatArray) -> FloatArray:
    """Each life's entry age: 0 without such a column, and NaN where the cell is empty."""
    table = records.table
    column = _optional_column(table, ENTRY_NAMES)
    if column is None:
        return np.zeros(len(end))
    if table.options.time_origin == "first":
        raise InputError(
            f"Column {column!r} holds ages, but --time-origin first says the times are not ages. "
            f"Leave out the flag, or the column with --drop {column}."
        )
    numbers = table.exact_numbers(column)
    rule = "It must be the age at which the life came under observation, or empty if unknown."
    records.refuse(column, numbers.unparsed | np.isinf(numbers.values) | (numbers.values < 0), rule)
    entry = per_unit(table, column, round_significant(numbers.values), records.units)
    records.refuse(column, (entry > end)[records.units.of_row], "That is after the life's end.")
    return entry
