"""One table in many files, as Spark, Hive, Arrow, Dask and DuckDB write it."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import PurePath
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.compute as pc

from pdmopt.errors import InputError
from pdmopt.tables.names import CALENDAR_NAMES, TIME_NAMES, bare, clean
from pdmopt.tables.table import Table, as_text

# Spark's and Hive's numbered parts, and Arrow's random names. Nobody calls a unit that.
_GENERATED_NAME = re.compile(
    r"part-([mr]-)?\d{5}-[0-9a-f]{8}-|\d{6}_\d+(_copy_\d+)?$|[0-9a-f]{32}-\d"
)
# A part may also be a spare part, so these are parts of a table only if it names its units.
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


def is_bookkeeping(file: str) -> bool:
    steps = file.split("/")
    return file.endswith("_$folder$") or any(s.startswith("_") and "=" not in s for s in steps)


def partition_keys(file: str) -> dict[str, str | None]:
    """The columns that a file's `key=value` folders stand for. Values stay text: 007 is not 7."""
    folder = file.rpartition("/")[0]
    steps = (step.partition("=") for step in folder.split("/"))
    names = tuple(dict.fromkeys(unquote(key) for key, mark, _ in steps if key and mark))
    if not names:
        return {}
    from pyarrow import dataset

    try:
        keys = dataset.get_partition_keys(_partitioning(names).parse(f"/{folder}/"))
    except (pa.ArrowException, UnicodeError):
        raise InputError(f"The name of the folder {folder!r} is not UTF-8. Rename it.") from None
    return {clean(name): clean(keys.get(name) or "") or None for name in names}


@lru_cache(maxsize=16)
def _partitioning(names: tuple[str, ...]) -> "pa.dataset.HivePartitioning":
    from pyarrow import dataset

    return dataset.HivePartitioning(pa.schema(dict.fromkeys(names, pa.string())))


def with_keys(table: Table, keys: dict[str, str | None]) -> Table:
    """Some writers keep the keys in the files as well."""
    added = {
        name: pa.chunked_array([pa.repeat(pa.scalar(value, pa.string()), table.n_rows)])
        for name, value in keys.items()
        if not table.find(name, loosely=False)
    }
    return replace(table, columns=added | table.columns) if added else table


def with_one_calendar(table: Table, keys: Sequence[str]) -> Table:
    """Folders by year or day are the date where the files have none, and else only repeat it."""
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
