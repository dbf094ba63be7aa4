"""Find the id, time and event columns, and read each row's machine id."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from pdmopt.arrays import IntArray
from pdmopt.errors import InputError, suggestion
from pdmopt.tables import Table
from pdmopt.tables.files.selection import unit_of_file
from pdmopt.tables.names import (
    EVENT_NAMES,
    METER_NAMES,
    TIME_NAMES,
    UNIT_NAMES,
    bare,
    folded,
    listing,
    natural_key,
)

ROW_NUMBERS = ("id", "index", "row")
_WHOLE_NUMBER = re.compile(r"([0-9]+)[.,](0+)")
_SCIENTIFIC = re.compile(r"[0-9]\.[0-9]+[eE]\+[0-9]{2}")


@dataclass(frozen=True, eq=False)
class Units:
    """The machine ids in natural order, and each row's index among them."""

    ids: tuple[str, ...]
    of_row: IntArray

    def id_at(self, row: int) -> str:
        return self.ids[int(self.of_row[row])]


def unit_column(table: Table, stored: str | None = None) -> str | None:
    """The column of machine ids. None if there is none, or if the file names are the ids."""
    if table.options.unit_col:
        return table.require(table.options.unit_col, "--unit-col")
    found = _candidates(table, UNIT_NAMES, stored, "unit")
    if len(found) > 1:
        # An `id` that differs on every row is a row number.
        found = [name for name in found if not is_row_number(table, name)] or found
    if table.file_of_row is not None:
        varying = [name for name in found if _varies_within_a_file(table, name)]
        found = [name for name in varying if folded(name) in ("unit", folded(stored or ""))]
        if varying and not found and not is_row_number(table, varying[0]):
            table.add_notice(
                "several_ids_in_file",
                f"Each file counts as one machine, although column {varying[0]!r} changes "
                "within a file.",
                f"If that column names the machine, give --unit-col {varying[0]}.",
                column=varying[0],
            )
    return at_most_one(table, found, "unit", "--unit-col")


def time_column(table: Table, stored: str | None = None) -> str | None:
    if table.options.time_col:
        return table.require(table.options.time_col, "--time-col")
    found = _candidates(table, TIME_NAMES, stored, "time")
    others = [name for name in found if bare(name) not in METER_NAMES]
    if len(others) == 1 < len(found) and table.holds_dates(others[0]):
        return others[0]
    return at_most_one(table, found, "time", "--time-col")


def event_column(table: Table, stored: str | None = None, *, optional: bool = False) -> str | None:
    """With `optional`, a table may lack the column that the options name."""
    if given := table.options.event_col:
        return table.find(given) if optional else table.require(given, "--event-col")
    return at_most_one(table, _candidates(table, EVENT_NAMES, stored, None), "event", "--event-col")


def no_column(table: Table, role: str) -> InputError:
    return InputError(
        f"No column of {table.name} has a usual name for the {role}. Name it with --{role}-col. "
        f"The columns are {listing(table.columns, 30)}."
    )


def needed_column(table: Table, name: str, expected: str) -> str:
    if found := table.find(name):
        return found
    hint = suggestion(name, table.columns).replace("Choose from:", "It has:")
    raise InputError(f"There is no column {name!r} in {table.name}. {hint} {expected}")


def is_row_number(table: Table, column: str) -> bool:
    if folded(column) not in ROW_NUMBERS:
        return False
    return table.n_distinct(column) == table.n_rows


def repeats_the_file_name(table: Table, column: str) -> bool:
    if table.file_of_row is None or bare(column) not in UNIT_NAMES:
        return False
    own_value = len(table.labels(column)[0]) == len(table.files) or bare(column) == "unit"
    return own_value and not _varies_within_a_file(table, column)


def read_units(table: Table, column: str | None) -> Units:
    """Read the machine ids from `column`, or from the file names if it is None."""
    if column is None:
        return _units_of_files(table)
    texts, codes = table.labels(column)
    if "" in texts:
        empty = np.flatnonzero(np.array([not text for text in texts])[codes])
        raise InputError(
            f"Column {column!r} is empty on {table.where(empty[0])} ({len(empty)} such row(s)). "
            "Give every row its machine id, or remove the row."
        )
    units = _in_natural_order(plain_ids(texts), codes)
    spellings: dict[str, str] = {}
    for unit in units.ids:
        if (other := spellings.setdefault(unit.casefold(), unit)) != unit:
            message = f"The ids {other!r} and {unit!r} differ only in case, but count as two."
            fix = "If they are one machine, write them alike."
            table.add_notice("ids_differ_in_case", message, fix, ids=[other, unit])
            break
    return units


def _varies_within_a_file(table: Table, column: str) -> bool:
    assert table.file_of_row is not None
    return bool(np.diff(table.labels(column)[1])[np.diff(table.file_of_row) == 0].any())


def plain_ids(texts: list[str]) -> list[str]:
    # The id 1.000 means 1 if all ids have such zeros. Next to 999 it means a thousand.
    padded = all(_WHOLE_NUMBER.fullmatch(text) for text in texts)
    return [_plain_id(text, padded) for text in texts]


def _plain_id(text: str, padded: bool) -> str:
    """Restore an id that was stored as a float: 2.0 becomes 2, and 1.5E+03 becomes 1500."""
    if (match := _WHOLE_NUMBER.fullmatch(text)) and (padded or len(match[2]) != 3):
        return match[1]
    if _SCIENTIFIC.fullmatch(text) and float(text).is_integer():
        return str(int(float(text)))
    return text


def _units_of_files(table: Table) -> Units:
    if table.file_of_row is None:
        name = "1" if table.is_frame else unit_of_file(table.name)
        return Units((name,), np.zeros(table.n_rows, dtype=np.int64))
    owners: dict[str, str] = {}
    for file, unit in zip(table.files, table.file_units, strict=True):
        if (other := owners.setdefault(unit, file)) != file:
            raise InputError(
                f"{other} and {file} would be the same machine. Remove or rename one, or name a "
                "column with --unit-col."
            )
    return _in_natural_order(list(owners), table.file_of_row)


def _in_natural_order(texts: list[str], codes: IntArray) -> Units:
    ids = sorted(set(texts), key=natural_key)
    position = {unit: index for index, unit in enumerate(ids)}
    return Units(tuple(ids), np.array([position[text] for text in texts], dtype=np.int64)[codes])


def _candidates(
    table: Table, usual: Collection[str], stored: str | None, plain: str | None
) -> list[str]:
    """The column named `stored` or `plain`, or else all free columns with a `usual` name."""
    options = table.options
    taken = (*options.drop, options.unit_col, options.time_col, options.event_col)
    taken += (options.usage_col,)
    excluded = {table.find(name) for name in taken if name}
    for name in filter(None, (stored, plain)):
        if (found := table.find(name, loosely=False)) and found not in excluded:
            return [found]
    return [name for name in table.named(usual) if name not in excluded]


def at_most_one(table: Table, found: list[str], role: str, flag: str) -> str | None:
    """The one candidate for a role, or None. With several, the user must choose."""
    if len(found) > 1:
        raise InputError(
            f"Each of {listing(found)} may be the {role} column of {table.name}. "
            f"Choose one with {flag}."
        )
    return found[0] if found else None
