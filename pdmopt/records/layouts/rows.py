"""Rows in order of unit and time, with one row left of each set of duplicates."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from pdmopt.arrays import BoolArray, FloatArray, IntArray, offsets_of, segment_of
from pdmopt.errors import InputError
from pdmopt.records.layouts.columns import Units
from pdmopt.tables import Table

_Float = TypeVar("_Float", np.float32, np.float64)
_ROWS_WORTH_A_CALL = 100
_CHOOSE = "Choose with --duplicates first, last or mean, or check --unit-col and --time-col."


@dataclass(frozen=True, eq=False)
class Rows:
    """The sorted rows of a table.

    Attributes:
        order: The table's rows by unit and time, and duplicates in the table's order.
        starts: The place in `order` where each distinct unit and time starts.
        offsets: Unit i owns `starts[offsets[i]:offsets[i + 1]]`.
    """

    order: IntArray
    starts: IntArray
    offsets: IntArray

    @cached_property
    def kept(self) -> IntArray:
        """The table's first row for each distinct unit and time."""
        return self.order[self.starts] if self.n_duplicates else self.order

    @property
    def n_duplicates(self) -> int:
        return len(self.order) - len(self.starts)

    @property
    def were_sorted(self) -> bool:
        return bool((self.order[1:] > self.order[:-1]).all())

    @cached_property
    def place(self) -> IntArray:
        """For each of `order`, the number of its distinct unit and time."""
        if not self.n_duplicates:
            return self.starts
        return segment_of(np.append(self.starts, len(self.order)))

    def highest(self, values: FloatArray) -> FloatArray:
        """One of the table's `values` for each distinct unit and time."""
        return np.asarray(np.fmax.reduceat(values[self.order], self.starts))


def changes(values: IntArray | FloatArray) -> BoolArray:
    """Whether each next value differs, in an eighth of the memory that `np.diff` takes."""
    return np.asarray(values[1:] != values[:-1])


def grouped(codes: IntArray) -> IntArray:
    """A stable order by code. NumPy sorts 16-bit numbers in linear time."""
    small = codes.max(initial=0) <= np.iinfo(np.uint16).max
    return np.argsort(codes.astype(np.uint16) if small else codes, kind="stable")


def pairs(groups: IntArray, times: FloatArray) -> NDArray[np.complex128]:
    """Keys that sort by group and then by time, as NumPy sorts complex numbers."""
    keys = np.empty(len(times), dtype=np.complex128)
    keys.real = groups
    keys.imag = times
    return keys


def sort_rows(units: Units, times: FloatArray) -> Rows:
    unit = units.of_row
    if ((unit[1:] > unit[:-1]) | (~changes(unit) & (times[1:] >= times[:-1]))).all():
        order = np.arange(len(times))
    else:
        order = _by_unit_and_time(unit, times)
        times = times[order]
    bounds = offsets_of(np.bincount(unit, minlength=len(units.ids)))
    is_new = np.append(True, changes(times))
    is_new[bounds[:-1]] = True
    starts = np.flatnonzero(is_new)
    return Rows(order, starts, np.searchsorted(starts, bounds))


def _by_unit_and_time(units: IntArray, times: FloatArray) -> IntArray:
    """Exports come in sorted runs, which a stable sort of each unit's rows merely merges."""
    order = grouped(units)
    counts = np.bincount(units)
    if len(times) < _ROWS_WORTH_A_CALL * len(counts):
        return order[np.argsort(pairs(units[order], times[order]), kind="stable")]
    for own in np.split(order, np.cumsum(counts)[:-1]):
        own[:] = own[np.argsort(times[own], kind="stable")]
    return order


def conflicts(rows: Rows, values: NDArray[_Float]) -> tuple[IntArray, IntArray, BoolArray]:
    """Each row that repeats a unit and time, the first such row, and the cells that differ."""
    copies = np.delete(rows.order, rows.starts)
    originals = np.repeat(rows.kept, np.diff(rows.starts, append=len(rows.order)) - 1)
    copy = values[copies]
    original = values[originals]
    return copies, originals, (copy != original) & ~(np.isnan(copy) & np.isnan(original))


def merge_duplicates(
    table: Table,
    rows: Rows,
    values: NDArray[_Float],
    names: Sequence[str],
    describe: Callable[[int], str],
    *,
    default: str | None = None,
    advise: Callable[[], str | None] = lambda: None,
) -> NDArray[_Float]:
    """Sort `values`, shape (rows, names), and merge rows that share a unit and a time.

    Args:
        describe: The unit and the time of one of the table's rows, for a message.
        default: What stands in for --duplicates.
        advise: A better fix than --duplicates, if there is one.
    """
    if not rows.n_duplicates:
        return values if rows.were_sorted else values[rows.order]
    rule = table.options.duplicates or default
    counts = np.diff(rows.starts, append=len(rows.order))
    if rule == "last":
        return values[rows.order[rows.starts + counts - 1]]
    merged = values[rows.kept]
    if rule == "mean":
        for index in range(values.shape[1]):
            column = values[rows.order, index].astype(np.float64)
            known = ~np.isnan(column)
            total = np.add.reduceat(np.where(known, column, 0.0), rows.starts)
            n_known = np.add.reduceat(known.astype(np.int64), rows.starts)
            merged[:, index] = np.where(n_known > 0, total / np.maximum(n_known, 1), np.nan)
    elif rule is None:
        copies, originals, differs = conflicts(rows, values)
        if differs.any():
            pair, index = divmod(int(differs.argmax()), len(names))
            raise InputError(
                f"Two rows for {describe(copies[pair])} differ in {names[index]!r}: "
                f"{table.where(originals[pair])} and {table.where(copies[pair])} "
                f"({differs.any(axis=1).sum()} such row(s)). {advise() or _CHOOSE}"
            )
        first = table.where(copies.min())
        message = f"Left out {len(copies)} row(s) that repeat another, first {first}."
        table.add_notice("duplicate_rows", message, count=len(copies))
    return merged


def per_unit(table: Table, column: str, values: FloatArray, units: Units) -> FloatArray:
    """The one value that each unit has in a column; NaN if all its cells are empty."""
    filled = np.flatnonzero(~np.isnan(values))
    present, first = np.unique(units.of_row[filled], return_index=True)
    source = np.full(len(units.ids), -1)
    source[present] = filled[first]
    result = np.where(source >= 0, values[source], np.nan)
    differs = values[filled] != result[units.of_row[filled]]
    if differs.any():
        row = int(filled[differs.argmax()])
        other = int(source[units.of_row[row]])
        raise InputError(
            f"Column {column!r} must be the same on all rows of a unit, but unit "
            f"{units.id_at(row)!r} has {table.shown(column, other)} on {table.where(other)} and "
            f"{table.shown(column, row)} on {table.where(row)}. Give each life its own unit id."
        )
    return result
