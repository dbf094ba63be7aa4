"""Logs of failures and replacements: a machine, a time, and perhaps a component and a type."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray
from pdmopt.errors import InputError, suggestion
from pdmopt.notices import Notice
from pdmopt.options.reading import ReadOptions
from pdmopt.records.events.endings import FAILURE_LOG, REPLACEMENT_LOG, Endings
from pdmopt.records.events.event_column import Marks, is_understood, read_events
from pdmopt.records.events.vocabulary import (
    EMPTY,
    FAILED,
    REPLACED,
    count_of,
    given_words,
    mark_of_word,
    spelling,
    typed,
)
from pdmopt.records.layouts import auxiliary
from pdmopt.records.layouts.histories import Histories
from pdmopt.records.layouts.readings_table import ReadingsTable
from pdmopt.records.layouts.roles import period_columns
from pdmopt.records.layouts.times import read_like_times
from pdmopt.records.schema import Schema
from pdmopt.tables import Table, dates
from pdmopt.tables.names import FAILURE_NAMES, FAILURE_TIME_NAMES, TIME_NAMES, bare, listing

_COMPONENT_NAMES = frozenset(
    start + end
    for start in ("component", "comp", "part", "subsystem", "assembly")
    for end in ("", "id", "name")
)
_TYPE_ENDS = ("type", "kind", "category", "class", "action", "event", "reason", "failure")
# A column of only these words is no type, since a part is replaced after a failure too.
_ACTIONS = frozenset({"", "replaced", "replacement"})
_PLURAL = {FAILED: "failures", REPLACED: "replacements"}
_FIX = "choose another column with --log-time-col"


@dataclass(frozen=True, eq=False)
class Log:
    """A log's table, and the `kind` of ending that its entries are by default."""

    table: Table
    kind: int


@dataclass(eq=False)
class Logs:
    """The entries that count, and what was seen while reading them.

    Attributes:
        words: The distinct cells of the columns that may hold an entry's type.
        components: Every component that the logs name.
    """

    endings: list[Endings] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    component_cols: list[str] = field(default_factory=list)
    components: set[str] = field(default_factory=set)
    words: set[str] = field(default_factory=set)


def open_logs(options: ReadOptions) -> list[Log]:
    return [
        Log(auxiliary.open_auxiliary(source, key, options), kind)
        for kind, key in _PLURAL.items()
        for source in getattr(options, key)
    ]


def read_logs(parsed: ReadingsTable, opened: list[Log], stored: Schema | None) -> Logs:
    logs = Logs()
    histories = parsed.histories
    if opened and (histories.restarts or histories.times.kind == "row"):
        raise InputError(
            "A log cannot be matched to readings whose time is a row number or starts again with "
            "each life. Choose a date or the machine's running hours with --time-col."
        )
    for log in opened:
        if log.table.n_rows:
            _add_log(logs, log.table, log.kind, parsed, stored)
        histories.table.notices.extend(log.table.notices)
    if stored is None:
        for name in histories.table.options.component:
            if spelling(name) not in logs.components:
                named = sorted(logs.components - {""})
                hint = suggestion(name, named) if named else "Leave it out."
                raise InputError(f"--component {typed(name)}: no log names it. {hint}")
    return logs


def _add_log(
    logs: Logs, log: Table, usual: int, parsed: ReadingsTable, stored: Schema | None
) -> None:
    histories = parsed.histories
    options = histories.table.options
    unit = auxiliary.machine_column(
        log, parsed, options.log_unit_col, "--log-unit-col", _COMPONENT_NAMES
    )
    if unit is None and len(histories.machines) > 1:
        raise auxiliary.no_machine_column(log, histories, "Name it with --log-unit-col.")
    start, stop = _time_columns(log, parsed, unit)
    taken = {unit, start, stop, *map(log.find, options.drop)}
    free = [name for name in log.columns if name not in taken]
    chosen, component = _of_component(logs, log, free, options, stored)
    kind = _kinds(logs, log, [name for name in free if name != component], usual, options)
    _note_ignored(logs, log, chosen & (kind < REPLACED), "of another type")
    chosen &= kind >= REPLACED
    time = read_like_times(log, start, histories.times, _FIX)
    undated = chosen & np.isnan(time)
    if undated.any():
        message = f"Left out {_entries(log, undated, 'without a time')}."
        values = {"log": log.name, "n_entries": int(undated.sum())}
        log.notices.append(Notice("entries_without_time", message, values=values))
    track = auxiliary.match_machines(log, unit, histories, chosen, must_match=stored is None)
    chosen &= (track >= 0) & ~undated
    sources = np.where(kind == FAILED, FAILURE_LOG, REPLACEMENT_LOG)
    found = Endings.at_times(histories, track[chosen], time[chosen], kind[chosen], sources[chosen])
    if stop:
        back = read_like_times(log, stop, histories.times, _FIX)[chosen]
        found = replace(found, born=np.fmax(found.time, back))
    logs.endings.append(_with_resume_rows(logs, log, histories, found, time))


def _note_ignored(logs: Logs, log: Table, ignored: BoolArray, why: str) -> None:
    if ignored.any():
        logs.notes.append(f"Ignored {_entries(log, ignored, why)}.")


def _entries(log: Table, rows: BoolArray, what: str) -> str:
    count = count_of(rows.sum(), "log entry", "log entries")
    return f"{count} {what}, first {log.where(int(rows.argmax()))}"


def _with_resume_rows(
    logs: Logs, log: Table, histories: Histories, found: Endings, stamps: FloatArray
) -> Endings:
    """Set each next life's first row. If the log has no times of day, it is on the next day."""
    back = found.born
    days_only = histories.times.dated and not np.nan_to_num(stamps % dates.DAY).any()
    if days_only and (histories.time % dates.DAY).any():
        back = back + dates.DAY - 1
        logs.notes.append(
            f"{log.name} has no times of day, so the readings later on an entry's day belong to "
            "no life."
        )
    return replace(found, resume=histories.rows_until(found.track, back))


def _time_columns(log: Table, parsed: ReadingsTable, unit: str | None) -> tuple[str, str | None]:
    """The column of the time of the event and, if there is one, that of the end of the repair."""
    given = parsed.histories.table.options.log_time_col
    pair = period_columns(log)
    if given and (found := log.find(given)):
        return pair if pair and found == pair[0] else (found, None)
    dated = parsed.histories.times.dated
    others = [name for name in log.columns if name != unit]
    fitting = [name for name in others if log.holds_dates(name) == dated]
    usual = [name for name in others if bare(name) in TIME_NAMES | FAILURE_TIME_NAMES]
    same = [name for name in fitting if name == log.find(parsed.roles.time or "")]
    usual_and_fitting = [name for name in usual if name in fitting]
    if pair and not (same and same[0] not in pair):
        return pair
    only = others if len(others) == 1 else []
    for names in (same, usual_and_fitting, fitting if dated else [], usual, only):
        if len(names) == 1:
            clocks = [n for n in log.named({"time"}) if _holds_clocks(log, n)]
            return (clocks[0] if dated and clocks else names[0]), None
        if names:
            raise InputError(
                f"Each of {listing(names)} may be the time of the entries in {log.name}. Choose "
                "one with --log-time-col."
            )
    raise InputError(
        f"No column of {log.name} has a usual name for the time. Name it with --log-time-col. "
        f"The columns are {listing(log.columns, 30)}."
    )


def _holds_clocks(log: Table, column: str) -> bool:
    sample = log.sample(column)
    return bool(sample) and all(map(dates.is_time_of_day, sample))


def _of_component(
    logs: Logs, log: Table, free: list[str], options: ReadOptions, stored: Schema | None
) -> tuple[BoolArray, str | None]:
    """Which entries are for the chosen components, and the column that names the component."""
    cells = {name: [spelling(text) for text in log.labels(name)[0]] for name in free}
    wanted = set(map(spelling, options.component))
    known = _COMPONENT_NAMES | set(map(bare, stored.component_cols if stored else ()))
    usual = [name for name in free if bare(name) in known]
    everything = np.ones(log.n_rows, dtype=bool)
    if not wanted:
        for name in usual:
            if len(parts := sorted(set(cells[name]) - {""})) > 1:
                raise InputError(
                    f"Column {name!r} of {log.name} names several components: {listing(parts, 10)}"
                    f". Each has lives of its own, so choose one, as in --component "
                    f"{typed(parts[0])}. If they all renew the same part, give "
                    f"--drop {typed(name)}."
                )
        return everything, None
    holders = [name for name in free if wanted.intersection(cells[name])]
    alike = [name for name in free if bare(name) == "failure" and not is_understood(log, name)]
    column = next(iter(usual or holders or alike), None)
    if column is None:
        message = (
            f"No column of {log.name} names the component {listing(options.component)}, so all "
            "its entries count."
        )
        fix = "If one holds the components, call it 'component'."
        log.notices.append(Notice("no_component_column", message, fix, values={"log": log.name}))
        return everything, None
    logs.component_cols.append(column)
    logs.components.update(cells[column])
    codes = log.labels(column)[1]
    _note_ignored(logs, log, np.array([not t for t in cells[column]])[codes], "without a component")
    return np.array([text in wanted for text in cells[column]])[codes], column


def _kinds(logs: Logs, log: Table, free: list[str], usual: int, options: ReadOptions) -> Marks:
    """Each entry's mark: the log's `usual` one, unless a column gives the entry's type."""
    own = given_words(options).keys()
    labels = {name: log.labels(name) for name in free}
    type_columns = [name for name in free if bare(name).endswith(_TYPE_ENDS)]
    for name in sorted(free, key=lambda name: name not in type_columns):
        texts, codes = labels[name]
        marks = [mark_of_word(text, options, in_log=True) for text in texts]
        is_own = not own.isdisjoint(map(spelling, texts))
        if name in type_columns or is_own:
            logs.words.update(texts)
        is_known = {FAILED, REPLACED} & set(marks) and (name in type_columns or None not in marks)
        if not (is_own or (is_known and not _ACTIONS.issuperset(map(bare, texts)))):
            continue
        if None in marks and not own:
            raise InputError(
                f"Column {name!r} of {log.name} has the types {listing(filter(None, texts), 10)}. "
                "Name those that end a life with --failure-value and --replaced-value; entries "
                "of other types are then left out."
            )
        if EMPTY in marks:
            blank = np.array([mark == EMPTY for mark in marks])[codes]
            message = f"Counted as {_PLURAL[usual]}: {_entries(log, blank, f'with no {name}')}."
            values = {"log": log.name, "n_entries": int(blank.sum())}
            log.notices.append(Notice("entries_without_type", message, values=values))
        meant = [EMPTY if mark is None else usual if mark == EMPTY else mark for mark in marks]
        logs.notes.append(f"Column {name!r} of {log.name} says which entries are failures.")
        return np.array(meant, dtype=np.int8)[codes]
    for name in free:
        if bare(name) in FAILURE_NAMES and is_understood(log, name):
            logs.notes.append(f"Column {name!r} of {log.name} says which entries are failures.")
            failed = read_events(log, name).marks == FAILED
            return np.where(failed, FAILED, REPLACED).astype(np.int8)
    if column := next((name for name in type_columns if len(labels[name][0]) > 1), None):
        message = (
            f"All entries of {log.name} count as {_PLURAL[usual]}, though column {column!r} has "
            f"{listing(labels[column][0])}."
        )
        fix = (
            "To choose among them, give --failure-value and --replaced-value, or --component. If "
            f"all count, give --drop {typed(column)}."
        )
        log.notices.append(Notice("unused_type_column", message, fix, values={"column": column}))
    return np.full(log.n_rows, usual, dtype=np.int8)
