"""Open the auxiliary tables (logs, --ids and --join), and match their rows to the machines."""

import unicodedata
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from pdmopt.arrays import IntArray
from pdmopt.errors import InputError
from pdmopt.options.reading import ReadOptions
from pdmopt.records.layouts import columns
from pdmopt.records.layouts.histories import Histories
from pdmopt.records.layouts.readings_table import ReadingsTable
from pdmopt.tables import Source, Table, read_table
from pdmopt.tables.names import UNIT_NAMES, bare, listing


def open_auxiliary(source: Source, key: str, options: ReadOptions) -> Table:
    """Read the table of the flag `key`, with only the options that apply to every file."""
    general = ReadOptions(
        encoding=options.encoding,
        decimal=options.decimal,
        date_order=options.date_order,
        duplicates=options.duplicates,
        drop=options.drop,
        keep=options.keep,
        good_quality=options.good_quality,
    )
    try:
        table = read_table(source, general, may_be_empty=key not in ("join", "ids"))
    except InputError as error:
        raise InputError(f"--{key}: {error}") from None
    return replace(table, name=f"the DataFrame of --{key}") if table.is_frame else table


def machine_column(
    table: Table, main: ReadingsTable, given: str | None, flag: str, excluded: Collection[str] = ()
) -> str | None:
    """The column of machine ids: found by name, or else the one that holds most of the ids."""
    for name in (given, main.roles.unit):
        if name and (found := table.find(name)):
            return found
    ids = {machine.casefold() for machine in main.histories.machines}
    usual = [name for name in table.named(UNIT_NAMES) if bare(name) not in excluded]
    usual = [name for name in usual if bare(name) != "id"] or usual
    # Small numbers in any column would match ids such as 1, 2 and 3.
    distinctive = not all(machine.isdigit() for machine in ids)
    names = list(table.columns) if distinctive else usual
    n_matches = {name: len(ids & set(map(str.casefold, table.labels(name)[0]))) for name in names}
    best = [name for name in names if n_matches[name] == max(n_matches.values()) > 0]
    preferred = [name for name in best if name in usual]
    return columns.at_most_one(table, preferred or best or usual, "machine", flag)


def no_machine_column(table: Table, histories: Histories, fix: str) -> InputError:
    return InputError(
        f"No column of {table.name} names machines such as {listing(histories.machines, 3)}. "
        f"{fix} The columns are {listing(table.columns, 30)}."
    )


def tracks_of(ids: Collection[str], machines: Collection[str]) -> IntArray:
    """The index of each id among the `machines`, or -1.

    Where the match is unique, letter case and width, leading zeros and a final full stop are
    ignored: p07 is P07, and 007 is 7.
    """
    exact = {machine: index for index, machine in enumerate(machines)}
    normalized: dict[str, int] = {}
    for machine, index in exact.items():
        normalized[_normalized(machine)] = -1 if _normalized(machine) in normalized else index
    found = [exact.get(each, normalized.get(_normalized(each), -1) if each else -1) for each in ids]
    return np.array(found, dtype=np.int64)


def _normalized(machine: str) -> str:
    return unicodedata.normalize("NFKC", machine).casefold().lstrip("0").removesuffix(".")
