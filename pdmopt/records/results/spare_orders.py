"""A small table of the spares that are ordered already."""

from dataclasses import replace

import numpy as np

from pdmopt.errors import InputError
from pdmopt.notices import Notice, notify
from pdmopt.options.reading import ReadOptions
from pdmopt.records.layouts import columns
from pdmopt.tables import Source, Table, read_table
from pdmopt.tables.names import listing
from pdmopt.tables.numbers import MISSING_MARKS


def read_orders(
    source: Source, options: ReadOptions, component: str | None = None, *, shared: bool = False
) -> dict[str, str]:
    """The units whose spare is ordered already, each with the order's time or with "".

    Args:
        component: Use only its rows, if the table has a column `component`.
        shared: The table serves several components, so it must have that column.
    """
    # The other flags describe the readings, not this table.
    general = replace(options, unit_col=None, time_col=None, event_col=None, sheet=None, drop=())
    table = read_table(source, general, may_be_empty=True)
    unit = table.find(options.unit_col or "unit") or columns.unit_column(table)
    if unit is None:
        unit = columns.needed_column(table, "unit", "Orders have unit and optionally order_time.")
    if not table.n_rows:
        return {}
    units = columns.read_units(table, unit)
    time_names = ("order_time", "order_date", "ordered_at", options.time_col or "time", "date")
    when = next(filter(None, map(table.find, time_names)), None)
    own = _own_rows(table, component, shared=shared)
    known = (unit, table.find("component"))
    if when is None and (rest := [name for name in table.columns if name not in known]):
        message = f"Ignored {listing(rest)} in {table.name}: no column is order_time."
        table.notices.append(Notice("no_order_time", message, values={"columns": rest}))
    orders: dict[str, str] = {}
    for row, text in enumerate(_order_times(table, when) if when else [""] * table.n_rows):
        if own[row] and orders.setdefault(units.id_at(row), text) != text:
            raise InputError(
                f"Unit {units.id_at(row)!r} has a second order on {table.where(row)}. Keep one."
            )
    notify(*table.notices)
    return {unit: orders[unit] for unit in units.ids if unit in orders}


def _own_rows(table: Table, component: str | None, *, shared: bool) -> list[bool]:
    column = table.find("component")
    if column is None and shared:
        raise InputError(
            f"{table.name} does not say which component each spare is for. Add a column "
            f"'component' with names such as {component!r}."
        )
    if column is None or component is None:
        return [True] * table.n_rows
    names, codes = table.labels(column)
    own = [names[code].casefold() == component.casefold() for code in codes]
    if not any(own) and not shared:
        message = f"No order in {table.name} is for {component!r}: {listing(names)}."
        table.notices.append(Notice("no_order_of_component", message, values={"name": component}))
    return own


def _order_times(table: Table, column: str) -> list[str]:
    """The times as text. Dates stay as written, to be parsed in the format of the readings."""
    texts, codes = table.labels(column)
    written = ["" if texts[code].casefold() in MISSING_MARKS else texts[code] for code in codes]
    numbers = table.exact_numbers(column).values
    return [
        text if np.isnan(number) else f"{number:.15g}"
        for text, number in zip(written, numbers, strict=True)
    ]
