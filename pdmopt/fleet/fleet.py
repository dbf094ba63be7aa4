"""The in-memory form of a fleet's histories."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable
from dataclasses import dataclass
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


@dataclass(frozen=True, eq=False)
class Timeline:
    """When each unit was read, and how its record ends.

    Attributes:
        units: The units' ids, shape (units,).
        offsets: Unit i owns rows `offsets[i]:offsets[i + 1]`, at least one.
        time: The unit's age at each row, not negative and rising within a unit, shape (rows,).
        end_time: The age at failure, or at the end of observation, shape (units,).
        failed: False for a unit that was still working at `end_time`, shape (units,).
    """

    units: tuple[str, ...]
    offsets: IntArray
    time: FloatArray
    end_time: FloatArray
    failed: BoolArray

    @property
    def n_units(self) -> int:
        return len(self.units)

    @property
    def n_rows(self) -> int:
        return len(self.time)

    @cached_property
    def unit_of_row(self) -> IntArray:
        return segment_of(self.offsets)

    @cached_property
    def remaining(self) -> FloatArray:
        """Time from each row to `end_time`: the RUL, or a lower bound if the unit survived."""
        return self.end_time[self.unit_of_row] - self.time

    @cached_property
    def step(self) -> float:
        """The usual time between two readings; infinite if no unit has two."""
        gaps = np.diff(self.time)[np.diff(self.unit_of_row) == 0]
        return float(f"{np.median(gaps):.10g}") if len(gaps) else np.inf

    def rows_of(self, units: IntArray) -> IntArray:
        return ranges(self.offsets[units], np.diff(self.offsets)[units])

    def select(self, units: IntArray) -> Timeline:
        return Timeline(
            units=tuple(self.units[unit] for unit in units),
            offsets=offsets_of(np.diff(self.offsets)[units]),
            time=self.time[self.rows_of(units)],
            end_time=self.end_time[units],
            failed=self.failed[units],
        )


@dataclass(frozen=True, eq=False)
class Fleet:
    """Sensor histories of many units of one kind.

    Attributes:
        timeline: Which unit and age each row belongs to.
        sensors: The name of each column of `readings`.
        readings: Shape (rows, sensors); NaN where a value is missing, never infinite.
    """

    timeline: Timeline
    sensors: tuple[str, ...]
    readings: Float32Array

    def select(self, units: IntArray) -> Fleet:
        rows = self.timeline.rows_of(units)
        return Fleet(self.timeline.select(units), self.sensors, self.readings[rows])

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
        line = self.timeline
        names = [line.units, [sensor.casefold() for sensor in self.sensors]]
        digest = hashlib.sha256(json.dumps(names).encode())
        for array in (line.offsets, line.time, line.end_time, line.failed, self.readings):
            digest.update(np.ascontiguousarray(array).data)
        return digest.hexdigest()
