"""One table in many files, as Spark, Hive, Arrow, Dask and DuckDB write it."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath
from urllib.parse import unquote_to_bytes

import pyarrow as pa
import pyarrow.compute as pc

from pdmopt.errors import InputError
from pdmopt.tables.names import CALENDAR_NAMES, TIME_NAMES, bare, clean
from pdmopt.tables.table import Table, as_text

# File names that Spark, Hive and Arrow generate. They are never machine ids.
_GENERATED_NAME = re.compile(
    r"part-([mr]-)?\d{5}-[0-9a-f]{8}-|\d{6}_\d+(_copy_\d+)?$|[0-9a-f]{32}-\d"
)
# "part-1" may be a machine id, so these count as parts of a table only if it has an id column.
_NUMBERED_NAME = re.compile(r"(part|data|chunk)[-._]?([mr]-)?\d+\b")
_MARKERS = frozenset({"_SUCCESS", "_metadata", "_common_metadata"})
_DAY_KEYS = ("year", "month", "day")
_CALENDAR_KEYS = CALENDAR_NAMES | {*_DAY_KEYS, "hour", "week", "dt", "ds"}


def is_written_in_parts(files: Sequence[str]) -> bool:
    """Whether a program split one table into these files."""
    names = (PurePath(file).name for file in files)
    return any(name in _MARKERS or _GENERATED_NAME.match(name) for name in names)


def may_be_part(file: str) -> bool:
    return bool(_NUMBERED_NAME.match(PurePath(file).name) or partition_keys(file))


def is_job_metadata(file: str) -> bool:
    steps = file.split("/")
    return file.endswith("_$folder$") or any(s.startswith("_") and "=" not in s for s in steps)


def partition_keys(file: str) -> dict[str, str | None]:
    """The columns that a file's `key=value` folders stand for. Values stay text: 007 is not 7."""
    keys: dict[str, str | None] = {}
    for folder in file.split("/")[:-1]:
        if "=" in folder and not folder.startswith("="):
            try:
                key, value = (clean(unquote_to_bytes(x).decode()) for x in folder.split("=", 1))
            except UnicodeError:
                raise InputError(f"The folder name {folder!r} is not UTF-8. Rename it.") from None
            keys.setdefault(key, None if value in ("", "__HIVE_DEFAULT_PARTITION__") else value)
    return keys


def with_keys(table: Table, keys: dict[str, str | None]) -> Table:
    """Add the partition keys as columns, unless the file already has them."""
    added = {
        name: pa.chunked_array([pa.repeat(pa.scalar(value, pa.string()), table.n_rows)])
        for name, value in keys.items()
        if not table.find(name, loosely=False)
    }
    return replace(table, columns=added | table.columns) if added else table


def resolve_date_keys(table: Table, keys: Sequence[str]) -> Table:
    """Drop the partition keys of the calendar if the files have a date column of their own.

    Otherwise combine the keys year, month, day and hour into a column `date`.
    """
    options = table.options
    wanted = {bare(name) for name in (options.time_col, *options.keep, *options.drop) if name}
    calendar = {bare(key): key for key in keys if bare(key) in _CALENDAR_KEYS - wanted}
    rest = {name: cells for name, cells in table.columns.items() if name not in calendar.values()}
    if any(table.holds_dates(name) for name in table.named(TIME_NAMES) if name in rest):
        return replace(table, columns=rest)
    if calendar.keys() - {"hour"} != set(_DAY_KEYS) or table.find("date"):
        return table
    cells = {role: as_text(table.columns[key]) for role, key in calendar.items()}
    date = pc.binary_join_element_wise(*(cells[role] for role in _DAY_KEYS), "-")
    if "hour" in cells and not table.find("time"):
        date = pc.binary_join_element_wise(date, " ", cells["hour"], ":00", "")
    return replace(table, columns={"date": date} | rest)
