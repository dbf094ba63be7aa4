"""Combine the endings from columns and logs, and divide the histories into lives."""

from dataclasses import dataclass, replace

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray
from pdmopt.errors import InputError, suggestion
from pdmopt.notices import Notice
from pdmopt.records.events.column_checks import find_rul_column, warn_of_likely_events
from pdmopt.records.events.endings import (
    COLUMN,
    REPLACEMENT_LOG,
    Endings,
    installations,
    marked_endings,
    stated_endings,
)
from pdmopt.records.events.event_column import require_given_words
from pdmopt.records.events.failure_level import FailureLevel, end_at_level
from pdmopt.records.events.log_gaps import log_gap_notices
from pdmopt.records.events.logs import read_logs
from pdmopt.records.events.pairing import Tolerances, beyond_follow_up, merge_endings
from pdmopt.records.events.vocabulary import FAILED, REPAIR, REPLACED, WORKING, typed
from pdmopt.records.layouts.histories import Histories
from pdmopt.records.layouts.joins import Join, joined_channel
from pdmopt.records.layouts.readings_table import ReadingsTable
from pdmopt.records.layouts.times import read_like_times
from pdmopt.records.lives.intervals import LifeIntervals, split_at_endings
from pdmopt.records.notes import log_notes, report_late_entries, report_repairs
from pdmopt.records.orders.entries import Log
from pdmopt.records.orders.kinds import WorkOrders
from pdmopt.records.schema import Schema
from pdmopt.records.sensors.channels import Channel
from pdmopt.records.sensors.event_codes import is_named_like_a_code
from pdmopt.tables.names import folded, listing
from pdmopt.tables.numbers import round_significant


@dataclass(frozen=True, eq=False)
class Segmentation:
    """The lives of some histories.

    Attributes:
        under_repair: By row, if there is an event column.
        renewed: See `LoadedFleet`.
        schema_fields: What the Schema stores of this step.
    """

    histories: Histories
    lives: LifeIntervals
    under_repair: BoolArray | None
    renewed: dict[str, float]
    notes: list[str]
    schema_fields: dict[str, object]
    orders: WorkOrders


def segment_lives(
    parsed: ReadingsTable, opened: list[Log], joins: list[Join], stored: Schema | None
) -> Segmentation:
    """Without a `stored` schema, events or logs, each history is one life that failed."""
    options = parsed.histories.table.options
    notes = list[str]()
    parsed = replace(parsed, histories=_with_follow_up(parsed, stored))
    histories = parsed.histories
    logs = read_logs(parsed, opened, stored)
    if stored is None:
        words = logs.words | set(parsed.events.words if parsed.events else ())
        require_given_words(histories.table, words, "the event column or a log")
    parts = [_column_endings(parsed, notes, in_service=bool(stored)), *logs.endings]
    if (installed := _installed(parsed, joins, in_service=bool(stored))) is not None:
        parts.append(installations(histories, installed))
        notes.append(f"Column {options.installed_col!r} says when each life began.")
    reported = Endings.together(parts)
    scale = histories.times.scale
    pairing = stored.pairing * scale if stored and stored.pairing is not None else None
    tolerances = Tolerances.of(histories, reported, pairing)
    endings, n_repeats = merge_endings(histories, reported, tolerances)
    notes += logs.notes + log_notes(histories, endings, n_repeats, tolerances)

    renewed = _renewed(histories, endings, parsed, stored)
    if stored:
        late = endings.time >= histories.until[endings.track]
        beyond = np.append(False, late[:-1] & (np.diff(endings.track) == 0))[: len(late)]
        beyond &= not histories.of_events
    else:
        beyond, until = beyond_follow_up(histories, endings, tolerances)
        report_late_entries(histories, endings, beyond, notes)
        histories.table.notices.extend(log_gap_notices(histories, endings))
        histories = replace(histories, until=until)
    lives = split_at_endings(histories, endings.take(~beyond))
    lives = _closed_at_restarts(histories, lives, notes)
    only_installations = installed is not None and not _has_endings(parsed)
    if stored is None and only_installations and lives.follows.any():
        raise InputError(
            f"Column {options.installed_col!r} has a part put into unit(s) "
            f"{listing(histories.names(lives.track[lives.follows]))} after their first reading, "
            "but nothing says which failed. Give --failures or an event column, or correct it."
        )
    if options.fails_at is not None:
        lives = _ended_at_level(parsed, joins, lives, notes, in_service=bool(stored))
    under_repair = parsed.events.marks == REPAIR if parsed.events else None
    fields = logs.schema_fields | {"pairing": tolerances.pairing / scale}
    return Segmentation(histories, lives, under_repair, renewed, notes, fields, logs.orders)


def _with_follow_up(parsed: ReadingsTable, stored: Schema | None) -> Histories:
    """In a table of events, every machine is followed from the table's first date to its last."""
    histories = parsed.histories
    options = histories.table.options
    if not (stored.event_table if stored else _is_event_table(parsed)):
        return histories
    since = histories.since
    until = histories.until
    if histories.times.dated:
        if options.failures or options.replacements:
            since = np.full_like(since, since.min())
            until = np.full_like(until, until.max())
        elif parsed.events:
            ended = parsed.events.marks[histories.offsets[1:] - 1] >= REPAIR
            until = np.where(ended | parsed.events.marks_survival, until, until.max())
        elif stored:
            until = np.full_like(until, until.max())
    return replace(histories, since=since, until=until, of_events=True)


def _is_event_table(parsed: ReadingsTable) -> bool:
    """Whether the table holds only event codes, or a code in each row at irregular times."""
    readings = parsed.readings
    histories = parsed.histories
    if not readings.counted or not readings.names:
        return bool(readings.counted)
    gaps = histories.gaps()
    irregular = 2 * (np.abs(gaps - histories.step) > histories.step / 10).sum() > len(gaps)
    cells = [histories.table.columns[n] for n in readings.counted if is_named_like_a_code(n)]
    return bool(irregular) and any(column.null_count == 0 for column in cells)


def _has_endings(parsed: ReadingsTable) -> bool:
    options = parsed.histories.table.options
    return bool(
        parsed.roles.has_endings or options.failures or options.replacements or options.fails_at
    )


def _column_endings(parsed: ReadingsTable, notes: list[str], *, in_service: bool) -> Endings:
    histories = parsed.histories
    roles = parsed.roles
    events = parsed.events
    table = histories.table
    n_tracks = len(histories.machines)
    has_endings = _has_endings(parsed)
    rul = roles.rul if has_endings or in_service else find_rul_column(parsed)
    if roles.event and events:
        others = f" ({listing(events.other_words)}: working)" if events.other_words else ""
        notes.append(f"Event: column {roles.event!r} says which units failed{others}.")
    if roles.replaced:
        notes.append(f"Column {roles.replaced!r} marks replacements.")
    if column := roles.failure_time or rul:
        stated = _failure_times(parsed, column, is_rul=bool(rul))
        notes.append(f"Failure time: {'the time plus ' if rul else ''}column {column!r}.")
        found = stated_endings(histories, column, stated, events, is_rul=bool(rul))
        if events is None and (n_open := n_tracks - len(np.unique(found.track))):
            message = f"{n_open} unit(s) have no {column}, so they did not fail."
            table.notices.append(Notice("no_failure_time", message, values={"n_units": n_open}))
    elif events:
        found = marked_endings(histories, events)
    else:
        assumed = not (has_endings or in_service)
        if assumed:
            _refuse_restarts(histories)
            warn_of_likely_events(parsed)
            notes.append("No event column: every unit failed at its last reading.")
        kinds = np.full(n_tracks, FAILED if assumed else WORKING, dtype=np.int8)
        return Endings.at_track_ends(histories, kinds)
    report_repairs(parsed, found, notes, marked=not column)
    return found


def _refuse_restarts(histories: Histories) -> None:
    if histories.restarts:
        again = next(i for i, m in enumerate(histories.machines) if m in histories.machines[:i])
        raise InputError(
            f"The time of unit {histories.machines[again]!r} starts again on "
            f"{histories.where(histories.offsets[again])}, as if a new life began, but nothing "
            "says how lives ended. Add a column 'event' with failed or replaced on each life's "
            "last row. If the rows are repeats, choose with --duplicates first, last or mean."
        )


def _failure_times(parsed: ReadingsTable, column: str, *, is_rul: bool) -> FloatArray:
    histories = parsed.histories
    table = histories.table
    fix = f"leave it out with --drop {typed(column)}"
    if not is_rul:
        return histories.rows.highest(read_like_times(table, column, histories.times, fix))
    if column in table.columns:
        numbers = table.exact_numbers(column)
        bad = numbers.unparsed | (np.abs(numbers.values) > 1e10)  # More would overflow a date.
        if bad.any():
            row = int(bad.argmax())
            raise InputError(
                f"Column {column!r} has {table.shown(column, row)} on {table.where(row)}, which "
                "is not a remaining life. Give a number there, or leave the cell empty."
            )
        left = histories.rows.highest(numbers.values)
    else:
        left = np.full(len(histories.time), np.nan)
        channel = parsed.readings.channel(column)
        left[channel.rows] = channel.values
    if column in parsed.readings.sensors:
        parsed.readings.remove(column)
    end = histories.time + left * histories.times.scale
    return np.round(end) if histories.times.dated else round_significant(end)


def _installed(parsed: ReadingsTable, joins: list[Join], *, in_service: bool) -> FloatArray | None:
    histories = parsed.histories
    given = histories.table.options.installed_col
    if column := parsed.roles.installed:
        fix = "choose another column with --installed-col"
        times = read_like_times(histories.table, column, histories.times, fix)
        return histories.rows.highest(times)
    for join in joins:
        if (found := join.installed(histories)) is not None:
            return found
    if given and in_service:
        message = f"The study took ages from column {given!r}, which today's data lacks."
        fix = "Add it, or give the table that has it with --join."
        notice = Notice("missing_installed_column", message, fix, values={"column": given})
        histories.table.notices.append(notice)
    return None


def _ended_at_level(
    parsed: ReadingsTable,
    joins: list[Join],
    lives: LifeIntervals,
    notes: list[str],
    *,
    in_service: bool,
) -> LifeIntervals:
    histories = parsed.histories
    readings = parsed.readings
    table = histories.table
    text = table.options.fails_at
    level = FailureLevel.parse(text or "")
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
    ended = end_at_level(histories, lives, level, channel)
    reached = (ended.kind == FAILED) & ((lives.kind != FAILED) | (ended.stop < lives.stop))
    notes.append(f"A life fails at its first reading with {text}, which {reached.sum()} did.")
    if in_service and (overdue := reached & (lives.kind == WORKING)).any():
        names = histories.names(lives.track[overdue])
        message = f"Unit(s) {listing(names, 20)} have reached {text}, so they have failed."
        table.notices.append(Notice("failure_level_reached", message, values={"units": names}))
    return ended


def _closed_at_restarts(
    histories: Histories, lives: LifeIntervals, notes: list[str]
) -> LifeIntervals:
    """Where a machine's time starts again, a life without a mark counts as replaced."""
    if not histories.restarts:
        return lives
    machines = np.array(histories.machines)[lives.track]
    unmarked = np.append(machines[1:] == machines[:-1], False) & (lives.kind == WORKING)
    rest = f"; {unmarked.sum()} without a mark count as replaced" if unmarked.any() else ""
    notes.append(f"A new life begins wherever a unit's time starts again{rest}.")
    return replace(lives, kind=np.where(unmarked, REPLACED, lives.kind).astype(np.int8))


def _renewed(
    histories: Histories, endings: Endings, parsed: ReadingsTable, stored: Schema | None
) -> dict[str, float]:
    """`LoadedFleet.renewed`: the machines that got a new part after their last reading.

    A failure implies a new part only if the study's machines had several lives, and the event
    column does not still show the machine as failed.
    """
    track = endings.track
    final = histories.offsets[track + 1]
    unread = endings.resume >= final
    if histories.of_events:
        unread = endings.born >= histories.until[track]
    is_last = np.append(np.array(histories.machines[1:]) != histories.machines[:-1], True)[track]
    still_broken = (endings.sources == COLUMN) & (endings.kind == FAILED)
    if parsed.events:
        still_broken &= parsed.events.marks[final - 1] == FAILED
    repaired = ~still_broken & (endings.kind != WORKING) & bool(stored and stored.repeated)
    changed = unread & is_last & (repaired | (endings.sources >= REPLACEMENT_LOG))
    return {
        histories.machines[each]: float(time)
        for each, time in zip(track[changed], endings.born[changed], strict=True)
    }
