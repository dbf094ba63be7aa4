"""Why each unit is at risk: the sensors that drive it, against their normal values."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray
from pdmopt.deciding.profile import TrainingProfile
from pdmopt.deciding.reasons.healthy_baseline import HealthyBaseline
from pdmopt.deciding.reasons.importance import RECENT_READINGS, recent_excursions
from pdmopt.features.derived.damage import Damage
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
        text: The same in words.
    """

    sensor: str
    value: float
    normal: float
    normal_range: tuple[float, float]
    share: float
    text: str

    def __str__(self) -> str:
        return self.text


def history_of(driver: Driver, fleet: Fleet, profile: TrainingProfile) -> FloatArray:
    """The values of the driver's sensor at each row."""
    for each in profile.derived:
        if each.column.name(fleet.sensors) == driver.sensor:
            return each.column.values(fleet)
    column = profile.healthy.columns.tolist().index(fleet.sensors.index(driver.sensor))
    return _in_last_regime(fleet, profile.healthy)[:, column]


def _in_last_regime(fleet: Fleet, healthy: HealthyBaseline) -> FloatArray:
    """The varying sensors' readings, as if each unit had always run as at its last one."""
    timeline = fleet.timeline
    last = last_rows(timeline)[timeline.unit_of_row]
    medians = healthy.quantiles[1, healthy.scaling.regimes(fleet)]
    shift = np.nan_to_num(medians[last] - medians)
    values = healthy.corrected(fleet).readings[:, healthy.columns] + shift
    return healthy.as_read(values, fleet, last)


def find_drivers(fleet: Fleet, profile: TrainingProfile, due: BoolArray) -> list[list[Driver]]:
    """For each unit, the strongest first."""
    parts = (_of_sensors(fleet, profile, due), _of_derived(fleet, profile, due))
    added, stands_out, values, usual = (
        np.concatenate(each, -1) for each in zip(*parts, strict=True)
    )
    shares = stands_out * added / np.maximum(added.sum(axis=1, keepdims=True), 1e-300)
    shares *= shares >= _MIN_SHARE * shares.max(axis=1, keepdims=True, initial=0.0)
    leading = np.argsort(-shares, axis=1)[:, :MAX_DRIVERS]
    units, ranks = np.nonzero(np.take_along_axis(shares, leading, axis=1))
    columns = leading[units, ranks]
    # Readings are float32, which holds seven digits.
    numbers = np.vstack((values[units, columns], usual[:, units, columns])).T.tolist()
    found: list[list[Driver]] = [[] for _ in due]
    for unit, column, each in zip(units.tolist(), columns.tolist(), numbers, strict=True):
        value, low, normal, high = (float(f"{number:.7g}") for number in each)
        name, text = _in_words(fleet.sensors, profile, column, value, normal)
        share = round(float(shares[unit, column]), 2)
        found[unit].append(Driver(name, value, normal, (low, high), share, text))
    return found


class _Candidates(NamedTuple):
    """Arrays of shape (units, sensors). `usual` has the three healthy quantiles before that."""

    log_odds: FloatArray
    stands_out: BoolArray
    values: FloatArray
    usual: FloatArray


def _of_sensors(fleet: Fleet, profile: TrainingProfile, due: BoolArray) -> _Candidates:
    healthy = profile.healthy
    ends = last_rows(fleet.timeline)
    excursions = recent_excursions(fleet, ends, healthy)
    recent = windows(fleet, ends, RECENT_READINGS)
    readings = _in_last_regime(recent, healthy)
    starts = first_rows(recent.timeline)
    counts = np.add.reduceat(~np.isnan(readings), starts, dtype=np.int64)
    values = np.add.reduceat(np.nan_to_num(readings), starts) / np.maximum(counts, 1)
    last = last_rows(recent.timeline)
    usual = healthy.as_read(
        healthy.quantiles[:, healthy.scaling.regimes(recent)[last]], recent, last
    )
    least = np.where(due, _MIN_Z_IF_DUE, _MIN_Z)[:, None]
    stands_out = (excursions.sum(axis=0) >= least) & (counts > 0) & ~np.isnan(usual[1])
    return _Candidates(profile.importance.contributions(excursions), stands_out, values, usual)


def _of_derived(fleet: Fleet, profile: TrainingProfile, due: BoolArray) -> _Candidates:
    ends = last_rows(fleet.timeline)
    derived = profile.derived
    values = np.reshape([each.column.values(fleet)[ends] for each in derived], (-1, len(ends))).T
    quantiles = np.reshape([each.quantiles for each in derived], (-1, 3)).T
    usual = np.repeat(quantiles[:, None], len(ends), axis=1)
    slopes = [each.effect / (each.at_failure - each.quantiles[1]) for each in derived]
    added = np.maximum(values - usual[1], 0.0) * slopes
    return _Candidates(added, values > np.where(due[:, None], usual[1], usual[2]), values, usual)


def _in_words(
    sensors: tuple[str, ...], profile: TrainingProfile, column: int, value: float, normal: float
) -> tuple[str, str]:
    """The name of a column among the varying and the derived sensors, and what it reads."""
    healthy = profile.healthy
    if column >= len(healthy.columns):
        derived = profile.derived[column - len(healthy.columns)]
        name = derived.column.name(sensors)
        if isinstance(derived.column, Damage):
            return name, f"{name} is {value:.4g} (parts usually fail near {derived.at_failure:.4g})"
        return name, f"{name} is {_against_normal(value, normal)}"
    name = sensors[healthy.columns[column]]
    for model in healthy.normal_behaviour:
        if model.sensor == healthy.columns[column]:
            context = model.context(sensors)
            if model.ratio:
                return name, f"{name} is {value / normal:.3g} times what is normal {context}"
            return name, f"{name} {_against_normal(value, normal, f' {context}')}"
    return name, f"{name} {_against_normal(value, normal)}"


def _against_normal(value: float, normal: float, context: str = "") -> str:
    """With enough digits to tell the two apart.

    >>> _against_normal(2388.21, 2388.04)
    '2388.21 (normal 2388.04)'
    """
    size = max(abs(value), abs(normal)) or 1.0
    gap = abs(value - normal) or size
    whole = math.floor(math.log10(size)) + 1
    digits = min(max(whole - math.floor(math.log10(gap)) + 1, 3, whole), 8)
    return f"{value:.{digits}g} (normal {normal:.{digits}g}{context})"
