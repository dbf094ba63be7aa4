"""Logs of failures and replacements: from their entries to the endings of lives."""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from pdmopt.arrays import BoolArray, FloatArray
from pdmopt.errors import InputError, suggestion
from pdmopt.options.reading import ALL_COMPONENTS, ReadOptions
from pdmopt.records.events.endings import FAILURE_LOG, REPLACEMENT_LOG, Endings
from pdmopt.records.events.vocabulary import FAILED, REPLACED, count_of, spelling, typed
from pdmopt.records.layouts import auxiliary
from pdmopt.records.layouts.histories import Histories
from pdmopt.records.layouts.readings_table import ReadingsTable
from pdmopt.records.orders.components import (
    COMPONENT_NAMES,
    SeveralComponentsError,
    component_key,
    named_components,
    several_components,
)
from pdmopt.records.orders.entries import LOG_KEYS, Entries, Log, read_entries
from pdmopt.records.orders.kinds import OrderKind, WorkOrders, mean_costs
from pdmopt.records.orders.machines import IdMap, read_id_map, report_unmatched
from pdmopt.records.orders.question import ask
from pdmopt.records.orders.where import Condition, check_conditions, excluding
from pdmopt.records.schema import Schema
from pdmopt.tables import Table, dates
from pdmopt.tables.names import bare


@dataclass(eq=False)
class Logs:
    """The entries that count, and what was seen while reading them.

    Attributes:
        words: The distinct cells of the columns that may hold an entry's type.
        schema_fields: What the Schema stores of how the logs were read.
    """

    endings: list[Endings] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    words: set[str] = field(default_factory=set)
    orders: WorkOrders = field(default_factory=WorkOrders)
    schema_fields: dict[str, object] = field(default_factory=dict)


def open_logs(options: ReadOptions) -> list[Log]:
    return [
        Log(auxiliary.open_auxiliary(source, key, options), kind)
        for kind, key in LOG_KEYS.items()
        for source in getattr(options, key)
    ]


def read_logs(parsed: ReadingsTable, opened: list[Log], stored: Schema | None) -> Logs:
    """Raises an InputError with every open question at once, or else if no component is chosen."""
    histories = parsed.histories
    options = histories.table.options
    if not opened:
        return Logs()
    if histories.restarts or histories.times.kind == "row":
        raise InputError(
            "A log cannot be matched to readings whose time is a row number or starts again with "
            "each life. Choose a date or the machine's running hours with --time-col."
        )
    tables = [log.table for log in opened]
    conditions = list(map(Condition.parse, options.where))
    check_conditions(conditions, tables, in_service=bool(stored))
    id_map = read_id_map(parsed, tables, stored)
    named = named_components(tables)
    read = [
        read_entries(log, parsed, id_map, conditions, named, stored)
        for log in opened
        if log.table.n_rows
    ]
    kinds = [kind for entries in read for kind in entries.kinds()]
    if questions := [question for entries in read for question in entries.questions]:
        raise ask(questions, kinds)
    if set(map(spelling, options.component)) <= {ALL_COMPONENTS}:
        _require_one_component(read, kinds, options)
    elif stored is None and parsed.component_col is None:
        _require_named(read, options)
    logs = Logs(schema_fields=_schema_fields(read, id_map, options))
    for entries in read:
        _report(logs.notes, entries, histories)
        logs.endings.append(_endings(logs.notes, entries, histories))
        logs.words |= entries.types.words
    counted = _counted_table(read)
    ids = _ids_in_logs(counted, id_map, histories)
    others = _other_renewals(read, histories)
    logs.orders = WorkOrders(tuple(kinds), mean_costs(counted), ids, others, _without_planned(read))
    histories.table.notices.extend(notice for table in tables for notice in table.notices)
    return logs


def _require_one_component(
    read: list[Entries], kinds: list[OrderKind], options: ReadOptions
) -> None:
    """Without a component column, the text names the components only for --component all."""
    naming = [each for each in read if each.components.column or options.component]
    found = {each: each.components.names(each.counted) for each in naming}
    several = [each for each in naming if len(found[each]) > (not options.component)]
    if not several:
        if options.component:
            raise SeveralComponentsError(
                f"--component {ALL_COMPONENTS}: the records name no component. Call their column "
                "'component', or choose one by a word in the orders' text: --component WORD.",
                {},
            )
        return
    names = {component_key(name): name for each in reversed(naming) for name in found[each]}
    failures = Counter[str]()
    for entries in read:
        failed = entries.taken_as == "failure"
        for name in names.values():
            own = entries.components.entries_of(name) if found.get(entries) else True
            failures[name] += int((failed & own).sum())
    places = [each.components for each in several]
    where = next((p for p in places if bare(p.column or "") in COMPONENT_NAMES), places[0])
    counts = dict.fromkeys(failures) if options.fails_at or not options.failures else failures
    raise several_components(where.log, where.column or where.naming_parts()[0], counts, kinds)


def _require_named(read: list[Entries], options: ReadOptions) -> None:
    for name in options.component:
        if not any(entries.components.entries_of(name).any() for entries in read):
            columns = [(each.log.table, each.components.column) for each in read]
            cells = (text for log, column in columns if column for text in log.labels(column)[0])
            named = sorted(set(map(spelling, cells)) - {""})
            hint = suggestion(spelling(name), named) if named else "Leave it out."
            raise InputError(f"--component {typed(name)}: no log names it. {hint}")


def _schema_fields(read: list[Entries], id_map: IdMap, options: ReadOptions) -> dict[str, object]:
    orders: dict[str, set[str]] = {}
    for entries in read:
        if entries.date_order:
            orders.setdefault(LOG_KEYS[entries.log.kind], set()).add(entries.date_order)
    components = [each.components for each in read if options.component]
    return {
        "component_cols": tuple(dict.fromkeys(each.column for each in components if each.column)),
        "component_in_text": any(
            each.entries_of(name).any()
            for each in components
            for name in options.component
            if each.column is None
        ),
        "type_cols": tuple(dict.fromkeys(e.types.column for e in read if e.types.column)),
        "work_cols": tuple(dict.fromkeys(name for e in read for name in e.doubts.work)),
        "renewal_cols": tuple(dict.fromkeys(name for e in read for name in e.doubts.renewal_cols)),
        "log_date_orders": {key: found.pop() for key, found in orders.items() if len(found) == 1},
        "id_map": id_map.machines,
        "id_col": id_map.column,
    }


def _counted_table(read: list[Entries]) -> pd.DataFrame:
    columns = ["track", "time", "failed", "cost", "id"]
    tables = []
    for each in read:
        failed = each.types.marks == FAILED
        values = (each.machines.track, each.time, failed, each.cost, each.machines.ids)
        tables.append(pd.DataFrame(dict(zip(columns, values, strict=True)))[each.counted])
    return pd.concat(tables) if tables else pd.DataFrame(columns=columns)


def _ids_in_logs(counted: pd.DataFrame, id_map: IdMap, histories: Histories) -> dict[str, str]:
    """Each machine's id in its latest entry, or else its first in the table of --ids."""
    listed = list(id_map.machines)[::-1]
    entries = counted[counted["id"] != ""].sort_values("time")
    pairs = [
        *zip(id_map.tracks(listed, histories).tolist(), listed, strict=True),
        *zip(entries["track"], entries["id"], strict=True),
    ]
    return {histories.machines[track]: own for track, own in pairs if track >= 0}


def _other_renewals(read: list[Entries], histories: Histories) -> dict[str, FloatArray]:
    times = defaultdict(list)
    for each in read:
        rows = (each.taken_as == "another component") & ~each.skipped & (each.machines.track >= 0)
        for track, time in zip(each.machines.track[rows], each.time[rows], strict=True):
            times[histories.machines[track]].append(time)
    return {machine: np.array(own) for machine, own in times.items()}


def _without_planned(read: list[Entries]) -> str:
    if len(read) != 1 or read[0].types.column is None:
        return ""
    texts, codes = read[0].log.table.labels(read[0].types.column)
    planned = [texts[code] for code in np.unique(codes[read[0].taken_as == "replacement"])]
    return excluding(read[0].types.column, planned) if planned and all(planned) else ""


def _report(notes: list[str], entries: Entries, histories: Histories) -> None:
    """Say which entries do not count, and warn where that may be unintended."""
    log = entries.log.table
    taken_as = entries.taken_as
    types = entries.types
    is_ending = types.marks >= REPLACED

    def warn(code: str, rows: BoolArray, start: str, what: str, fix: str = "") -> None:
        if rows.any():
            message = f"{start} {_entries(log, rows, what)}."
            log.add_notice(code, message, fix, log=log.name, n_entries=int(rows.sum()))

    if types.column:
        notes.append(f"Column {types.column!r} of {log.name} says which entries are failures.")
    ignored = {"of another type": taken_as == "another type", "by --where": ~entries.chosen}
    others = (taken_as == "another component") & is_ending & ~entries.skipped
    unnamed = entries.components.unnamed(others & (entries.machines.track >= 0))
    fix = "If one renewed this component, name it in that entry."
    warn("entries_without_component", unnamed, "Left out", "without a component", fix)
    doubtful = np.isin(taken_as, ("routine work", "not carried out")) & is_ending
    what = "for routine work or work that was not carried out"
    if histories.table.options.doubtful_orders:
        ignored[what] = doubtful
    else:
        fix = "Give --doubtful-orders skip to say so, or count if they do start a life."
        warn("doubtful_orders", doubtful, "Left out", what, fix)
    notes += [f"Ignored {_entries(log, rows, why)}." for why, rows in ignored.items() if rows.any()]
    renewals = ignored["of another type"] & entries.doubts.renewal
    fix = "If a part was renewed, name their type with --failure-value or --replaced-value."
    warn(
        "renewals_left_out", renewals, "Left out", "of another type whose text names a renewal", fix
    )
    if types.blank is not None:
        start = f"Counted as {LOG_KEYS[entries.log.kind]}:"
        blank = types.blank & entries.counted
        warn("entries_without_type", blank, start, f"with no {types.column}")
    warn("entries_without_time", taken_as == "no time", "Left out", "without a time")
    unmatched = (taken_as == "unknown machine") & ~entries.skipped & is_ending
    report_unmatched(log, entries.machines, unmatched, of_events=histories.of_events)


def _entries(log: Table, rows: BoolArray, what: str) -> str:
    count = count_of(rows.sum(), "log entry", "log entries")
    return f"{count} {what}, first {log.where(int(rows.argmax()))}"


def _endings(notes: list[str], entries: Entries, histories: Histories) -> Endings:
    """If the log has no times of day, each next life's first row is on the next day."""
    rows = entries.counted
    marks = entries.types.marks[rows]
    sources = np.where(marks == FAILED, FAILURE_LOG, REPLACEMENT_LOG)
    track = entries.machines.track[rows]
    found = Endings.at_times(histories, track, entries.time[rows], marks, sources)
    if entries.back is not None:
        found = replace(found, born=np.fmax(found.time, entries.back[rows]))
    back = found.born
    times = histories.times
    days_only = times.dated and not np.nan_to_num(times.local(entries.time) % dates.DAY).any()
    if days_only and (times.local(histories.time) % dates.DAY).any():
        back = back + dates.DAY - 1
        notes.append(
            f"{entries.log.table.name} has no times of day, so the readings later on an entry's "
            "day belong to no life."
        )
    return replace(found, resume=histories.rows_until(found.track, back))
