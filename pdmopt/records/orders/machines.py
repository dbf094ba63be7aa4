"""Match the entries of a log to the machines, directly or through the table of --ids."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from pdmopt.arrays import BoolArray, IntArray
from pdmopt.errors import InputError
from pdmopt.records.layouts import auxiliary
from pdmopt.records.layouts.columns import plain_ids
from pdmopt.records.layouts.histories import Histories
from pdmopt.records.layouts.readings_table import ReadingsTable
from pdmopt.records.orders.components import COMPONENT_NAMES
from pdmopt.records.orders.question import Question
from pdmopt.records.schema import Schema
from pdmopt.tables import Table
from pdmopt.tables.names import bare, listing


@dataclass
class IdMap:
    """The machine that each id of the logs stands for, and the logs' column of those ids."""

    machines: dict[str, str] = field(default_factory=dict)
    column: str | None = None

    def tracks(self, ids: Sequence[str], histories: Histories) -> IntArray:
        """An id that the map lacks may be a machine's own, unless it is a mere number."""
        known = auxiliary.tracks_of(ids, list(self.machines)).tolist()
        targets = list(self.machines.values())
        own = ["" if self.machines and each.isdigit() else each for each in ids]
        named = [targets[at] if at >= 0 else each for at, each in zip(known, own, strict=True)]
        return auxiliary.tracks_of(named, histories.machines)


@dataclass(frozen=True, eq=False)
class EntryMachines:
    """A log's column of machine ids, if it has one, and each entry's id and track (or -1)."""

    column: str | None
    ids: np.ndarray
    track: IntArray


def read_id_map(parsed: ReadingsTable, logs: Sequence[Table], stored: Schema | None) -> IdMap:
    """The study's map, updated by the tables of --ids."""
    table = parsed.histories.table
    found = IdMap(dict(stored.id_map), stored.id_col) if stored else IdMap()
    for source in table.options.ids:
        ids = auxiliary.open_auxiliary(source, "ids", table.options)
        target = _readings_column(ids, parsed, logs)
        key, log_column = _log_columns(ids, target, logs, table.options.log_unit_col)
        found.machines |= _pairs(ids, key, target)
        # In a table without a header, the first pair was taken for one.
        if _n_shared([target], parsed.histories.machines):
            found.machines.setdefault(key, target)
        found.column = log_column or found.column
        table.notices.extend(ids.notices)
    return found


def match_machines(log: Table, parsed: ReadingsTable, id_map: IdMap) -> EntryMachines:
    histories = parsed.histories
    given = histories.table.options.log_unit_col
    column = None
    if id_map.machines:
        column = log.find(given or "") or log.find(id_map.column or "")
    if id_map.machines and column is None:
        counts = {name: _count(id_map.tracks(_ids(log, name), histories)) for name in log.columns}
        column = max(counts, key=lambda name: counts[name]) if any(counts.values()) else None
    column = column or auxiliary.machine_column(
        log, parsed, given, "--log-unit-col", COMPONENT_NAMES
    )
    if column is None:
        track = np.full(log.n_rows, 0 if len(histories.machines) == 1 else -1, dtype=np.int64)
        return EntryMachines(None, np.full(log.n_rows, "", dtype=object), track)
    ids = _ids(log, column)
    codes = log.labels(column)[1]
    track = id_map.tracks(ids, histories)
    return EntryMachines(column, np.array(ids, dtype=object)[codes], track[codes])


def ask_for_ids(log: Table, found: EntryMachines, id_map: IdMap, histories: Histories) -> Question:
    """For a log of which no entry matches a machine."""
    if id_map.machines:
        return Question(
            f"No column of {log.name} has the ids of the table of --ids, such as "
            f"{listing(id_map.machines, 3)}. Give that table a row for each id that the log uses."
        )
    return Question(_mismatch(log, found, histories), "--ids FILE")


def _mismatch(log: Table, found: EntryMachines, histories: Histories) -> str:
    table = "If the log names them otherwise, give a table with both ids of each: --ids FILE."
    if found.column is None:
        fix = f"Name it with --log-unit-col. {table}"
        return str(auxiliary.no_machine_column(log, histories, fix))
    return (
        f"No entry of {log.name} matches a machine: column {found.column!r} has "
        f"{listing(dict.fromkeys(found.ids), 3)}, and the readings have "
        f"{listing(histories.machines, 3)}. Choose another column with --log-unit-col. {table}"
    )


def report_unmatched(log: Table, found: EntryMachines, rows: BoolArray, *, of_events: bool) -> None:
    if rows.any():
        fix = "To count a machine that had no event, give it a row with an empty code."
        log.add_notice(
            "unmatched_log_entries",
            f"{rows.sum()} entries match no machine of the readings and are left out: "
            f"{listing(dict.fromkeys(found.ids[rows]))}, first {log.where(int(rows.argmax()))}.",
            fix if of_events else "",
            count=int(rows.sum()),
        )


def _ids(table: Table, column: str) -> list[str]:
    return plain_ids(table.labels(column)[0])


def _count(tracks: IntArray) -> int:
    return len(np.unique(tracks[tracks >= 0]))


def _n_shared(ids: Collection[str], others: Collection[str]) -> int:
    return _count(auxiliary.tracks_of(ids, others))


def _readings_column(ids: Table, parsed: ReadingsTable, logs: Sequence[Table]) -> str:
    """The column of the id table that holds the readings' ids."""
    machines = parsed.histories.machines
    counts = {name: _n_shared(_ids(ids, name), machines) for name in ids.columns}
    if len(counts) < 2 or not max(counts.values()):
        raise InputError(
            f"--ids: {ids.name} needs a column with the logs' ids, and one with the readings' ids, "
            f"such as {listing(machines, 3)}. Its columns are {listing(ids.columns, 30)}."
        )
    named = ids.find(parsed.roles.unit or "unit")
    if named and counts[named]:
        return named
    best = [name for name in counts if counts[name] == max(counts.values())]
    best = [name for name in best if not any(log.find(name) for log in logs)] or best
    if len(best) > 1:
        raise InputError(
            f"--ids: each of {listing(best)} in {ids.name} may hold the readings' ids. Call that "
            f"column {parsed.roles.unit or 'unit'!r}."
        )
    return best[0]


def _log_columns(
    ids: Table, target: str, logs: Sequence[Table], given: str | None
) -> tuple[str, str | None]:
    """The column of the id table, and that of a log, which have most ids in common."""
    keys = {name: _ids(ids, name) for name in ids.columns if name != target}
    # A column such as the plant's name is shared with the log too, but tells no machines apart.
    fewest = len(_ids(ids, target)) / 2
    keys = {name: own for name, own in keys.items() if len(own) >= fewest} or keys
    ranks = {}
    for log in logs:
        chosen = log.find(given or "")
        for column in [chosen] if chosen else log.available():
            own = _ids(log, column)
            codes = log.labels(column)[1]
            for key, listed in keys.items():
                found = auxiliary.tracks_of(own, listed)
                same_name = bare(key) == bare(column)
                ranks[key, column] = (_count(found), same_name, int((found[codes] >= 0).sum()))
    key, column = max(ranks, key=lambda pair: ranks[pair])
    if ranks[key, column] > (0, False, 0):
        return key, column
    if len(keys) > 1:
        raise InputError(
            f"--ids: none of {listing(keys)} in {ids.name} holds ids that a log has. Call the "
            "column of the logs' ids as it is called in the log."
        )
    return key, None


def _pairs(ids: Table, key: str, target: str) -> dict[str, str]:
    keys, targets = (np.array(_ids(ids, name))[ids.labels(name)[1]] for name in (key, target))
    pairs: dict[str, str] = {}
    for row, (own, machine) in enumerate(zip(keys.tolist(), targets.tolist(), strict=True)):
        if own and machine and pairs.setdefault(own, machine).casefold() != machine.casefold():
            raise InputError(
                f"--ids: {own!r} stands for both {pairs[own]!r} and {machine!r} "
                f"({ids.where(row)}). Give each id of the logs one machine."
            )
    if not pairs:
        raise InputError(f"--ids: no row of {ids.name} has both {key!r} and {target!r}. Fill both.")
    return pairs
