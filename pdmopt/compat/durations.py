"""Studies of the first two releases read a workbook's durations as days, and not as hours."""

from dataclasses import replace

import pyarrow as pa

from pdmopt.records.schema import Schema
from pdmopt.tables import Table

_CODE = "workbook_durations"


def durations_as_stored(table: Table, stored: Schema) -> Table:
    if stored.duration_hours:
        return table
    names = {notice.values["column"] for notice in table.notices if notice.code == _CODE}
    days = {
        name: pa.chunked_array([pa.array(table.numbers(name).values / 24, from_pandas=True)])
        for name in names & table.columns.keys()
    }
    notices = [notice for notice in table.notices if notice.code != _CODE]
    return replace(table, columns=table.columns | days, notices=notices)
