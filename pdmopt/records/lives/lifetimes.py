"""Tables of lives without readings: their lengths, bounds for those, or recurrent events."""

from dataclasses import dataclass

import numpy as np

from pdmopt.fleet.fleet import Fleet, Timeline
from pdmopt.fleet.lives import Lives
from pdmopt.records.events.event_column import read_events
from pdmopt.records.layouts import columns
from pdmopt.records.layouts.columns import Units
from pdmopt.records.layouts.roles import ENTRY_NAMES, Roles
from pdmopt.records.layouts.times import TimeKind
from pdmopt.records.lives.bounded_lifetimes import bound_columns, read_bounded_lifetimes
from pdmopt.records.lives.recurrent_events import read_recurrent_events
from pdmopt.records.results.outcomes import lives_of
from pdmopt.records.results.strict import Records
from pdmopt.tables import Table
from pdmopt.tables.numbers import round_significant


@dataclass(frozen=True, eq=False)
class Lifetimes:
    """Lives, and a note on how they were read."""

    lives: Lives
    note: str
    time_kind: TimeKind = "number"

    @property
    def fleet(self) -> Fleet:
        """Each life gets one row, at its end, and no sensor."""
        lives = self.lives
        offsets = np.arange(lives.n_units + 1)
        timeline = Timeline(**vars(lives), offsets=offsets, time=lives.end_time)
        return Fleet(timeline, (), np.empty((lives.n_units, 0), dtype=np.float32))


def read_lifetimes(table: Table, roles: Roles) -> Lifetimes | None:
    """None for a table of readings."""
    if bounds := bound_columns(table, roles):
        return Lifetimes(*read_bounded_lifetimes(table, roles, *bounds))
    if _has_a_row_for_each_life(table, roles):
        return _exact_lifetimes(table, roles)
    recurrent = read_recurrent_events(table, roles)
    return Lifetimes(*recurrent) if recurrent else None


def _has_a_row_for_each_life(table: Table, roles: Roles) -> bool:
    if not roles.time or len(table.files) > 1 or table.holds_dates(roles.time):
        return False
    if roles.unit and len(table.labels(roles.unit)[0]) < table.n_rows:
        return False
    nothing_else = roles.event and table.columns.keys() <= roles.taken and not roles.stop
    return bool(table.named(ENTRY_NAMES) or (nothing_else and not table.options.join))


def _exact_lifetimes(table: Table, roles: Roles) -> Lifetimes:
    assert roles.time
    table.options.refuse_records_flags("lifetimes")
    units = Units(tuple(map(str, table.lines)), np.arange(table.n_rows))
    records = Records(table, columns.read_units(table, roles.unit) if roles.unit else units)
    end = round_significant(records.finite(roles.time))
    records.refuse(roles.time, end < 0, "A lifetime cannot be negative.")
    order = np.argsort(records.units.of_row)
    events = read_events(table, roles.event) if roles.event else None
    kinds = events.outcomes(np.arange(table.n_rows + 1))[order] if events else None
    ending = f"column {roles.event!r} says which failed" if roles.event else "all failed"
    note = f"Each row is a life. Column {roles.time!r} is its age at the end, and {ending}."
    return Lifetimes(lives_of(records, end[order], kinds, None), note)
