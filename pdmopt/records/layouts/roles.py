"""Assign roles to the columns of a table of readings: id, time, event and so on."""

from __future__ import annotations

from dataclasses import astuple, dataclass, replace

from pdmopt.errors import InputError
from pdmopt.options.reading import ReadOptions
from pdmopt.records.events.event_column import is_understood
from pdmopt.records.events.vocabulary import FAILED, given_words, mark_of_word, spelling, typed
from pdmopt.records.layouts import columns
from pdmopt.records.schema import Columns, Schema
from pdmopt.tables import Table
from pdmopt.tables.names import (
    EVENT_NAMES,
    FAILURE_TIME_NAMES,
    TIME_NAMES,
    UNIT_NAMES,
    NameTest,
    bare,
    listing,
)
from pdmopt.tables.table import is_text

ENTRY_NAMES = frozenset({"entry", "entryage", "entrytime", "ageatentry"})
REPLACED_NAMES = frozenset({"replaced", "isreplaced", "replacement", "preventive"})
_NAME_FORMS = ("{}", "t{}", "{}time", "{}date", "time{}", "date{}", "period{}", "{}hours", "{}age")
_PERIODS = [
    (form.format(start), form.format(stop))
    for form in _NAME_FORMS
    for start, stop in (("start", "stop"), ("start", "end"), ("begin", "end"), ("from", "to"))
]


@dataclass(frozen=True)
class Roles:
    """The name of the column that has each role, or None."""

    unit: str | None
    time: str | None
    stop: str | None = None
    event: str | None = None
    replaced: str | None = None
    failure_time: str | None = None
    rul: str | None = None
    installed: str | None = None

    def __post_init__(self) -> None:
        named = [name for name in astuple(self) if name]
        if twice := [name for name in named if named.count(name) > 1]:
            raise InputError(
                f"Column {twice[0]!r} has two roles. --unit-col, --time-col, --event-col and the "
                "like must name different columns."
            )

    @property
    def taken(self) -> set[str]:
        return set(filter(None, astuple(self)))

    @property
    def has_endings(self) -> bool:
        return bool(self.event or self.failure_time or self.rul)


def named_columns(options: ReadOptions, stored: Columns | None = None) -> list[str]:
    """The columns that were given a role by a flag, or had one in the study."""
    fields = [*vars(options).items(), *(vars(stored).items() if stored else ())]
    sensors = ("value_col", "level_col")
    return [name for key, name in fields if name and key.endswith("_col") and key not in sensors]


def sensor_test(options: ReadOptions, stored: Columns | None = None) -> NameTest:
    """A test whether a column name is free of any role, for use before roles are assigned."""
    roles = UNIT_NAMES | TIME_NAMES | EVENT_NAMES | FAILURE_TIME_NAMES | ENTRY_NAMES
    roles |= {"", *columns.ROW_NUMBERS, *(name for pair in _PERIODS for name in pair)}
    roles |= set(map(bare, named_columns(options, stored)))
    roles |= set(map(bare, stored.categories if stored else ()))
    # An unnamed column gets its name later.
    return lambda name: bare(name) not in roles and not bare(name).startswith("unnamed")


def period_columns(table: Table) -> tuple[str, str] | None:
    """The start and stop columns of periods, if two columns have usual names for them."""
    found = {bare(name): name for name in table.available()}
    return next(((found[a], found[b]) for a, b in _PERIODS if a in found and b in found), None)


def time_roles(table: Table, stored: Columns | None) -> tuple[str | None, str | None]:
    """The time column and, if each row is a period, the column of its end."""
    options = table.options
    if stored and stored.time_kind == "row" and not options.time_col:
        return None, None
    pair = period_columns(table) if stored is None or stored.stop_col else None
    time = columns.time_column(table, stored.time_col if stored else None)
    if options.stop_col:
        time = time or (pair[0] if pair else None)
        if time is None:
            raise columns.no_column(table, "time")
        return time, table.require(options.stop_col, "--stop-col")
    if stored and stored.stop_col and (stop := table.find(stored.stop_col)) and time:
        return (time, stop) if time != stop or not pair else pair
    if pair is None or time not in (None, *pair):
        return time, None
    if time == pair[1]:
        table.add_notice(
            "period_rows",
            f"Each row is a period from {pair[0]!r} to {pair[1]!r}. Its readings count as known at "
            "its start.",
            f"If they are known only at its end, add --drop {typed(pair[0])}.",
            columns=list(pair),
        )
    return pair


def with_ending_roles(
    table: Table, roles: Roles, stored: Schema | None, *, outcomes: bool = False
) -> Roles:
    """Add the roles of the columns that say when lives began and ended.

    With a `stored` schema, failure times count only if the `outcomes` are wanted.
    """
    options = table.options
    installed = table.find(options.installed_col) if options.installed_col else None
    rul = table.require(options.rul_col, "--rul-col") if options.rul_col and not stored else None
    if outcomes and stored and stored.rul_col:
        rul = table.find(stored.rul_col)
    roles = replace(roles, installed=installed, rul=rul)
    roles = replace(roles, event=_event_column(table, roles, stored))
    free = table.available(roles.taken)
    has_logs = bool(options.failures or options.replacements)
    if stored:
        roles = replace(roles, replaced=stored.replaced_col and table.find(stored.replaced_col))
        if not outcomes:
            return roles
    if (roles.event or has_logs) and not roles.replaced:
        flags = [name for name in free if bare(name) in REPLACED_NAMES]
        roles = replace(roles, replaced=next((n for n in flags if is_understood(table, n)), None))
    stated = [name for name in free if bare(name) in FAILURE_TIME_NAMES]
    if len(stated) + bool(rul) > 1:
        names = listing(filter(None, [*stated, rul]))
        raise InputError(
            f"Each of {names} may give the failure time. Leave one out: --drop {typed(stated[-1])}."
        )
    return replace(roles, failure_time=next(iter(stated), None))


def _event_column(table: Table, roles: Roles, stored: Schema | None) -> str | None:
    options = table.options
    if options.event_col:
        return columns.event_column(table, optional=stored is not None)
    if stored:
        found = columns.event_column(table, stored.event_col)
        is_flag = found not in stored.categories
        if found and stored.logs and not stored.event_col:
            is_flag = is_flag and not stored.components and is_understood(table, found)
        return found if is_flag else None
    if options.component and (options.failures or options.replacements):
        # An event column does not say which component failed.
        return None
    free = table.available(roles.taken)
    if words := given_words(options):
        usual = [name for name in free if _is_status(name) or bare(name) in EVENT_NAMES]
        for names in (usual, [name for name in free if is_text(table.columns[name])]):
            if matching := [n for n in names if not words.keys().isdisjoint(_words(table, n))]:
                return columns.at_most_one(table, matching, "event", "--event-col")
    if found := columns.event_column(table):
        # When there are logs, a column `event` may hold a machine's error codes.
        has_logs = options.failures or options.replacements
        return None if has_logs and not is_understood(table, found) else found
    kept = set(map(table.find, options.keep))
    states = [n for n in free if _is_status(n) and failure_words(table, n)]
    states += [name for name in free if bare(name) in ("fails", "died", "death")]
    states = [name for name in states if name not in kept and is_understood(table, name)]
    return columns.at_most_one(table, states, "event", "--event-col")


def _is_status(column: str) -> bool:
    return bare(column).endswith(("status", "state", "condition", "outcome", "ending"))


def _words(table: Table, column: str) -> list[str]:
    # A column with more distinct values is free text, not a status.
    if len(set(table.sample(column))) > 40:
        return []
    return [spelling(text) for text in table.labels(column)[0]]


def failure_words(table: Table, column: str) -> list[str]:
    """The words of a text column that usually mean a failure."""
    if not is_text(table.columns[column]):
        return []
    return [word for word in _words(table, column) if mark_of_word(word, table.options) == FAILED]
