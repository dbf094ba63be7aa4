"""The result of a Flux query, in which some columns describe the query and not the machines."""

from dataclasses import replace

import pyarrow.compute as pc

from pdmopt.records.layouts.roles import named_columns
from pdmopt.records.schema import Columns
from pdmopt.tables import Table
from pdmopt.tables.names import UNIT_NAMES
from pdmopt.tables.table import as_text

_QUERY_COLUMNS = frozenset({"result", "table", "_start", "_stop"})
_FIELD = "_field"
_MEASUREMENT = "_measurement"
_VALUE = "_value"


def without_query_columns(table: Table, stored: Columns | None) -> Table:
    """Each field becomes a tag of a long table. Any other table is left as it is."""
    is_long = {_FIELD, _VALUE} <= table.columns.keys()
    # Of a wide table in service, only the model's columns are read.
    if "_time" not in table.columns or not (is_long or ("table" in table.columns and not stored)):
        return table
    named = {table.find(name) for name in named_columns(table.options, stored)}
    rest = {
        name: table.columns[name] for name in table.columns if name not in _QUERY_COLUMNS - named
    }
    if not is_long or table.options.tag_col:
        return replace(table, columns=rest)
    has_ids = table.options.unit_col or (stored and stored.unit_col) or table.named(UNIT_NAMES)
    if _MEASUREMENT in rest.keys() - named and has_ids:
        measurement = as_text(rest.pop(_MEASUREMENT))
        field = as_text(rest[_FIELD])
        both = pc.binary_join_element_wise(measurement, field, "_")
        if table.labels(_FIELD)[0] == ["value"]:
            rest[_FIELD] = measurement
        elif pc.count_distinct(both) != pc.count_distinct(field):
            # Several measurements have a field of the same name.
            rest[_FIELD] = both
    return replace(table, columns=rest).with_options(tag_col=_FIELD, value_col=_VALUE)
