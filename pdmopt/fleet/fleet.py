"""The in-memory form of a fleet's histories."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable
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
from pdmopt.fleet.lives import Lives

_FAILURES_IN_A_SAMPLE = 50


@dataclass(frozen=True, eq=False, kw_only=True)
class Timeline(Lives):
    """Lives, and when each was read.

    Attributes:
        offsets: Life i owns rows `offsets[i]:offsets[i + 1]`, at least one.
        time: The age at each row, rising within a life from 0 or more to at most its
            `end_time`; shape (rows,).
    """

    offsets: IntArray
    time: FloatArray

    @property
    def n_rows(self) -> int:
        return len(self.time)

    @cached_property
    def unit_of_row(self) -> IntArray:
        return segment_of(self.offsets)

    @cached_property
    def remaining(self) -> FloatArray:
        """Time from each row to `end_time`: the RUL, or a lower bound if the life is censored."""
        return self.end_time[self.unit_of_row] - self.time

    def gaps(self) -> FloatArray:
        """The times between the successive readings of each life."""
        return np.asarray(np.diff(self.time)[np.diff(self.unit_of_row) == 0])

    @cached_property
    def step(self) -> float:
        """The sampling interval, as the median gap; infinite if no life has two readings."""
        gaps = self.gaps()
        return float(f"{np.median(gaps):.10g}") if len(gaps) else np.inf

    @cached_property
    def at_failure(self) -> BoolArray:
        """The rows that were read at the very time of a failure."""
        return self.failed[self.unit_of_row] & (self.remaining <= 1e-9 * self.time)

    def as_read(self) -> Timeline:
        """With each late entry moved to its first reading, since no rule can act before it."""
        if not (self.entry > 0).any():
            return self
        first = np.maximum(self.entry, self.time[self.offsets[:-1]])
        return replace(self, entry=np.where(self.entry > 0, first, self.entry))

    def rows_of(self, units: IntArray) -> IntArray:
        return ranges(self.offsets[units], np.diff(self.offsets)[units])

    def select(self, units: IntArray) -> Timeline:
        return Timeline(
            **vars(super().select(units)),
            offsets=offsets_of(np.diff(self.offsets)[units]),
            time=self.time[self.rows_of(units)],
        )

    def only_rows(self, kept: BoolArray) -> Timeline:
        """The same lives with fewer rows. Each life must keep at least one."""
        counts = np.bincount(self.unit_of_row[kept], minlength=self.n_units)
        return replace(self, offsets=offsets_of(counts), time=self.time[kept])


@dataclass(frozen=True, eq=False)
class Fleet:
    """The sensor histories of many lives of one kind of part. Models are fitted on a Fleet.

    Attributes:
        timeline: Which life and age each row belongs to, and how each life ended.
        sensors: The name of each column of `readings`.
        readings: Shape (rows, sensors); NaN where a value is missing, never infinite.

    Example:
        >>> timeline = Timeline(
        ...     units=("A", "B"),
        ...     offsets=np.array([0, 2, 3]),
        ...     time=np.array([10.0, 20.0, 10.0]),
        ...     end_time=np.array([25.0, 40.0]),
        ...     failed=np.array([True, False]),
        ... )
        >>> fleet = Fleet(timeline, ("vibration",), np.float32([[1.0], [3.5], [1.1]]))
        >>> fleet.select(np.array([0])).timeline.remaining.tolist()
        [15.0, 5.0]
    """

    timeline: Timeline
    sensors: tuple[str, ...]
    readings: Float32Array

    def select(self, units: IntArray) -> Fleet:
        """The lives with these indices into `timeline.units`."""
        rows = self.timeline.rows_of(units)
        return Fleet(self.timeline.select(units), self.sensors, self.readings[rows])

    def sample(self, cells: int) -> Fleet:
        """Evenly spaced lives with about `cells` sensor values, keeping enough failed lives."""
        stride = self.readings.size // cells + 1
        failed = self.timeline.failed
        if stride == 1:
            return self
        failures = np.flatnonzero(failed)
        failures = failures[:: max(min(stride, len(failures) // _FAILURES_IN_A_SAMPLE), 1)]
        return self.select(np.union1d(failures, np.flatnonzero(~failed)[::stride]))

    def before_failure(self) -> Fleet:
        """Without the readings at the time of a failure. A life with no other keeps a NaN row."""
        timeline = self.timeline
        if not timeline.at_failure.any():
            return self
        kept = ~timeline.at_failure
        kept[timeline.offsets[:-1]] = True
        readings = self.readings[kept]
        readings[timeline.at_failure[kept]] = np.nan
        return Fleet(timeline.only_rows(kept), self.sensors, readings)

    def keep(self, sensors: Iterable[str]) -> Fleet:
        """The same fleet with only these sensors, in this order."""
        names = tuple(sensors)
        if names == self.sensors:
            return self
        columns = [self.sensors.index(name) for name in names]
        return Fleet(self.timeline, names, np.ascontiguousarray(self.readings[:, columns]))

    @cached_property
    def digest(self) -> str:
        """A hash of the content, the same however the source file was laid out."""
        timeline = self.timeline
        names = [timeline.units, [sensor.casefold() for sensor in self.sensors]]
        arrays = [
            timeline.offsets,
            timeline.time,
            timeline.end_time,
            timeline.failed,
            self.readings,
        ]
        # Plain lives keep the hash that format version 1 stored.
        if not timeline.is_plain:
            names.append(timeline.machines)
            arrays += [timeline.replaced, np.nan_to_num(timeline.entry, nan=-1.0)]
        digest = hashlib.sha256(json.dumps(names).encode())
        for array in arrays:
            digest.update(np.ascontiguousarray(array).data)
        return digest.hexdigest()
