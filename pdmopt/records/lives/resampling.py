"""The fleet's rows: as they were read, or one for each period. No row uses a later reading."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pdmopt.arrays import (
    BoolArray,
    Float32Array,
    FloatArray,
    IntArray,
    offsets_of,
    ranges,
    segment_of,
)
from pdmopt.errors import InputError
from pdmopt.records.durations import parse_duration
from pdmopt.records.layouts.histories import Histories
from pdmopt.records.layouts.rows import changes
from pdmopt.records.layouts.times import Times
from pdmopt.records.lives.intervals import LifeIntervals
from pdmopt.records.sensors.channels import Channel, Readings
from pdmopt.tables import dates, limits

# Weeks end with Sunday, and 5 January 1970 was a Monday.
_FIRST_MONDAY = 4 * dates.DAY
# The tolerance, in periods. In binary, 0.3 is a little more than three periods of 0.1.
_ROUNDING = 1e-9
# Tags are stamped at different times if none has a reading at this share of the stamps.
_ALIGNED_SHARE = 0.75


@dataclass(frozen=True, eq=False)
class Grid:
    """The fleet's rows, and the rows of the histories that go into them.

    Attributes:
        life, time: The life and the time of each of the fleet's rows.
        target: For each row of the histories, the fleet's row; -1 if it belongs to no life.
        fills_forward: Each sensor keeps its latest value within a life.
    """

    life: IntArray
    time: FloatArray
    target: IntArray
    fills_forward: bool = False

    @cached_property
    def is_unchanged(self) -> bool:
        return bool(np.array_equal(self.target, np.arange(len(self.time))))

    def gather(self, channel: Channel) -> Float32Array:
        """A sensor in each of the fleet's rows: its sum if counted, else its mean or the latest."""
        target = self.target[channel.rows]
        size = len(self.time)
        values = channel.values[target >= 0]
        target = target[target >= 0]
        if self.fills_forward:
            latest = np.cumsum(np.bincount(target, minlength=size)) - 1
            own = np.append(self.life[target], -1)[latest] == self.life
            return np.where(own, np.append(values, np.nan)[latest], np.nan).astype(np.float32)
        total = np.bincount(target, values, size)
        if channel.counted:
            return total.astype(np.float32)
        counts = np.bincount(target, minlength=size)
        return np.where(counts > 0, total / np.maximum(counts, 1), np.nan).astype(np.float32)

    def merged_into(self, rows: IntArray) -> IntArray:
        """The new `target`, if each of the fleet's rows i is merged into row `rows[i]`."""
        if len(rows) == len(self.target):
            return rows
        return np.append(rows, -1)[self.target]

    def with_blanks(self, lives: IntArray, times: FloatArray) -> Grid:
        """With one row for each of these lives, which have none."""
        at = np.searchsorted(self.life, lives)
        target = self.target + np.searchsorted(at, self.target, "right")
        life = np.insert(self.life, at, lives)
        time = np.insert(self.time, at, times)
        return replace(self, life=life, time=time, target=target)


def period_length(resample: float | str, times: Times) -> float:
    length = parse_duration(resample, flag="--resample", dated=times.dated) * times.scale
    length = float(np.round(length)) if times.dated else length
    if not 0 < length < 2**53:
        raise InputError(
            f"--resample {resample} is not a usable period. Give one above 0, such as 1."
        )
    return length


def scan_length(histories: Histories, readings: Readings) -> float | None:
    """If tags are stamped at different times, the sampling interval of the most frequent one."""
    rows = max((channel.rows for channel in readings.channels.values()), key=len, default=None)
    if rows is None or len(rows) >= _ALIGNED_SHARE * len(histories.time):
        return None
    track = np.searchsorted(histories.offsets, rows, "right")
    gaps = np.diff(histories.time[rows])[~changes(track)]
    return float(np.median(gaps)) if len(gaps) else None


def plain_grid(histories: Histories, lives: LifeIntervals, under_repair: BoolArray | None) -> Grid:
    """Each row of a life as it is, except those that are under repair."""
    lengths = lives.stop - lives.start
    life = segment_of(offsets_of(lengths))
    if under_repair is None and len(life) == len(histories.time):
        return Grid(life, histories.time, np.arange(len(life)))
    rows = ranges(lives.start, lengths)
    if under_repair is not None:
        life = life[~under_repair[rows]]
        rows = rows[~under_repair[rows]]
    target = np.full(len(histories.time), -1)
    target[rows] = np.arange(len(rows))
    return Grid(life, histories.time[rows], target)


def scanned(grid: Grid, length: float) -> Grid:
    """The last row of each period, with the latest reading of each tag in that life."""
    # Periods start between two scans, so that a scan's stamps stay together.
    starts = np.flatnonzero(np.append(True, changes(grid.life)))[: len(grid.life)]
    period = np.repeat(grid.time[starts] - length / 2, np.diff(starts, append=len(grid.life)))
    np.subtract(grid.time, period, out=period)
    period /= length
    is_last = _is_last(grid.life, np.floor(period, out=period))
    target = grid.merged_into(_groups(is_last))
    return Grid(grid.life[is_last], grid.time[is_last], target, fills_forward=True)


def resampled(grid: Grid, histories: Histories, lives: LifeIntervals, length: float) -> Grid:
    """One row at the end of each period, which is cut short where its life or the record ends.

    A period without a reading has no row, except in a table of events, where it counts 0.
    """
    anchor = _FIRST_MONDAY if histories.times.dated and length % (7 * dates.DAY) == 0 else 0.0

    def period_of(time: FloatArray) -> FloatArray:
        periods = time - anchor
        periods /= length
        periods -= _ROUNDING
        return np.ceil(periods, out=periods)

    if not max(-histories.since.min(), histories.until.max()) < length * 2**53:
        raise _too_many(histories)
    period = period_of(grid.time)
    if histories.of_events:
        last = period_of(lives.end)
        first = np.minimum(np.floor((lives.since - anchor) / length + _ROUNDING) + 1, last)
        np.minimum.at(first, grid.life, period)
        if (last - first + 1).sum() > limits.MAX_ROWS:
            raise _too_many(histories)
        counts = (last - first + 1).astype(np.int64)
        offsets = offsets_of(counts)
        row = offsets[grid.life] + (period - first[grid.life]).astype(np.int64)
        life = segment_of(offsets)
        period = first[life] + ranges(np.zeros_like(counts), counts)
    else:
        is_last = _is_last(grid.life, period)
        row = _groups(is_last)
        life = grid.life[is_last]
        period = period[is_last]
    time = np.clip(period * length + anchor, lives.since[life], lives.end[life])
    return Grid(life, time, grid.merged_into(row))


def _groups(is_last: BoolArray) -> IntArray:
    """The number of each row's period."""
    return segment_of(np.append(0, np.flatnonzero(is_last) + 1))


def _is_last(life: IntArray, period: FloatArray) -> BoolArray:
    return np.append(changes(life) | changes(period), True)[: len(life)]


def _too_many(histories: Histories) -> InputError:
    return InputError(
        f"--resample {histories.table.options.resample} makes more than {limits.MAX_ROWS:,} "
        "periods. Give a longer one."
    )
