"""Which columns of a log date its entries."""

import re
from typing import NamedTuple

from pdmopt.errors import InputError
from pdmopt.records.events.vocabulary import typed
from pdmopt.records.layouts.readings_table import ReadingsTable
from pdmopt.records.layouts.roles import period_columns
from pdmopt.records.orders.question import Question
from pdmopt.tables import Table, dates
from pdmopt.tables.names import FAILURE_TIME_NAMES, TIME_NAMES, bare, listing

# From the date that is nearest to the failure or the work, to one that is only intended.
_NEAREST_FIRST = (
    r"(malf|fail|break|stör)(?!.*end)",
    r"(act|ist).*(start|beginn)",
    r"report|notif|raise",
    r"^(?!sched|targ|plan).*start",
    r"(act|ist).*(fin|end)|compl",
    r"",
)


class TimeColumns(NamedTuple):
    """The column of the event's time, that of the end of the repair, and a doubt about them."""

    start: str
    stop: str | None = None
    question: Question | None = None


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
    # A spreadsheet's day numbers, and SAP's 20240131, look like plain numbers.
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
