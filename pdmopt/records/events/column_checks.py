"""Columns that speak against the assumption that every unit failed at its last reading."""

import numpy as np

from pdmopt.arrays import FloatArray, IntArray
from pdmopt.errors import InputError
from pdmopt.notices import Notice
from pdmopt.records.events.vocabulary import typed
from pdmopt.records.layouts.channels import Readings
from pdmopt.records.layouts.readings_table import ReadingsTable
from pdmopt.records.layouts.roles import failure_words
from pdmopt.tables.names import bare, folded

_RUL_NAMES = ("rul", "ttf", "remaining", "tofailure", "timeleft", "lifeleft")
# This share of the units must show the countdown in their last two readings.
_MOST = 0.9
# A capped remaining life may fall in only a few of the units.
_SOME = 0.2
# Of a step: what rounding may add to a column that keeps time.
_ROUNDING = 0.01


def find_countdown(sheet: ReadingsTable) -> str | None:
    """A column of remaining life that ends above 0. Without a telling name, it is a question."""
    histories = sheet.histories
    kept = set(map(folded, histories.table.options.keep))
    scale = histories.times.scale
    long = np.diff(histories.offsets) > 1
    first = histories.offsets[:-1][long]
    last = histories.offsets[1:][long] - 1
    rows = np.array([first, last - 1, last])
    step = histories.step / scale
    for name in sheet.readings.sensors:
        values = _values_at(sheet.readings, name, rows)
        known = ~np.isnan(values[1:]).any(axis=0)
        if folded(name) in kept or "=" in name or not known.any():
            continue
        (start, before, end) = values[:, known]
        time = histories.time[rows[:, known]] / scale
        if not _ends_above_zero(end, step):
            continue
        waited = time[2] - time[1]
        keeps_time = np.mean(np.abs(before - end - waited) <= _ROUNDING * waited) >= _MOST
        if bare(name).startswith(_RUL_NAMES) or bare(name).endswith(_RUL_NAMES):
            if keeps_time:
                return _taken_as_rul(sheet, name, end.max())
            if np.mean(start > end) >= _SOME and np.mean(start < end) <= 1 - _MOST:
                raise _countdown_question(sheet, name, end.max())
        # The same countdown in every unit is only another way to write the age.
        elif keeps_time and np.ptp(end + time[2] - time[0]) > step / 2:
            raise _countdown_question(sheet, name, end.max())
    return None


def _values_at(readings: Readings, name: str, rows: IntArray) -> FloatArray:
    if channel := readings.channels.get(name):
        at = np.searchsorted(channel.rows, rows)
        is_read = np.append(channel.rows, -1)[at] == rows
        return np.asarray(np.where(is_read, np.append(channel.values, np.nan)[at], np.nan))
    return np.asarray(readings.matrix[rows, readings.names.index(name)], dtype=np.float64)


def _ends_above_zero(end: FloatArray, step: float) -> bool:
    """A remaining life of 1 at every last reading is only a way to count."""
    slack = _ROUNDING * step
    return bool(end.min() >= -slack and (end.max() > step + slack or np.ptp(end) > slack))


def _taken_as_rul(sheet: ReadingsTable, name: str, highest: float) -> str:
    sheet.histories.table.notices.append(
        Notice(
            "todo",
            f"Column {name!r} counts down to as much as {highest:g} at a unit's last reading, so each "
            f"unit fails at its time plus {name}. Say so with --rul-col {typed(name)}, or leave it "
            f"out with --drop {typed(name)}.",
        )
    )
    return name


def _countdown_question(sheet: ReadingsTable, name: str, highest: float) -> InputError:
    scale = "in days" if sheet.histories.times.dated else "on the time column's scale"
    return InputError(
        f"Column {name!r} counts down like a remaining life, but ends at up to {highest:g}. If it "
        f"is the time left until the failure, {scale}, give --rul-col {typed(name)}. If every "
        f"unit failed at its last reading, give --drop {typed(name)}, or --keep {typed(name)} to "
        "use it as a sensor."
    )


def warn_of_likely_events(sheet: ReadingsTable) -> None:
    table = sheet.histories.table
    readings = sheet.readings
    start = "may say which units failed, but every unit counts as failed. If it does, give"
    for column in readings.categories:
        if column in table.columns and (words := failure_words(table, column)):
            flags = f"--event-col {typed(column)} --failure-value {typed(words[0])}"
            table.notices.append(Notice("todo", f"Column {column!r} {start} {flags}."))
            return
    for name in readings.sensors:
        if any(word in name.casefold() for word in ("fail", "censor", "broken")):
            column, _, word = (name, "", "") if table.find(name) else name.partition("=")
            if np.isin(readings.channel(name).values, (0, 1)).all():
                flags = f"--event-col {typed(column)}"
                if word and not any(w in column.casefold() for w in ("fail", "censor", "broken")):
                    flags += f" --failure-value {typed(word)}"
                table.notices.append(Notice("todo", f"Column {column!r} {start} {flags}."))
                return
