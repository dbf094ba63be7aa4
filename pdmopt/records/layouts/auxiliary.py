"""What logs and joined tables share: how they are opened, and matched to the machines."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from pdmopt.arrays import BoolArray, IntArray
from pdmopt.errors import InputError
from pdmopt.options.reading import ReadOptions
from pdmopt.records.layouts import columns
from pdmopt.records.layouts.columns import Units
from pdmopt.records.layouts.histories import Histories
from pdmopt.records.layouts.readings_table import ReadingsTable
from pdmopt.tables import Source, Table, read_table
from pdmopt.tables.names import UNIT_NAMES, bare, listing


def open_auxiliary(source: Source, key: str, options: ReadOptions) -> Table:
    """With those flags of the readings that are not about their columns."""
    general = ReadOptions(
        encoding=options.encoding,
        decimal=options.decimal,
        date_order=options.date_order,
        duplicates=options.duplicates,
        drop=options.drop,
        keep=options.keep,
    )
    try:
        table = read_table(source, general, may_be_empty=key != "join")
    except InputError as error:
        raise InputError(f"--{key}: {error}") from None
    return replace(table, name=f"the DataFrame of --{key}") if table.is_frame else table


def machine_column(
    table: Table, sheet: ReadingsTable, given: str | None, flag: str, never: Collection[str] = ()
) -> str | None:
    """By its name, or else the column that holds the most of the machines' ids."""
    for name in (given, sheet.roles.unit):
        if name and (found := table.find(name)):
            return found
    ids = {machine.casefold() for machine in sheet.histories.machines}
    usual = [name for name in table.named(UNIT_NAMES) if bare(name) not in never]
    usual = [name for name in usual if bare(name) != "id"] or usual
    # Small numbers in any column would match ids such as 1, 2 and 3.
    distinctive = not all(machine.isdigit() for machine in ids)
    names = list(table.columns) if distinctive else usual
    hits = {
        name: len(ids.intersection(t.casefold() for t in table.labels(name)[0])) for name in names
    }
    best = [name for name in names if hits[name] == max(hits.values()) > 0]
    return columns.only(table, [n for n in best if n in usual] or best or usual, "machine", flag)


def no_machine_column(table: Table, histories: Histories, fix: str) -> InputError:
    return InputError(
        f"No column of {table.name} names machines such as {listing(histories.machines, 3)}. "
        f"{fix} The columns are {listing(table.columns, 30)}."
    )


def tracks_of(ids: Collection[str], machines: Collection[str]) -> IntArray:
    """The place of each id among the `machines`, or -1.

    Two systems may write one machine as p07 and P07, or as 007 and 7.
    """
    exact = {machine: index for index, machine in enumerate(machines)}
    loose: dict[str, int] = {}
    for machine, index in exact.items():
        loose[_loose(machine)] = -1 if _loose(machine) in loose else index
    found = [exact.get(each, loose.get(_loose(each), -1) if each else -1) for each in ids]
    return np.array(found, dtype=np.int64)


def _loose(machine: str) -> str:
    return machine.casefold().lstrip("0")


def match_machines(
    log: Table, column: str | None, histories: Histories, chosen: BoolArray, *, must_match: bool
) -> IntArray:
    """Each entry's track, or -1. The `chosen` entries that have none are counted and named."""
    if column is None:
        return np.zeros(log.n_rows, dtype=np.int64)
    texts, codes = log.labels(column)
    units = Units(tuple(columns.plain_ids(texts)), codes)
    track = tracks_of(units.ids, histories.machines)[codes]
    strangers = chosen & (track < 0)
    names = listing(units.ids[code] for code in np.unique(codes[strangers]))
    if must_match and (track < 0).all():
        raise InputError(
            f"No entry of {log.name} matches a machine: column {column!r} has {listing(texts, 3)}, "
            f"and the readings have {listing(histories.machines, 3)}. Write the ids alike, or "
            "choose another column with --log-unit-col."
        )
    if strangers.any():
        fix = "To count a machine that had no event, give it a row with an empty code."
        log.add_notice(
            "unmatched_log_entries",
            f"{strangers.sum()} entries match no machine of the readings and are left out: "
            f"{names}, first {log.where(int(strangers.argmax()))}.",
            fix if histories.of_events else "",
            count=int(strangers.sum()),
        )
    return track
