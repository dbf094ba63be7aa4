"""Strict reading for tables of results, where a bad cell is an error, not a missing value."""

from dataclasses import dataclass

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray
from pdmopt.errors import InputError
from pdmopt.records.layouts.columns import Units
from pdmopt.tables import Table


@dataclass(frozen=True, eq=False)
class Records:
    """A table whose messages name the column, the line, the unit and any time."""

    table: Table
    units: Units
    time_column: str | None = None

    def describe(self, row: int) -> str:
        unit = f"unit {self.units.id_at(row)}"
        if self.time_column is None:
            return unit
        time = self.table.shown(self.time_column, row).strip("'")
        return f"{unit}, time {time}"

    def refuse(self, column: str, bad: BoolArray, rule: str) -> None:
        """Raise for the first bad row, if there is one."""
        if not bad.any():
            return
        row = int(bad.argmax())
        others = f" {bad.sum() - 1} more row(s) break this rule." if bad.sum() > 1 else ""
        raise InputError(
            f"Column {column!r} has {self.table.shown(column, row)} on {self.table.where(row)} "
            f"({self.describe(row)}). {rule}{others}"
        )

    def finite(self, column: str, *, exact: bool = True) -> FloatArray:
        values = (self.table.exact_numbers if exact else self.table.numbers)(column).values
        self.refuse(column, ~np.isfinite(values), "It must be a finite number.")
        return values
