"""A table with one row for each life and no readings: its length, its ending, perhaps its entry."""

import numpy as np

from pdmopt.fleet.fleet import Fleet, Timeline
from pdmopt.records.events.event_column import read_events
from pdmopt.records.layouts import columns
from pdmopt.records.layouts.columns import Units
from pdmopt.records.layouts.roles import ENTRY_NAMES, Roles
from pdmopt.records.results.outcomes import lives_of
from pdmopt.records.results.strict import Records
from pdmopt.tables import Table
from pdmopt.tables.numbers import round_significant


def holds_lifetimes(table: Table, roles: Roles) -> bool:
    if not roles.time or len(table.files) > 1 or table.holds_dates(roles.time):
        return False
    if roles.unit and len(table.labels(roles.unit)[0]) < table.n_rows:
        return False
    nothing_else = roles.event and table.columns.keys() <= roles.taken and not roles.stop
    return bool(table.named(ENTRY_NAMES) or (nothing_else and not table.options.join))


def read_lifetimes(table: Table, roles: Roles) -> Fleet:
    """Each life gets one row, at its end, and no sensor."""
    assert roles.time
    table.options.refuse_records_flags("lifetimes")
    units = Units(tuple(map(str, table.lines)), np.arange(table.n_rows))
    records = Records(table, columns.read_units(table, roles.unit) if roles.unit else units)
    end = round_significant(records.finite(roles.time))
    records.refuse(roles.time, end < 0, "A lifetime cannot be negative.")
    order = np.argsort(records.units.of_row)
    events = read_events(table, roles.event) if roles.event else None
    kinds = events.outcomes(np.arange(table.n_rows + 1))[order] if events else None
    lives = lives_of(records, end[order], kinds, None)
    timeline = Timeline(**vars(lives), offsets=np.arange(table.n_rows + 1), time=lives.end_time)
    return Fleet(timeline, (), np.empty((table.n_rows, 0), dtype=np.float32))
