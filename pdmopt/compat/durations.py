"""Studies of the first two releases read a workbook's durations as days, and not as hours."""

from dataclasses import replace

import pyarrow.compute as pc

from pdmopt.records.schema import Schema
from pdmopt.tables import Table

_CODE = "workbook_durations"


def durations_as_stored(table: Table, stored: Schema) -> Table:
    if stored.duration_hours:
        return table
    names = {notice.values["column"] for notice in table.notices if notice.code == _CODE}
    days = {name: pc.divide(table.columns[name], 24.0) for name in names & table.columns.keys()}
    notices = [notice for notice in table.notices if notice.code != _CODE]
    return replace(table, columns=table.columns | days, notices=notices)
