"""A small table of the spares that are ordered already."""

from dataclasses import replace
from typing import Any

import numpy as np

from pdmopt.errors import InputError
from pdmopt.notices import Notice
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
        component: Whose rows count, if the table has such a column.
        shared: The table serves several components, so it must have one.
    """
    # The other flags describe the readings, not this table.
    general: dict[str, Any] = {
        "unit_col": None,
        "time_col": None,
        "event_col": None,
        "sheet": None,
        "drop": (),
    }
    table = read_table(source, replace(options, **general), may_be_empty=True)
    unit = table.find(options.unit_col or "unit") or columns.unit_column(table)
    if unit is None:
        unit = columns.needed_column(table, "unit", "Orders have unit and optionally order_time.")
    if not table.n_rows:
        return {}
    units = columns.read_units(table, unit)
    when = next(filter(None, map(table.find, ("order_time", "order_date", "ordered_at"))), None)
    when = when or table.find(options.time_col or "time") or table.find("date")
    own = _own_rows(table, component, shared=shared)
    known = (unit, table.find("component"))
    if when is None and (rest := [name for name in table.columns if name not in known]):
        table.notices.append(
            Notice("todo", f"Ignored {listing(rest)} in {table.name}: no column is order_time.")
        )
    orders: dict[str, str] = {}
    for row, text in enumerate(_order_times(table, when) if when else [""] * table.n_rows):
        if own[row] and orders.setdefault(units.id_at(row), text) != text:
            raise InputError(
                f"Unit {units.id_at(row)!r} has a second order on {table.where(row)}. Keep one."
            )
    columns.emit_warnings(table)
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
        table.notices.append(
            Notice("todo", f"No order in {table.name} is for {component!r}: {listing(names)}.")
        )
    return own


def _order_times(table: Table, column: str) -> list[str]:
    """Numbers in one spelling. Dates stay as written: the readings may tell their order."""
    texts, codes = table.labels(column)
    written = ["" if texts[code].casefold() in MISSING_MARKS else texts[code] for code in codes]
    numbers = table.exact_numbers(column).values
    return [
        text if np.isnan(number) else f"{number:.15g}"
        for text, number in zip(written, numbers, strict=True)
    ]
