"""Why each unit is at risk: the sensors that drive it, against their normal values."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray
from pdmopt.deciding.profile import TrainingProfile
from pdmopt.deciding.reasons.healthy_baseline import HealthyBaseline
from pdmopt.deciding.reasons.importance import RECENT_READINGS, recent_excursions
from pdmopt.fleet.fleet import Fleet
from pdmopt.fleet.windows import first_rows, last_rows, windows

MAX_DRIVERS = 3
# The least z-score of a named sensor: low if an action needs a reason, else above the noise.
_MIN_Z_IF_DUE = 0.5
_MIN_Z = 2.0
# A sensor that adds less than this share of what the leading one does is not named.
_MIN_SHARE = 0.2


class Driver(NamedTuple):
    """A sensor that raises a unit's risk, in the operating regime of its last reading.

    Attributes:
        value: The mean of its last few readings.
        normal: The median in healthy units, 90 % of whose readings lie in `normal_range`.
        share: Its share of the risk that the sensors add.
    """

    sensor: str
    value: float
    normal: float
    normal_range: tuple[float, float]
    share: float

    def __str__(self) -> str:
        """
        >>> print(Driver("speed", 2388.21, 2388.04, (2387.9, 2388.1), 0.4))
        speed 2388.21 (normal 2388.04)
        """
        size = max(abs(self.value), abs(self.normal)) or 1.0
        gap = abs(self.value - self.normal) or size
        whole = math.floor(math.log10(size)) + 1
        digits = min(max(whole - math.floor(math.log10(gap)) + 1, 3, whole), 8)
        return f"{self.sensor} {self.value:.{digits}g} (normal {self.normal:.{digits}g})"


def in_last_regime(fleet: Fleet, healthy: HealthyBaseline) -> FloatArray:
    """The varying sensors' readings, as if each unit had always run as at its last one."""
    timeline = fleet.timeline
    medians = healthy.medians(fleet)
    shift = medians[last_rows(timeline)[timeline.unit_of_row]] - medians
    return np.asarray(np.nan_to_num(shift) + fleet.readings[:, healthy.columns])


def find_drivers(fleet: Fleet, profile: TrainingProfile, due: BoolArray) -> list[list[Driver]]:
    """For each unit, the strongest first."""
    healthy = profile.healthy
    ends = last_rows(fleet.timeline)
    excursions = recent_excursions(fleet, ends, healthy)
    added = profile.importance.contributions(excursions)
    shares = added / np.maximum(added.sum(axis=1, keepdims=True), 1e-300)

    recent = windows(fleet, ends, RECENT_READINGS)
    readings = in_last_regime(recent, healthy)
    starts = first_rows(recent.timeline)
    counts = np.add.reduceat(~np.isnan(readings), starts, dtype=np.int64)
    values = np.add.reduceat(np.nan_to_num(readings), starts) / np.maximum(counts, 1)
    usual = healthy.quantiles[:, healthy.scaling.regimes(recent)[last_rows(recent.timeline)]]

    least = np.where(due, _MIN_Z_IF_DUE, _MIN_Z)[:, None]
    shares *= (excursions.sum(axis=0) >= least) & (counts > 0) & ~np.isnan(usual[1])
    shares *= shares >= _MIN_SHARE * shares.max(axis=1, keepdims=True, initial=0.0)
    leading = np.argsort(-shares, axis=1)[:, :MAX_DRIVERS]
    units, ranks = np.nonzero(np.take_along_axis(shares, leading, axis=1))
    sensors = leading[units, ranks]
    # Readings are float32, which holds seven digits.
    numbers = np.vstack((values[units, sensors], usual[:, units, sensors])).T.tolist()
    found: list[list[Driver]] = [[] for _ in ends]
    for unit, sensor, each in zip(units.tolist(), sensors.tolist(), numbers, strict=True):
        value, low, normal, high = (float(f"{number:.7g}") for number in each)
        name = fleet.sensors[healthy.columns[sensor]]
        share = round(float(shares[unit, sensor]), 2)
        found[unit].append(Driver(name, value, normal, (low, high), share))
    return found
