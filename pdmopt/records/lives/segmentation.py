"""From all that tells of endings to the lives, with a note on each step."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray
from pdmopt.errors import InputError, suggestion
from pdmopt.notices import Notice
from pdmopt.records.events.column_checks import find_countdown, warn_of_likely_events
from pdmopt.records.events.endings import (
    COLUMN,
    REPLACEMENT_LOG,
    Endings,
    installations,
    marked_endings,
    stated_endings,
)
from pdmopt.records.events.event_column import require_given_words
from pdmopt.records.events.failure_level import Level, end_at_level
from pdmopt.records.events.logs import Log, read_logs
from pdmopt.records.events.pairing import Slack, beyond_reach, merge_endings
from pdmopt.records.events.vocabulary import FAILED, REPAIR, REPLACED, WORKING, typed
from pdmopt.records.layouts.channels import Channel
from pdmopt.records.layouts.event_codes import is_named_like_a_code
from pdmopt.records.layouts.histories import Histories
from pdmopt.records.layouts.joins import Join, joined_channel
from pdmopt.records.layouts.readings_table import ReadingsTable
from pdmopt.records.layouts.times import read_like_times
from pdmopt.records.lives.intervals import LifeIntervals, cut
from pdmopt.records.notes import log_notes, tell_of_late_entries, tell_of_repairs
from pdmopt.records.schema import Schema
from pdmopt.tables.names import folded, listing
from pdmopt.tables.numbers import tidy

# No plant's clock gets that far, and as days it would overflow a date.
_LONGEST_RUL = 1e10


@dataclass(frozen=True, eq=False)
class Segmentation:
    """The lives of some histories.

    Attributes:
        idle: The rows under repair, if an event column tells.
        renewed: See `LoadedFleet`.
        learnt: What the Schema is to remember.
    """

    histories: Histories
    spans: LifeIntervals
    idle: BoolArray | None
    renewed: dict[str, float]
    notes: list[str]
    learnt: dict[str, object]


def segment_lives(
    sheet: ReadingsTable, opened: list[Log], joins: list[Join], stored: Schema | None
) -> Segmentation:
    """Without a `stored` schema, and with nothing that tells of endings, every unit failed."""
    options = sheet.histories.table.options
    notes = list[str]()
    sheet = replace(sheet, histories=_watched(sheet, stored))
    histories = sheet.histories
    logs = read_logs(sheet, opened, stored)
    if stored is None:
        words = logs.words | set(sheet.events.words if sheet.events else ())
        require_given_words(histories.table, words, "the event column or a log")
    parts = [_told_by_columns(sheet, notes, in_service=bool(stored)), *logs.endings]
    if (installed := _installed(sheet, joins, in_service=bool(stored))) is not None:
        parts.append(installations(histories, installed))
        notes.append(f"Column {options.installed_col!r} says when each life began.")
    told = Endings.together(parts)
    scale = histories.times.scale
    pairing = stored.pairing * scale if stored and stored.pairing is not None else None
    slack = Slack.of(histories, told, pairing)
    endings, n_repeats = merge_endings(histories, told, slack)
    notes += logs.notes + log_notes(histories, endings, n_repeats, slack)

    renewed = _renewed(histories, endings, sheet, stored)
    if stored:
        late = endings.time >= histories.until[endings.track]
        beyond = np.append(False, late[:-1] & (np.diff(endings.track) == 0))[: len(late)]
        beyond &= not histories.of_events
    else:
        beyond, until = beyond_reach(histories, endings, slack)
        tell_of_late_entries(histories, endings, beyond, notes)
        histories = replace(histories, until=until)
    spans = _closed_at_restarts(histories, cut(histories, endings.take(~beyond)), notes)
    if stored is None and installed is not None and not _is_told(sheet) and spans.follows.any():
        raise InputError(
            f"Column {options.installed_col!r} has a part put into unit(s) "
            f"{listing(histories.names(spans.track[spans.follows]))} after their first reading, "
            "but nothing says which failed. Give --failures or an event column, or correct it."
        )
    if options.fails_at is not None:
        spans = _ended_at_level(sheet, joins, spans, notes, in_service=bool(stored))
    idle = sheet.events.marks == REPAIR if sheet.events else None
    learnt = {"component_cols": tuple(dict.fromkeys(logs.component_cols))}
    return Segmentation(
        histories, spans, idle, renewed, notes, learnt | {"pairing": slack.pairing / scale}
    )


def _watched(sheet: ReadingsTable, stored: Schema | None) -> Histories:
    """A log of events covers all machines from its first date to its last."""
    histories = sheet.histories
    options = sheet.histories.table.options
    if not (stored.event_table if stored else _is_event_table(sheet)):
        return histories
    since = histories.since
    until = histories.until
    if histories.times.dated:
        if options.failures or options.replacements:
            since = np.full_like(since, since.min())
            until = np.full_like(until, until.max())
        elif sheet.events:
            ended = sheet.events.marks[histories.offsets[1:] - 1] >= REPAIR
            until = np.where(ended | sheet.events.marks_survival, until, until.max())
        elif stored:
            until = np.full_like(until, until.max())
    return replace(histories, since=since, until=until, of_events=True)


def _is_event_table(sheet: ReadingsTable) -> bool:
    """It has nothing but codes; or a code in each row, at irregular times."""
    readings = sheet.readings
    histories = sheet.histories
    if not readings.counted or not readings.names:
        return bool(readings.counted)
    gaps = histories.gaps()
    irregular = 2 * (np.abs(gaps - histories.step) > histories.step / 10).sum() > len(gaps)
    cells = [histories.table.columns[n] for n in readings.counted if is_named_like_a_code(n)]
    return bool(irregular) and any(column.null_count == 0 for column in cells)


def _is_told(sheet: ReadingsTable) -> bool:
    options = sheet.histories.table.options
    return bool(
        sheet.roles.tell_endings or options.failures or options.replacements or options.fails_at
    )


def _told_by_columns(sheet: ReadingsTable, notes: list[str], *, in_service: bool) -> Endings:
    histories = sheet.histories
    roles = sheet.roles
    events = sheet.events
    table = histories.table
    n_tracks = len(histories.machines)
    is_told = _is_told(sheet)
    rul = roles.rul if is_told or in_service else find_countdown(sheet)
    if roles.event and events:
        others = f" ({listing(events.other_words)}: working)" if events.other_words else ""
        notes.append(f"Event: column {roles.event!r} says which units failed{others}.")
    if roles.replaced:
        notes.append(f"Column {roles.replaced!r} marks replacements.")
    if column := roles.failure_time or rul:
        stated = _failure_times(sheet, column, is_rul=bool(rul))
        notes.append(f"Failure time: {'the time plus ' if rul else ''}column {column!r}.")
        found = stated_endings(histories, column, stated, events, is_rul=bool(rul))
        if events is None and (n_open := n_tracks - len(np.unique(found.track))):
            table.notices.append(
                Notice("todo", f"{n_open} unit(s) have no {column}, so they did not fail.")
            )
    elif events:
        found = marked_endings(histories, events)
    else:
        assumed = not (is_told or in_service)
        if assumed:
            _refuse_unexplained_lives(sheet)
            warn_of_likely_events(sheet)
            notes.append("No event column: every unit failed at its last reading.")
        kinds = np.full(n_tracks, FAILED if assumed else WORKING, dtype=np.int8)
        return Endings.at_track_ends(histories, kinds)
    tell_of_repairs(sheet, found, notes, marked=not column)
    return found


def _refuse_unexplained_lives(sheet: ReadingsTable) -> None:
    histories = sheet.histories
    if histories.restarts:
        again = next(i for i, m in enumerate(histories.machines) if m in histories.machines[:i])
        raise InputError(
            f"The time of unit {histories.machines[again]!r} starts again on "
            f"{histories.where(histories.offsets[again])}, as if a new life began, but nothing "
            "says how lives ended. Add a column 'event' with failed or replaced on each life's "
            "last row. If the rows are repeats, choose with --duplicates first, last or mean."
        )


def _failure_times(sheet: ReadingsTable, column: str, *, is_rul: bool) -> FloatArray:
    histories = sheet.histories
    table = histories.table
    fix = f"leave it out with --drop {typed(column)}"
    if not is_rul:
        return histories.rows.highest(read_like_times(table, column, histories.times, fix))
    if column in table.columns:
        numbers = table.exact_numbers(column)
        if (bad := numbers.stray | (np.abs(numbers.values) > _LONGEST_RUL)).any():
            row = int(bad.argmax())
            raise InputError(
                f"Column {column!r} has {table.shown(column, row)} on {table.where(row)}, which "
                "is no remaining life. Give a number there, or leave the cell empty."
            )
        left = histories.rows.highest(numbers.values)
    else:
        left = np.full(len(histories.time), np.nan)
        channel = sheet.readings.channel(column)
        left[channel.rows] = channel.values
    if column in sheet.readings.sensors:
        sheet.readings.remove(column)
    end = histories.time + left * histories.times.scale
    return np.round(end) if histories.times.dated else tidy(end)


def _installed(sheet: ReadingsTable, joins: list[Join], *, in_service: bool) -> FloatArray | None:
    histories = sheet.histories
    given = sheet.histories.table.options.installed_col
    if column := sheet.roles.installed:
        fix = "choose another column with --installed-col"
        return histories.rows.highest(
            read_like_times(histories.table, column, histories.times, fix)
        )
    for join in joins:
        if (found := join.installed(histories)) is not None:
            return found
    if given and in_service:
        histories.table.notices.append(
            Notice(
                "todo",
                f"The study took ages from column {given!r}, which today's data lacks. Add it, or "
                "give the table that has it with --join.",
            )
        )
    return None


def _ended_at_level(
    sheet: ReadingsTable,
    joins: list[Join],
    spans: LifeIntervals,
    notes: list[str],
    *,
    in_service: bool,
) -> LifeIntervals:
    histories = sheet.histories
    readings = sheet.readings
    table = histories.table
    text = histories.table.options.fails_at
    level = Level.parse(text or "")
    channel: Channel | None
    if own := [name for name in readings.sensors if folded(name) == folded(level.column)]:
        channel = readings.channel(own[0])
    elif column := table.find(level.column):
        with np.errstate(over="ignore"):
            values = histories.rows.highest(table.numbers(column).values).astype(np.float32)
        channel = Channel(np.flatnonzero(np.isfinite(values)), values[np.isfinite(values)])
    else:
        channel = joined_channel(joins, level.column, histories)
    if channel is None or not (in_service or len(channel.rows)):
        hint = suggestion(level.column, readings.sensors)
        if folded(level.column) in map(folded, table.options.drop):
            hint = "Leave it out of --drop."
        raise InputError(f"--fails-at: {table.name} has no numbers under {level.column!r}. {hint}")
    ended = end_at_level(histories, spans, level, channel)
    reached = (ended.kind == FAILED) & ((spans.kind != FAILED) | (ended.stop < spans.stop))
    notes.append(f"A life fails at its first reading with {text}, which {reached.sum()} did.")
    if in_service and (overdue := reached & (spans.kind == WORKING)).any():
        names = listing(histories.names(spans.track[overdue]), 20)
        table.notices.append(
            Notice("todo", f"Unit(s) {names} have reached {text}, so they have failed.")
        )
    return ended


def _closed_at_restarts(
    histories: Histories, spans: LifeIntervals, notes: list[str]
) -> LifeIntervals:
    """A life that another follows has ended, marked or not."""
    if not histories.restarts:
        return spans
    machines = np.array(histories.machines)[spans.track]
    unmarked = np.append(machines[1:] == machines[:-1], False) & (spans.kind == WORKING)
    rest = f"; {unmarked.sum()} that ended without a mark count as replaced" * bool(unmarked.any())
    notes.append(f"A new life begins wherever a unit's time starts again{rest}.")
    return replace(spans, kind=np.where(unmarked, REPLACED, spans.kind).astype(np.int8))


def _renewed(
    histories: Histories, endings: Endings, sheet: ReadingsTable, stored: Schema | None
) -> dict[str, float]:
    """A failure means a new part only where machines get them, and once the repair is on record."""
    track = endings.track
    final = histories.offsets[endings.track + 1]
    unread = endings.resume >= final
    if histories.of_events:
        unread = endings.born >= histories.until[track]
    is_last = np.append(np.array(histories.machines[1:]) != histories.machines[:-1], True)[track]
    still_broken = (endings.told_by == COLUMN) & (endings.kind == FAILED)
    if sheet.events:
        still_broken &= sheet.events.marks[final - 1] == FAILED
    repaired = ~still_broken & (endings.kind != WORKING) & bool(stored and stored.repeated)
    changed = unread & is_last & (repaired | (endings.told_by >= REPLACEMENT_LOG))
    return {
        histories.machines[each]: float(time)
        for each, time in zip(track[changed], endings.born[changed], strict=True)
    }
