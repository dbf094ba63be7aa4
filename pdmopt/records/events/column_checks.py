"""Columns that contradict the default assumption that each life fails at its last reading."""

import re

import numpy as np

from pdmopt.arrays import FloatArray, IntArray
from pdmopt.errors import InputError
from pdmopt.notices import Notice
from pdmopt.records.events.vocabulary import typed
from pdmopt.records.layouts.readings_table import ReadingsTable
from pdmopt.records.layouts.roles import failure_words
from pdmopt.records.sensors.channels import Readings
from pdmopt.tables.names import bare, folded

_RUL_NAMES = ("rul", "ttf", "remaining", "tofailure", "timeleft", "lifeleft")
_FAILURE_WORD = re.compile("fail|censor|broken", re.IGNORECASE)
_YEAR_9999 = re.compile(r"^9999\b|[-/]9999\b|\.\d\d?\.9999\b")
# In this share of the lives, a RUL must fall by the time between the last two readings.
_MOST_LIVES = 0.9
# A capped RUL may fall in only this share of the lives.
_SOME_LIVES = 0.2
# The tolerance for rounding, as a share of the sampling interval.
_ROUNDING = 0.01


def find_rul_column(parsed: ReadingsTable) -> str | None:
    """The column of remaining useful life (RUL), if one counts down but ends above 0.

    Raises:
        InputError: A column may be a RUL, but its name or its scale leaves doubt.
    """
    histories = parsed.histories
    kept = set(map(folded, histories.table.options.keep))
    scale = histories.times.scale
    long = np.diff(histories.offsets) > 1
    first = histories.offsets[:-1][long]
    last = histories.offsets[1:][long] - 1
    rows = np.array([first, last - 1, last])
    step = histories.step / scale
    for name in parsed.readings.sensors:
        values = _values_at(parsed.readings, name, rows)
        known = ~np.isnan(values[1:]).any(axis=0)
        if folded(name) in kept or "=" in name or not known.any():
            continue
        start, before, end = values[:, known]
        time = histories.time[rows[:, known]] / scale
        if not _ends_above_zero(end, step):
            continue
        waited = time[2] - time[1]
        keeps_time = np.mean(np.abs(before - end - waited) <= _ROUNDING * waited) >= _MOST_LIVES
        if bare(name).startswith(_RUL_NAMES) or bare(name).endswith(_RUL_NAMES):
            if keeps_time:
                return _taken_as_rul(parsed, name, end.max())
            if np.mean(start > end) >= _SOME_LIVES and np.mean(start < end) <= 1 - _MOST_LIVES:
                raise _ambiguous_rul(parsed, name, end.max())
        # The same countdown in every unit is only another way to write the age.
        elif keeps_time and np.ptp(end + time[2] - time[0]) > step / 2:
            raise _ambiguous_rul(parsed, name, end.max())
    return None


def _values_at(readings: Readings, name: str, rows: IntArray) -> FloatArray:
    if channel := readings.channels.get(name):
        at = np.searchsorted(channel.rows, rows)
        is_read = np.append(channel.rows, -1)[at] == rows
        return np.asarray(np.where(is_read, np.append(channel.values, np.nan)[at], np.nan))
    return np.asarray(readings.matrix[rows, readings.names.index(name)], dtype=np.float64)


def _ends_above_zero(end: FloatArray, step: float) -> bool:
    """False also if all end at one step, which only means that the count includes that step."""
    tolerance = _ROUNDING * step
    return bool(
        end.min() >= -tolerance and (end.max() > step + tolerance or np.ptp(end) > tolerance)
    )


def _taken_as_rul(parsed: ReadingsTable, name: str, highest: float) -> str:
    message = (
        f"Column {name!r} counts down like a remaining life and ends at up to {highest:g}, so "
        f"each unit is taken to fail at its time plus {name}."
    )
    fix = f"Say so with --rul-col {typed(name)}, or leave it out with --drop {typed(name)}."
    notice = Notice("inferred_rul_column", message, fix, values={"column": name})
    parsed.histories.table.notices.append(notice)
    return name


def _ambiguous_rul(parsed: ReadingsTable, name: str, highest: float) -> InputError:
    scale = "in days" if parsed.histories.times.dated else "on the time column's scale"
    return InputError(
        f"Column {name!r} counts down like a remaining life, but ends at up to {highest:g}. If it "
        f"is the time left until the failure, {scale}, give --rul-col {typed(name)}. If every "
        f"unit failed at its last reading, give --drop {typed(name)}, or --keep {typed(name)} to "
        "use it as a sensor."
    )


def warn_of_likely_events(parsed: ReadingsTable) -> None:
    """Warn of the first column that looks like an event column, but was not read as one."""
    if likely := _likely_event_column(parsed):
        column, word = likely
        message = f"Column {column!r} may say which units failed, but every unit counts as failed."
        value = f" --failure-value {typed(word)}" if word else ""
        fix = f"If it does, give --event-col {typed(column)}{value}."
        notice = Notice("possible_event_column", message, fix, values={"column": column})
        parsed.histories.table.notices.append(notice)
    elif dated := _open_ended_column(parsed):
        parsed.histories.table.add_notice(
            "possible_event_column",
            f"Column {dated!r} has the year 9999 for some units, but every unit counts as failed.",
            "If it holds the date of the failure, call it failure_date.",
            column=dated,
        )


def _open_ended_column(parsed: ReadingsTable) -> str | None:
    table = parsed.histories.table
    for name in table.available():
        is_unused_date = name in parsed.readings.dropped and table.holds_dates(name)
        if is_unused_date and any(_YEAR_9999.search(text) for text in table.sample(name)):
            return name
    return None


def _likely_event_column(parsed: ReadingsTable) -> tuple[str, str] | None:
    """The column, with its word for a failure if --failure-value is needed."""
    table = parsed.histories.table
    for column in parsed.readings.categories:
        if column in table.columns and (words := failure_words(table, column)):
            return column, words[0]
    for name in filter(_FAILURE_WORD.search, parsed.readings.sensors):
        if np.isin(parsed.readings.channel(name).values, (0, 1)).all():
            column, _, word = (name, "", "") if table.find(name) else name.partition("=")
            return column, "" if _FAILURE_WORD.search(column) else word
    return None
