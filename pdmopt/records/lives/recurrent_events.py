"""Recurrent events: a row for each failure of a machine, and one for the end of its observation."""

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray, IntArray
from pdmopt.errors import InputError
from pdmopt.fleet.lives import Lives
from pdmopt.records.events.event_column import Events, Marks
from pdmopt.records.events.vocabulary import FAILED, REPLACED, WORKING, count_of
from pdmopt.records.layouts import columns
from pdmopt.records.layouts.columns import Units
from pdmopt.records.layouts.long_table import determines
from pdmopt.records.layouts.readings_table import ending_marks
from pdmopt.records.layouts.roles import Roles
from pdmopt.records.layouts.times import TimeKind, Times, choose_origin, read_reading_times
from pdmopt.records.lives.intervals import life_ids
from pdmopt.tables import Table
from pdmopt.tables.numbers import round_significant

_FLAGS_FOR_READINGS = frozenset(
    {"failures", "replacements", "join", "resample", "fails_at", "rul_col", "installed_col"}
    | {"layout", "waveform"}
)


def read_recurrent_events(table: Table, roles: Roles) -> tuple[Lives, str, TimeKind] | None:
    """The lives between the events, a note, and the kind of time; None for any other table.

    Only a machine's first and last rows may be unmarked. Two of three signs must hold too: there
    are no readings, an unmarked row follows a marked one, and the times are irregular.
    """
    if not (roles.time and roles.unit) or roles.stop or roles.failure_time:
        return None
    others = table.available(roles.taken)
    if _FLAGS_FOR_READINGS.intersection(table.options.records_flags) or (
        others and not roles.event
    ):
        return None
    events = ending_marks(table, roles) or Events(np.full(table.n_rows, FAILED, dtype=np.int8))
    kind = events.outcomes(np.arange(table.n_rows + 1))
    if np.sum(kind == WORKING) > 2 * table.n_distinct(roles.unit):
        return None
    units = columns.read_units(table, roles.unit)
    has_readings = any(_varies_within_a_machine(table, name, units) for name in others)
    if has_readings and (events.marks_survival or not (kind == WORKING).any()):
        return None
    times = read_reading_times(table, roles.time, units.of_row, False, None)
    order = np.lexsort((-kind, times.values, units.of_row))
    machine = units.of_row[order]
    time = times.values[order]
    kind = kind[order]
    follows = np.append(False, np.diff(machine) == 0)
    after_ending = follows & (np.roll(kind, 1) != WORKING)
    within = follows & np.roll(follows, -1) & (kind == WORKING)
    if not after_ending.any() or (has_readings and within.any()):
        return None
    is_regular = _is_regular(np.diff(time)[follows[1:]])
    # In readings, `censored` is 0 on the rows before a unit's last.
    if is_regular and others and events.marks_survival:
        return None
    signs = (not has_readings, (after_ending & (kind == WORKING)).any(), not is_regular)
    if sum(map(bool, signs)) < 2:
        return None
    machines = [units.ids[each] for each in machine]
    if not times.dated and _goes_up_and_down(units.of_row, times.values):
        note = f"Each row is a life. Column {roles.time!r} is its length."
        return _lives(machines, np.zeros(len(time)), time, kind), note, times.kind
    if within.any():
        return None
    origin = choose_origin(table, times, time[~follows], time[~np.roll(follows, -1)], None)
    entry, end = _ages(time, kind, follows, times, from_zero=origin == "zero")
    if table.options.from_new:
        entry = np.nan_to_num(entry)
    only_starts = ~follows & np.roll(follows, -1) & (kind == WORKING)
    is_life = ~only_starts if origin == "zero" else follows.copy()
    if repeats := int(np.sum(after_ending & (end == 0) & (kind != WORKING))):
        message = f"Left out {count_of(repeats, 'event')} at the same time as another."
        table.add_notice("simultaneous_events", message, count=repeats)
    is_life &= end > np.nan_to_num(entry)
    note = "Each row counts as a failure."
    if roles.event:
        note = f"Each row is an event, and column {roles.event!r} says which of them end a life."
    if origin == "first":
        note += " A machine's first row only starts its observation."
    machines = [name for name, kept in zip(machines, is_life, strict=True) if kept]
    if not machines:
        raise InputError(f"No machine in {table.name} has rows at two times. Export more events.")
    return _lives(machines, entry[is_life], end[is_life], kind[is_life]), note, times.kind


def _varies_within_a_machine(table: Table, column: str, units: Units) -> bool:
    return table.holds_lists(column) or not determines(units.of_row, table.labels(column)[1])


def _is_regular(gaps: FloatArray) -> bool:
    step = np.median(gaps)
    return bool(step > 0 and np.mean(np.abs(gaps - step) <= step / 100) > 1 / 2)


def _goes_up_and_down(machine: IntArray, time: FloatArray) -> bool:
    """Whether a table that is sorted by machine is not sorted by time, as lengths of lives are."""
    same = np.diff(machine) == 0
    steps = np.diff(time)[same]
    is_grouped = np.sum(~same) == machine.max()
    return bool(is_grouped and min(np.mean(steps > 0), np.mean(steps < 0)) > 1 / 4)


def _ages(
    time: FloatArray, kind: Marks, follows: BoolArray, times: Times, *, from_zero: bool
) -> tuple[FloatArray, FloatArray]:
    """The entry and the end of the life that ends at each row."""
    previous = np.where(follows, np.roll(time, 1), 0.0)
    # An unmarked row before it is the start of the machine's observation, not of its part's life.
    is_first_part = follows & (np.roll(kind, 1) == WORKING)
    born = np.where(is_first_part & from_zero, 0.0, previous)
    entry = np.where(is_first_part, previous if from_zero else np.nan, 0.0)
    return entry, round_significant((time - born) / times.scale)


def _lives(machines: list[str], entry: FloatArray, end: FloatArray, kind: Marks) -> Lives:
    return Lives(
        units=life_ids(machines),
        machines=tuple(machines),
        end_time=end,
        failed=kind == FAILED,
        replaced=kind == REPLACED,
        entry=entry,
    )
