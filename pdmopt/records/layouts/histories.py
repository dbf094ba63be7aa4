"""A table's rows in order of machine and time, before they are cut into lives."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from pdmopt.arrays import Float32Array, FloatArray, IntArray, segment_of
from pdmopt.records.events.event_column import Events
from pdmopt.records.events.vocabulary import REPAIR
from pdmopt.records.layouts.columns import Units
from pdmopt.records.layouts.rows import Rows, conflicts, grouped
from pdmopt.records.layouts.times import Times
from pdmopt.tables import Table


@dataclass(frozen=True, eq=False)
class Histories:
    """Rows on the records' own clock, which for dates is in milliseconds.

    A track is a machine's rows for as long as its clock runs on. A machine has several only if
    the time starts again with each life.

    Attributes:
        machines: The machine of each track.
        times: Its values are those of the sorted rows.
        stop: The end of each row, if rows are periods.
        since, until: When each track was watched.
        of_events: The rows are events, so the time between them was watched too.
    """

    table: Table
    machines: tuple[str, ...]
    rows: Rows
    times: Times
    stop: FloatArray | None
    since: FloatArray
    until: FloatArray
    of_events: bool = False

    @classmethod
    def of(
        cls, table: Table, units: Units, rows: Rows, times: Times, stop: FloatArray | None
    ) -> Histories:
        """From the `times` and any `stop` of the table's rows."""
        time = times.values[rows.kept]
        stop = None if stop is None else _without_overlaps(table, rows, time, rows.highest(stop))
        until = np.maximum.reduceat(time if stop is None else stop, rows.offsets[:-1])
        since = time[rows.offsets[:-1]]
        return cls(table, units.ids, rows, replace(times, values=time), stop, since, until)

    @property
    def time(self) -> FloatArray:
        return self.times.values

    @property
    def offsets(self) -> IntArray:
        return self.rows.offsets

    @property
    def restarts(self) -> bool:
        return len(set(self.machines)) < len(self.machines)

    @cached_property
    def track(self) -> IntArray:
        return segment_of(self.offsets)

    @cached_property
    def step(self) -> float:
        """The usual time between two rows; 0 if no track has two."""
        gaps = self.gaps()
        return float(np.median(gaps, overwrite_input=True)) if len(gaps) else 0.0

    def gaps(self) -> FloatArray:
        """The times between the rows of each track."""
        return np.delete(np.diff(self.time), self.offsets[1:-1] - 1)

    def search(self, track: IntArray, time: FloatArray, side: Literal["left", "right"]) -> IntArray:
        """Where each time falls among its track's rows, as `np.searchsorted` says it."""
        low = self.offsets[track]
        high = self.offsets[track + 1]
        is_before = np.less if side == "left" else np.less_equal
        while (is_open := low < high).any():
            middle = (low + high) // 2
            above = is_open & is_before(self.time.take(middle, mode="clip"), time)
            low = np.where(above, middle + 1, low)
            high = np.where(above, high, middle)
        return low

    def rows_until(self, track: IntArray, time: FloatArray) -> IntArray:
        """The first row after an ending. A period that starts with the ending comes after it."""
        return self.search(track, time, "right" if self.stop is None else "left")

    def where(self, row: int) -> str:
        return self.table.where(int(self.rows.kept[row]))

    def names(self, tracks: IntArray) -> list[str]:
        return list(dict.fromkeys(self.machines[track] for track in np.unique(tracks)))


def _without_overlaps(table: Table, rows: Rows, start: FloatArray, stop: FloatArray) -> FloatArray:
    following = np.append(start[1:], np.inf)
    following[rows.offsets[1:] - 1] = np.inf
    if (overlaps := stop > following).any():
        table.add_notice(
            "overlapping_periods",
            f"{overlaps.sum()} period(s) overlap the machine's next one, first "
            f"{table.where(rows.kept[overlaps.argmax()])}. They are cut off where the next starts.",
            count=int(overlaps.sum()),
        )
    return np.where(overlaps, following, stop)


def tracks_if_ages_restart(
    units: Units,
    time: FloatArray,
    rows: Rows,
    readings: Float32Array,
    events: Events | None,
    *,
    expected: bool,
) -> Units | None:
    """A track for each stretch of rising ages, if the table's order shows lives that start anew.

    Rows that are merely out of order, or exported twice, must not look like that.
    """
    if rows.were_sorted:
        return None
    order = grouped(units.of_row)
    time = time[order]
    same = np.diff(units.of_row[order]) == 0
    steps = np.diff(time)
    falls = np.flatnonzero(same & (steps < 0))
    mostly_rising = 0 < 3 * len(falls) <= (same & (steps > 0)).sum()
    if not mostly_rising or (time[falls + 1] > time[falls] / 2).any():
        return None
    is_first = np.append(True, ~same)
    is_first[falls + 1] = True
    starts = np.flatnonzero(is_first)
    track = np.cumsum(is_first) - 1
    if expected or rows.n_duplicates:
        is_sure = expected or conflicts(rows, readings)[2].any()
    else:
        reach = np.maximum.reduceat(time, starts)[track[falls + 1]]
        down = np.zeros(len(time), bool) if events is None else events.marks[order] >= REPAIR
        overlap = reach > time[starts[track[falls]]]
        is_sure = overlap.any() and (down[falls] & ~down[falls + 1]).all()
    if not is_sure:
        return None
    of_row = np.empty_like(track)
    of_row[order] = track
    return Units(tuple(units.id_at(row) for row in order[starts]), of_row)
