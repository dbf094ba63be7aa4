"""Total costs at every threshold at once, for the policies that have thresholds.

A run acts at the first point whose probability reaches the threshold. That point is always a
record value: a new running maximum. So nothing changes between two record values, and each run adds
a constant to an interval of thresholds (in two dimensions, to a rectangle).
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pdmopt.arrays import (
    BoolArray,
    FloatArray,
    IntArray,
    first_true,
    offsets_of,
    ranges,
    segment_of,
)
from pdmopt.objectives.ledger import Cycles
from pdmopt.objectives.replay import Replay
from pdmopt.optimizer.thresholds.fold_sums import FoldSums

_POINTS_PER_BATCH = 1_000_000


class Pieces(NamedTuple):
    """Within `segment`, any threshold in (`low`, `high`] first triggers at `point` (-1: never)."""

    segment: IntArray
    point: IntArray
    low: FloatArray
    high: FloatArray


def record_indices(values: FloatArray, segment: IntArray) -> IntArray:
    """Where a value exceeds all earlier ones of its segment."""
    # Complex numbers order by real part first, which restarts the maximum at each segment.
    keys = np.empty(len(values), dtype=np.complex128)
    keys.real = segment
    keys.imag = values
    np.maximum.accumulate(keys, out=keys)
    is_record = np.ones(len(values), dtype=bool)
    np.not_equal(keys[1:], keys[:-1], out=is_record[1:])
    return np.flatnonzero(is_record)


def split_at_records(values: FloatArray, segment: IntArray, n_segments: int) -> Pieces:
    """For each segment in turn, one piece per record and then one for never triggering."""
    records = record_indices(values, segment)
    offsets = offsets_of(np.bincount(segment[records], minlength=n_segments) + 1)
    slots = np.arange(len(records)) + segment[records]
    point = np.full(offsets[-1], -1)
    point[slots] = records
    high = np.full(offsets[-1], np.inf)
    high[slots] = values[records]
    low = np.roll(high, 1)
    low[offsets[:-1]] = -np.inf
    return Pieces(segment_of(offsets), point, low, high)


def _cells(pieces: Pieces, thresholds: FloatArray) -> tuple[IntArray, IntArray]:
    """The slice of `thresholds` that each piece covers."""
    return (
        np.searchsorted(thresholds, pieces.low, side="right"),
        np.searchsorted(thresholds, pieces.high, side="right"),
    )


def replacement_curve(
    replay: Replay, p_fail: FloatArray, thresholds: FloatArray, fold_sums: FoldSums
) -> list[Cycles]:
    """Summed cycles at each of the rising `thresholds`; `p_fail` has one value per point."""
    pieces = split_at_records(p_fail, replay.run, replay.ledger.n_runs)
    cycles = replay.ledger.account(replay.time_of(pieces.point), runs=pieces.segment)
    fields = fold_sums.fields(cycles, pieces.point, pieces.segment)
    start, stop = (
        fold_sums.by_fold(fields, pieces.segment, cell, len(thresholds) + 1)
        for cell in _cells(pieces, thresholds)
    )
    return fold_sums.totals((start - stop).cumsum(-1)[..., :-1])


def exact_curve(
    replay: Replay, p_fail: FloatArray, floor: float = -1.0, ceiling: float = 1.0
) -> tuple[FloatArray, Cycles]:
    """The thresholds in (`floor`, `ceiling`] after which a decision changes, and their sums."""
    points = np.flatnonzero(p_fail > floor)
    values = np.minimum(p_fail[points], ceiling)
    pieces = split_at_records(values, replay.run[points], replay.ledger.n_runs)
    times = np.append(replay.time[points], np.inf)[pieces.point]
    cycles = replay.ledger.account(times, runs=pieces.segment)
    records = np.flatnonzero(pieces.high < ceiling)
    records = records[np.argsort(pieces.high[records])]
    thresholds = np.append(pieces.high[records], ceiling)
    distinct = np.flatnonzero(np.diff(thresholds, prepend=-1.0))
    first = np.flatnonzero(pieces.low == -np.inf)

    def totals(field: FloatArray) -> FloatArray:
        # Passing a record moves its run on to the next piece.
        return np.cumsum(np.append(field[first].sum(), np.diff(field)[records]))[distinct]

    return thresholds[distinct], Cycles(*map(totals, cycles))


def ordering_surface(
    replay: Replay,
    p_lead: FloatArray,
    p_fail: FloatArray,
    order_thresholds: FloatArray,
    replace_thresholds: FloatArray,
    *,
    waits_for_spare: bool,
    urgent: BoolArray,
    fold_sums: FoldSums,
) -> list[Cycles]:
    """Summed cycles at each pair of thresholds, shape (order thresholds, replace thresholds).

    Args:
        urgent: The points that replace at any thresholds.
    """
    stops = first_true(urgent, replay.offsets)
    # Values between the same two thresholds act alike, and merging them leaves fewer records.
    p_lead = _floor_to(p_lead, order_thresholds)
    p_fail = _floor_to(p_fail, replace_thresholds)
    orders = split_at_records(p_lead, replay.run, replay.ledger.n_runs)
    order_time = replay.time_of(orders.point)
    earliest = replay.spares.in_stock_from(order_time) if waits_for_spare else None
    top, bottom = _cells(orders, order_thresholds)

    shape = (len(order_thresholds) + 1, len(replace_thresholds) + 1)
    corners = np.zeros((*fold_sums.shape, shape[0] * shape[1]))
    for replacements in _replacements(replay, p_fail, orders.segment, earliest):
        order = replacements.segment
        runs = orders.segment[order]
        points = replacements.point
        if waits_for_spare:
            replace_time, _, points = replay.after_waiting(points, order_time[order], stops[runs])
        else:
            replace_time = replay.time_of(points)
        cycles = replay.ledger.account(replace_time, order_time[order], runs)
        fields = fold_sums.fields(cycles, points, runs)
        left, right = _cells(replacements, replace_thresholds)
        for row, column, sign in (
            (top, left, 1),
            (top, right, -1),
            (bottom, left, -1),
            (bottom, right, 1),
        ):
            cell = row[order] * shape[1] + column
            corners += sign * fold_sums.by_fold(fields, runs, cell, corners.shape[-1])
    grid = corners.reshape(*fold_sums.shape, *shape)
    return fold_sums.totals(grid.cumsum(-2).cumsum(-1)[..., :-1, :-1])


def _floor_to(values: FloatArray, thresholds: FloatArray) -> FloatArray:
    return np.append(-1.0, thresholds)[np.searchsorted(thresholds, values, side="right")]


def _replacements(
    replay: Replay, p_fail: FloatArray, run: IntArray, earliest: FloatArray | None
) -> Iterator[Pieces]:
    """The pieces of `p_fail` from each `earliest` time on, in batches that bound the memory."""
    if earliest is None:
        # Only a run's records matter if it may replace from its start.
        pool = record_indices(p_fail, replay.run)
        first = np.searchsorted(pool, replay.offsets[run])
    else:
        pool = np.arange(len(p_fail))
        keys = replay.run + 1j * replay.last_time
        first = np.searchsorted(keys, run + 1j * np.minimum(earliest, 1e300))
    stop = np.searchsorted(pool, replay.offsets[run + 1])
    batch_of = np.cumsum(stop - first + 1) // _POINTS_PER_BATCH
    for batch in np.split(np.arange(len(run)), np.flatnonzero(np.diff(batch_of)) + 1):
        lengths = (stop - first)[batch]
        points = pool[ranges(first[batch], lengths)]
        pieces = split_at_records(p_fail[points], segment_of(offsets_of(lengths)), len(batch))
        yield pieces._replace(
            segment=batch[pieces.segment], point=np.append(points, -1)[pieces.point]
        )
