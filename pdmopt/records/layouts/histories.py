"""A table's rows sorted by machine and time, before they are segmented into lives."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from pdmopt.arrays import Float32Array, FloatArray, IntArray, segment_of
from pdmopt.records.events.event_column import Events
from pdmopt.records.events.vocabulary import REPAIR
from pdmopt.records.layouts.columns import Units
from pdmopt.records.layouts.rows import Rows, compare_duplicates, order_by_code
from pdmopt.records.layouts.times import Times
from pdmopt.tables import Table


@dataclass(frozen=True, eq=False)
class Histories:
    """The sorted rows, with their times as recorded: numbers, or milliseconds for dates.

    A track is a run of one machine's rows with increasing time. A machine has one track, unless
    its time column is an age that restarts with each life.

    Attributes:
        machines: The machine of each track.
        times: The time of each sorted row.
        stop: The end of each row, if rows are periods.
        since, until: The start and the end of each track's observation.
        of_events: The rows are events, so the machine was also observed between them.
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
        """Build from the `times` and `stop` in the table's own row order."""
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
        """The sampling interval: the median time between two rows, or 0 if no track has two."""
        gaps = self.gaps()
        return float(np.median(gaps, overwrite_input=True)) if len(gaps) else 0.0

    def gaps(self) -> FloatArray:
        """The times between the rows of each track."""
        return np.delete(np.diff(self.time), self.offsets[1:-1] - 1)

    def search(self, track: IntArray, time: FloatArray, side: Literal["left", "right"]) -> IntArray:
        """`np.searchsorted` of each time within its own track, as a row number."""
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
        """The first row after each time. A period that starts at that time counts as after it."""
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
    """Split each machine's rows into tracks if its age restarts with each life; otherwise None.

    In the table's order, the age must mostly rise, and drop by at least half wherever it drops.
    Shuffled or repeated rows can look like that too, so one more sign is required: the study had
    restarts (`expected`), rows of equal age differ, or every drop follows a failure or repair.
    """
    if rows.were_sorted:
        return None
    order = order_by_code(units.of_row)
    time = time[order]
    same = np.diff(units.of_row[order]) == 0
    steps = np.diff(time)
    drops = np.flatnonzero(same & (steps < 0))
    mostly_rising = 0 < 3 * len(drops) <= (same & (steps > 0)).sum()
    if not mostly_rising or (time[drops + 1] > time[drops] / 2).any():
        return None
    is_first = np.append(True, ~same)
    is_first[drops + 1] = True
    starts = np.flatnonzero(is_first)
    track = np.cumsum(is_first) - 1
    if expected or rows.n_duplicates:
        is_sure = expected or compare_duplicates(rows, readings)[2].any()
    else:
        next_highest = np.maximum.reduceat(time, starts)[track[drops + 1]]
        down = np.zeros(len(time), bool) if events is None else events.marks[order] >= REPAIR
        overlap = next_highest > time[starts[track[drops]]]
        is_sure = overlap.any() and (down[drops] & ~down[drops + 1]).all()
    if not is_sure:
        return None
    of_row = np.empty_like(track)
    of_row[order] = track
    return Units(tuple(units.id_at(row) for row in order[starts]), of_row)
