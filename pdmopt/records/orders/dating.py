"""Which columns of a log date its entries."""

import re
from dataclasses import replace
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from pdmopt.errors import InputError
from pdmopt.records.events.vocabulary import typed
from pdmopt.records.layouts.readings_table import ReadingsTable
from pdmopt.records.layouts.roles import period_columns
from pdmopt.records.orders.question import Question
from pdmopt.tables import Table, dates
from pdmopt.tables.names import FAILURE_TIME_NAMES, TIME_NAMES, bare, listing
from pdmopt.tables.table import as_text

_NO_DATE = r"^[0./: -]+$"
_COMPACT_DATE = r"^((?:19|20)\d\d)(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])$"
# From the date that is nearest to the failure or the work, to one that is only intended.
_NEAREST_FIRST = (
    r"(malf|fail|break|stör)(?!.*end)|^ausvn",
    r"(act|ist).*(start|beginn)|^gstri",
    r"report|notif|raise|^qmdat",
    r"^(?!sched|targ|plan).*start|^gstrp",
    r"(act|ist).*(fin|end)|compl",
    r"",
)


class TimeColumns(NamedTuple):
    """The column of the event's time, that of the end of the repair, and a doubt about them."""

    start: str
    stop: str | None = None
    question: Question | None = None


def with_plain_dates(log: Table) -> Table:
    """With dates such as 20240131 as dates, and SAP's 00.00.0000 for "none" as an empty cell."""
    changed = {}
    for name, cells in log.columns.items():
        if pa.types.is_timestamp(cells.type) or log.holds_lists(name):
            continue
        text = as_text(cells)
        is_none = pc.match_substring_regex(text, _NO_DATE)
        text = pc.if_else(is_none, pa.scalar(None, pa.string()), text)
        if pc.all(pc.match_substring_regex(text, _COMPACT_DATE)).as_py():
            changed[name] = pc.replace_substring_regex(text, _COMPACT_DATE, r"\1-\2-\3")
        elif pc.any(is_none).as_py() and replace(log, columns={name: text}).holds_dates(name):
            changed[name] = text
    return replace(log, columns=log.columns | changed)


def time_columns(log: Table, parsed: ReadingsTable, unit: str | None) -> TimeColumns:
    given = parsed.histories.table.options.log_time_col
    pair = period_columns(log)
    if given and (found := log.find(given)):
        return TimeColumns(*pair) if pair and found == pair[0] else TimeColumns(found)
    dated = parsed.histories.times.dated
    others = [name for name in log.columns if name != unit]
    fitting = [name for name in others if log.holds_dates(name) == dated]
    usual = [name for name in others if bare(name) in TIME_NAMES | FAILURE_TIME_NAMES]
    same = [name for name in fitting if name == log.find(parsed.roles.time or "")]
    usual_and_fitting = [name for name in usual if name in fitting]
    if pair and not (same and same[0] not in pair):
        return TimeColumns(*pair)
    only = others if len(others) == 1 else []
    # A spreadsheet's day numbers look like plain numbers.
    named = [name for name in others if dated and re.search(r"date|datum", bare(name))]
    for names in (same, usual_and_fitting, fitting if dated else [], usual, only, named):
        if len(names) == 1:
            clocks = [n for n in log.named({"time"}) if _holds_clocks(log, n)]
            return TimeColumns(clocks[0] if dated and clocks else names[0])
        if names:
            best = _likeliest(log, names)
            text = (
                f"Each of {listing(names, 10)} may be the time of the entries in {log.name}. "
                "Choose the one nearest to the failure or the work with --log-time-col."
            )
            return TimeColumns(best, None, Question(text, f"--log-time-col {typed(best)}"))
    raise InputError(
        f"No column of {log.name} has a usual name for the time. Name it with --log-time-col. "
        f"The columns are {listing(log.columns, 30)}."
    )


def _likeliest(log: Table, names: list[str]) -> str:
    """A column that is often empty would lose entries: planned work has no malfunction date."""
    filled = {name: log.n_rows - log.columns[name].null_count for name in names}
    full = [name for name in names if filled[name] >= 0.8 * max(filled.values())]
    return next(name for words in _NEAREST_FIRST for name in full if re.search(words, bare(name)))


def _holds_clocks(log: Table, column: str) -> bool:
    sample = log.sample(column)
    return bool(sample) and all(map(dates.is_time_of_day, sample))
