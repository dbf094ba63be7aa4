"""The gain and offset of a change of sensors, estimated from young parts before and after it.

Faster wear moves those readings too. But only a change of the sensor makes a step in the readings
of the parts that were running at the time.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from pdmopt.arrays import FloatArray, IntArray, first_true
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
_WINSORIZED = 0.1
# A step is judged on means over this many decision intervals.
_STEP_INTERVALS = 2


def sensor_changes(drift: Drift, history: ServiceRecords) -> list[SensorChange]:
    """The shifts that one step of gain and offset explains. `history` has all the records."""
    everything = Drift.of(history)
    if everything is None or not history.on_calendar:
        return []
    found = []
    for shift in (each for each in drift.shifts if each.score != "missing"):
        begins = float(drift.records.edges[shift.start])
        change = _estimate(everything, shift, begins, drift.records.period)
        if change and _is_step(change, history) and _explains(change, drift.records, shift.column):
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
    if min(before.sum(), after.sum()) < _MIN_READINGS or not _spread(values[before]) > 0:
        return None
    # The old sensor's mean at the ages that the new one has read.
    old = usual[after].mean() + (values - usual)[before].mean()
    new = values[after].mean()
    spread = _spread(values[after]) / _spread(values[before])
    if not spread > 0:
        return None
    plain = [1.0, new / old] if new * old > 0 else [1.0]
    nearest = min(plain, key=lambda gain: abs(np.log(gain / spread)))
    gain = nearest if abs(np.log(nearest / spread)) < np.log(_PLAIN_WITHIN) else spread
    offset = 0.0 if gain in plain[1:] else new - gain * old
    return SensorChange(sensor=drift.sensors[shift.column], time=time, gain=gain, offset=offset)


def _spread(values: FloatArray) -> float:
    """Of successive differences, which leave out seasons and the machines' offsets. It is
    winsorized, for the steps between lives."""
    steps = np.diff(values)
    return float(np.clip(steps, *np.quantile(steps, (_WINSORIZED, 1 - _WINSORIZED))).std())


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


def _is_step(change: SensorChange, records: ServiceRecords) -> bool:
    """Whether undoing the change makes the lives that span it smoother, by second differences."""
    timeline = records.timeline
    count = math.ceil(_STEP_INTERVALS * records.bundle.setting.interval / timeline.step)
    first = first_true(records.calendar.read > change.time, timeline.offsets)
    spans = (first - 2 * count >= timeline.offsets[:-1]) & (first + count <= timeline.offsets[1:])
    rows = first[spans, None] + np.arange(-2 * count, count)
    values = records.fleet.readings[rows, records.fleet.sensors.index(change.sensor)]
    windows = values.astype(np.float64).reshape(-1, 3, count)
    is_read = ~np.isnan(windows).all(axis=2).any(axis=1)
    earlier, before, after = np.nanmean(windows[is_read], axis=2).T
    if not len(after):
        return False
    expected = 2 * before - earlier
    undone = (after - change.offset) / change.gain
    return bool(np.median(np.abs(undone - expected)) < np.median(np.abs(after - expected)))


def _explains(change: SensorChange, records: ServiceRecords, column: int) -> bool:
    """Whether the sensor never drifts once the change is undone."""
    fleet = records.fleet
    later = (records.calendar.read > change.time)[:, None]
    readings = np.where(later, on_earlier_scale(fleet, [change]).readings, fleet.readings)
    history = replace(records.history, fleet=replace(fleet, readings=readings))
    drift = Drift.of(replace(records, history=history))
    return drift is not None and not drift.alarms[:, column].any()
