"""Sort rows by machine and time, and merge those that share both."""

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


@dataclass(frozen=True, eq=False)
class Rows:
    """The sorted rows of a table. A key is one distinct pair of machine and time.

    Attributes:
        order: The table's rows sorted by key. Duplicates stay in the table's order.
        starts: The position in `order` where each key starts.
        offsets: Machine i has the keys `starts[offsets[i]:offsets[i + 1]]`.
    """

    order: IntArray
    starts: IntArray
    offsets: IntArray

    @cached_property
    def kept(self) -> IntArray:
        """The table's first row with each key."""
        return self.order[self.starts] if self.n_duplicates else self.order

    @property
    def n_duplicates(self) -> int:
        return len(self.order) - len(self.starts)

    @property
    def were_sorted(self) -> bool:
        return bool((self.order[1:] > self.order[:-1]).all())

    @cached_property
    def place(self) -> IntArray:
        """For each row of `order`, the index of its key."""
        if not self.n_duplicates:
            return self.starts
        return segment_of(np.append(self.starts, len(self.order)))

    def highest(self, values: FloatArray) -> FloatArray:
        """For each key, the maximum of the `values` of its rows, ignoring NaN."""
        return np.asarray(np.fmax.reduceat(values[self.order], self.starts))


def changes(values: IntArray | FloatArray) -> BoolArray:
    """Whether each value differs from the one before. Takes 1/8 of the memory of `np.diff`."""
    return np.asarray(values[1:] != values[:-1])


def order_by_code(codes: IntArray) -> IntArray:
    """A stable argsort. NumPy sorts 16-bit integers in linear time (radix sort)."""
    small = codes.max(initial=0) <= np.iinfo(np.uint16).max
    return np.argsort(codes.astype(np.uint16) if small else codes, kind="stable")


def sort_keys(groups: IntArray, times: FloatArray) -> NDArray[np.complex128]:
    """Complex numbers group + i * time, which NumPy sorts by group and then by time."""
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
    """Sort each machine's rows apart: exports have sorted runs, on which a stable sort is fast."""
    order = order_by_code(units)
    counts = np.bincount(units)
    # With under 100 rows for each machine, one sort is faster than the loop.
    if len(times) < 100 * len(counts):
        return order[np.argsort(sort_keys(units[order], times[order]), kind="stable")]
    for own in np.split(order, np.cumsum(counts)[:-1]):
        own[:] = own[np.argsort(times[own], kind="stable")]
    return order


def compare_duplicates(rows: Rows, values: NDArray[_Float]) -> tuple[IntArray, IntArray, BoolArray]:
    """The duplicate rows, the first row with the same key as each, and the cells that differ."""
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
    """Sort `values`, shape (rows, names), and merge rows that share a machine and a time.

    Args:
        describe: Gives the machine and the time of a row of the table, for a message.
        default: The method to use if --duplicates is not given.
        advise: Gives a better fix than --duplicates for the error message, if there is one.
    """
    if not rows.n_duplicates:
        return values if rows.were_sorted else values[rows.order]
    method = table.options.duplicates or default
    if method == "last":
        ends: IntArray = np.append(rows.starts[1:], len(rows.order))
        return values.take(rows.order[ends - 1], axis=0)
    merged = values[rows.kept]
    if method == "mean":
        for index in range(values.shape[1]):
            column = values[rows.order, index].astype(np.float64)
            known = ~np.isnan(column)
            total = np.add.reduceat(np.where(known, column, 0.0), rows.starts)
            n_known = np.add.reduceat(known.astype(np.int64), rows.starts)
            merged[:, index] = np.where(n_known > 0, total / np.maximum(n_known, 1), np.nan)
    elif method is None:
        copies, originals, differs = compare_duplicates(rows, values)
        if differs.any():
            fix = (
                "Choose with --duplicates first, last or mean, or check --unit-col and --time-col."
            )
            pair, index = divmod(int(differs.argmax()), len(names))
            raise InputError(
                f"Two rows for {describe(copies[pair])} differ in {names[index]!r}: "
                f"{table.where(originals[pair])} and {table.where(copies[pair])} "
                f"({differs.any(axis=1).sum()} such row(s)). {advise() or fix}"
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
