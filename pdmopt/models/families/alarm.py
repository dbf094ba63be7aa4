"""An alarm limit on one smoothed sensor, or on its drift since new, in its own unit of measure."""

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np

from pdmopt.archive import State
from pdmopt.arrays import FloatArray, first_true
from pdmopt.features.derived.sensors import DerivedSensors
from pdmopt.features.filters import fill_forward, initial_level, position_in_unit, smooth
from pdmopt.fleet.fleet import Fleet, Timeline
from pdmopt.models.plain import PlainModel

# As shares of a usual life's readings: the smoothing spans to try, and the start of a life.
_SPANS = (0.0, 0.015, 0.05)
_START = 0.05
# Alarms are compared by the life that they waste, at limits that miss these shares of the failures.
_MISSED = (0.02, 0.1, 0.3)
# The risk is flat outside these quantiles of the readings, so that outliers do not set its scale.
_RANGE = (0.01, 0.9995)
# An alarm is in time if it comes this many decision intervals before the failure.
_MIN_WARNING = 0.8
_SAMPLE_CELLS = 500_000


class AlarmLimit(PlainModel):
    """Each fit chooses its sensor, direction and smoothing from its own training lives."""

    name = "alarm"

    def fit(self, fleet: Fleet) -> None:
        timeline = fleet.timeline
        if not timeline.failed.any():
            raise ValueError("no training unit fails")
        readings = float(np.median(np.diff(timeline.offsets)[timeline.failed]))
        derived = DerivedSensors.of(fleet, self.task, self.params)
        sample = derived.added_to(fleet.sample(_SAMPLE_CELLS))
        blank = np.isnan(sample.readings).all(axis=0)
        usual = np.nanmedian(np.where(blank, 0, sample.readings), axis=0)
        values = _filled(sample.readings, sample.timeline, usual)
        wasted_life = _wasted_life(sample.timeline, self.task.horizons[0])
        spans = sorted({max(round(share * readings), 1) for share in _SPANS})
        # A drift counts from new, so the records must begin there.
        starts = (0, max(round(_START * readings), 1)) if (timeline.entry == 0).all() else (0,)
        tried = []
        for span, start in product(spans, starts):
            signal = _signal(values, sample.timeline, span, start)
            for sign, column in product((1, -1), range(values.shape[1])):
                tried.append((wasted_life(sign * signal[:, column]), start, span, column, sign))
        _, start, span, column, sign = min(tried)
        self._choice: dict[str, Any] = {"start": start, "span": span, "sign": sign}
        self._choice |= {"sensor": sample.sensors[column], "usual": float(usual[column])}
        index = column - len(fleet.sensors)
        self._derived = DerivedSensors(derived.columns[index : index + 1] if index >= 0 else ())
        low, high = np.quantile(self.measure(fleet), _RANGE)
        self.fit_risk(fleet, np.ones(timeline.n_rows, dtype=bool), low, high)

    def measure(self, fleet: Fleet) -> FloatArray:
        choice = self._choice
        timeline = fleet.timeline
        own = self._derived.added_to(fleet).keep([choice["sensor"]])
        values = _filled(own.readings, timeline, choice["usual"])
        signal = _signal(values, timeline, choice["span"], choice["start"])
        return np.asarray(choice["sign"] * signal[:, 0])

    def condition(self, limit: float, unit: str) -> str:
        choice = self._choice
        rises = choice["sign"] > 0
        digits = int(3 - np.floor(np.log10(np.ptp(self.range))))
        what = choice["sensor"] if self._derived.columns else repr(choice["sensor"])
        if choice["span"] > 1:
            weight = f"1/{choice['span']}"
            what += f" (an exponential average with weight {weight} on the newest reading)"
        if not choice["start"]:
            level = round(choice["sign"] * limit, digits) + 0.0
            return f"{what} is at or {'above' if rises else 'below'} {level:.12g}"
        first = f"the mean of its first {choice['start']} readings"
        first = first if choice["start"] > 1 else "its first reading"
        change = f"{round(limit, digits) + 0.0:.12g}"
        return f"{what} is at least {change} {'above' if rises else 'below'} {first}"

    def get_state(self) -> State:
        return super().get_state() | {
            "choice": self._choice,
            "derived_sensors": self._derived.get_state(),
        }

    def set_state(self, state: State) -> None:
        super().set_state(state)
        self._choice = state["choice"]
        self._derived = DerivedSensors.from_state(state.get("derived_sensors", []))


def _filled(readings: np.ndarray, timeline: Timeline, usual: Any) -> FloatArray:
    values = fill_forward(readings.astype(np.float64), timeline)
    return np.asfortranarray(np.where(np.isnan(values), usual, values))


def _signal(values: FloatArray, timeline: Timeline, span: int, start: int) -> FloatArray:
    """The smoothed values, minus the mean of the first `start` readings unless that is 0."""
    smoothed = smooth(values, timeline, span)
    return smoothed - initial_level(values, timeline, start) if start else smoothed


def _wasted_life(timeline: Timeline, interval: float) -> Callable[[FloatArray], float]:
    """A function from a signal to the total RUL at its alarms, if they catch most failures."""
    in_time = (timeline.remaining >= _MIN_WARNING * interval) | (position_in_unit(timeline) == 0)
    # A censored life is taken to last for the median record's length beyond its own record.
    censored = ~timeline.failed[timeline.unit_of_row]
    rul = timeline.remaining + censored * np.median(timeline.end_time)

    def of(signal: FloatArray) -> float:
        peaks = np.maximum.reduceat(np.where(in_time, signal, -np.inf), timeline.offsets[:-1])
        ordered = np.sort(peaks[timeline.failed])
        limits = ordered[(np.array(_MISSED) * len(ordered)).astype(int)]
        alarms = np.concatenate([first_true(signal >= limit, timeline.offsets) for limit in limits])
        return float(rul[alarms[alarms >= 0]].sum())

    return of
