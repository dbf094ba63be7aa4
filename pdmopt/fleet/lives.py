"""Lives: when each part's observation began and how it ended, without the sensor readings."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray, IntArray


def _left_out() -> Any:
    return None


@dataclass(frozen=True, eq=False, kw_only=True)
class Lives:
    """Each life of one component in one machine. All arrays have the shape (lives,).

    A life ends as `failed`, as `replaced`, or as neither: it is still running. By default each
    life is a machine of its own, is seen from new, and is not replaced.

    Attributes:
        units: A distinct id for each life. A machine's only life has the machine's id.
        end_time: The age at its ending.
        replaced: It was taken out while it still worked.
        entry: The age from which a failure would have been seen: 0 if it was seen from new. NaN
            if its age is unknown; its times then count from its first reading.
        machines: The id of each life's machine. A machine's lives are adjacent and in order.
    """

    units: tuple[str, ...]
    end_time: FloatArray
    failed: BoolArray
    replaced: BoolArray = field(default_factory=_left_out)
    entry: FloatArray = field(default_factory=_left_out)
    machines: tuple[str, ...] = field(default_factory=_left_out)

    def __post_init__(self) -> None:
        for name, default in (
            ("replaced", np.zeros(self.n_units, dtype=bool)),
            ("entry", np.zeros(self.n_units)),
            ("machines", self.units),
        ):
            if getattr(self, name) is None:
                object.__setattr__(self, name, default)

    @property
    def n_units(self) -> int:
        return len(self.units)

    @property
    def running(self) -> BoolArray:
        return ~self.failed & ~self.replaced

    @property
    def age_known(self) -> BoolArray:
        return ~np.isnan(self.entry)

    @property
    def is_plain(self) -> bool:
        """Whether `replaced`, `entry` and `machines` all have their defaults."""
        return not (self.replaced.any() or self.entry.any()) and self.machines == self.units

    @cached_property
    def machine_of(self) -> IntArray:
        """Each life's machine, numbered in the order in which they appear."""
        if self.machines == self.units:
            return np.arange(self.n_units)
        numbers: dict[str, int] = {}
        return np.array([numbers.setdefault(name, len(numbers)) for name in self.machines])

    @property
    def n_machines(self) -> int:
        return int(self.machine_of.max(initial=-1)) + 1

    @staticmethod
    def joined(parts: Sequence[Lives]) -> Lives:
        """All the lives of several sets that share no machine."""
        arrays = ("end_time", "failed", "replaced", "entry")
        return Lives(
            units=tuple(unit for part in parts for unit in part.units),
            machines=tuple(name for part in parts for name in part.machines),
            **{name: np.concatenate([getattr(part, name) for part in parts]) for name in arrays},
        )

    def select(self, units: IntArray) -> Lives:
        return Lives(
            units=tuple(self.units[unit] for unit in units),
            end_time=self.end_time[units],
            failed=self.failed[units],
            replaced=self.replaced[units],
            entry=self.entry[units],
            machines=tuple(self.machines[unit] for unit in units),
        )
