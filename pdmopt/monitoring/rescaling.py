"""The gain and offset of a change of sensors, estimated from young parts before and after it.

Young parts show no wear, so a change in how parts wear is not taken for a change of the sensor.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pdmopt.arrays import FloatArray, IntArray
from pdmopt.deciding.drift_limits import YOUNG_GROUPS, table_at
from pdmopt.monitoring.drift import Drift, Shift
from pdmopt.monitoring.service_records import ServiceRecords
from pdmopt.records.schema import SensorChange
from pdmopt.records.sensors.changes import on_earlier_scale

_MIN_READINGS = 30
# The change is looked for within this many periods of where the drift test puts it.
_SEARCH_PERIODS = 4
# A plain gain or a plain offset is preferred if it gives the new spread to within this factor.
_PLAIN_WITHIN = 1.25


def sensor_changes(drift: Drift, history: ServiceRecords) -> list[SensorChange]:
    """The shifts that one step of gain and offset explains. `history` has all the records."""
    everything = Drift.of(history)
    if everything is None or not history.on_calendar:
        return []
    found = []
    for shift in (each for each in drift.shifts if each.score != "missing"):
        begins = float(drift.records.edges[shift.start])
        change = _estimate(everything, shift, begins, drift.records.period)
        if change and _explains(change, drift.records, shift.column):
            found.append(change)
    return found


def _estimate(drift: Drift, shift: Shift, begins: float, period: float) -> SensorChange | None:
    values = drift.records.fleet.readings[drift.rows, drift.columns[shift.column]]
    known = ~np.isnan(values)
    values = values[known].astype(np.float64)
    places = drift.places[known]
    times = drift.records.calendar.read[drift.rows][known]
    usual = table_at(drift.limits.readings[:, shift.column], places)
    near = np.abs(times - begins) <= _SEARCH_PERIODS * period
    time = _change_point(times[near], (values - usual)[near])
    young = places <= YOUNG_GROUPS - 1
    before = young & (times <= time)
    after = young & (times > time)
    if min(before.sum(), after.sum()) < _MIN_READINGS or not values[before].std() > 0:
        return None
    # The old sensor's mean at the ages that the new one has read.
    old = usual[after].mean() + (values - usual)[before].mean()
    new = values[after].mean()
    spread = values[after].std() / values[before].std()
    if not spread > 0:
        return None
    plain = [1.0, new / old] if new * old > 0 else [1.0]
    nearest = min(plain, key=lambda gain: abs(np.log(gain / spread)))
    gain = nearest if abs(np.log(nearest / spread)) < np.log(_PLAIN_WITHIN) else spread
    offset = 0.0 if gain in plain[1:] else new - gain * old
    return SensorChange(sensor=drift.sensors[shift.column], time=time, gain=gain, offset=offset)


def _change_point(times: FloatArray, values: FloatArray) -> float:
    """The time that best splits the values into two normal samples; NaN if there are too few."""
    order = np.argsort(times)
    times = times[order]
    values = values[order] - values.mean() if len(values) else values
    counts = np.flatnonzero(np.diff(times) > 0) + 1
    counts = counts[np.minimum(counts, len(times) - counts) >= _MIN_READINGS // 3]
    if not len(counts):
        return np.nan

    def deviance(ordered: FloatArray, count: IntArray) -> FloatArray:
        mean, square = (np.cumsum(ordered**power)[count - 1] / count for power in (1, 2))
        return np.asarray(count * np.log(np.maximum(square - mean**2, 1e-300)))

    best = counts[np.argmin(deviance(values, counts) + deviance(values[::-1], len(times) - counts))]
    return float(times[best - 1] + times[best]) / 2


def _explains(change: SensorChange, records: ServiceRecords, column: int) -> bool:
    """Whether the sensor never drifts once the change is undone."""
    fleet = records.fleet
    later = (records.calendar.read > change.time)[:, None]
    readings = np.where(later, on_earlier_scale(fleet, [change]).readings, fleet.readings)
    history = replace(records.history, fleet=replace(fleet, readings=readings))
    drift = Drift.of(replace(records, history=history))
    return drift is not None and not drift.alarms[:, column].any()
