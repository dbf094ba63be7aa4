"""Selecting the sensors that approach a limit, or change faster, before a failure."""

from __future__ import annotations

from weakref import WeakKeyDictionary

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray, IntArray, thin
from pdmopt.features.filters import despike, initial_level, local_lines, smooth
from pdmopt.features.health import Health
from pdmopt.features.sensor_trends import (
    DAMPING,
    MAX_LIMITS,
    MAX_SENSORS,
    SPANS,
    START,
    SensorTrends,
    candidates,
)
from pdmopt.fleet.fleet import Fleet

_MAX_CONSTANTS = 6
# A sensor needs this share of the best score; a limit, this share of the best separation.
_MIN_SCORE = 0.25
_MIN_SEPARATION = 0.3
# As shares of a usual life: the spans of a level and of the recent past, and an RUL that is far.
_LEVEL = 0.02
_RECENT = 0.15
_FAR = 0.2
# A reading is a spike if it is this many usual distances from the median of the last three.
_SPIKE = 4.0
# Noise alone makes the recent change up to about this many times larger at the end than before.
_NOISE_ACCELERATION = 1.3
_LEVEL_BINS = 12
_ROWS_FOR_SLOPES = 1200
_SAMPLE_CELLS = 3_000_000

# Trials share their folds, and mostly their health indices too.
_FITTED: WeakKeyDictionary[Health, SensorTrends] = WeakKeyDictionary()


def select_sensor_trends(fleet: Fleet, health: Health) -> SensorTrends:
    """Selected once, on the training lives of `health`."""
    if health not in _FITTED:
        _FITTED[health] = _Selector(fleet.sample(_SAMPLE_CELLS), health).select()
    return _FITTED[health]


class _Selector:
    """Compares each candidate column's values at the failures with those far from failure."""

    def __init__(self, fleet: Fleet, health: Health) -> None:
        timeline = fleet.timeline
        readings = health.life_readings
        self._timeline = timeline
        self._has_initial_levels = health.has_initial_levels
        self._step = timeline.step if np.isfinite(timeline.step) else 1.0
        self._readings = readings
        values = candidates(health, fleet)
        median = despike(values, timeline)
        distance = np.abs(values - median)
        self._spike = _SPIKE * np.quantile(thin(distance, 5000), 0.8, axis=0)
        np.copyto(values, median, where=distance > self._spike)
        self._values = values

        firsts = timeline.offsets[:-1]
        lasts = timeline.offsets[1:] - 1
        is_far = timeline.remaining >= np.minimum(_FAR * health.life, timeline.time)
        far = np.flatnonzero(is_far) if is_far.any() else firsts
        rows = np.append(lasts[timeline.failed], thin(far, 3000))
        self._at_failure: BoolArray = np.arange(len(rows)) < timeline.failed.sum()
        level = smooth(values, timeline, max(_LEVEL * readings, 2))
        self._varies = np.abs(level[lasts] - values[firsts]).max(axis=0) > 1e-3
        self._level = level[rows].astype(np.float64)
        self._recent = self._level - smooth(values, timeline, max(_RECENT * readings, 5))[rows]

        starts = initial_level(values, timeline, max(round(START * readings), 2))[lasts]
        seen_new = health.seen_from_new(timeline)
        self._usual_start = starts[seen_new].mean(axis=0) if seen_new.any() else starts.mean(axis=0)
        starts[~seen_new] = self._usual_start
        self._drift = self._level - starts[timeline.unit_of_row[rows]]

    def select(self) -> SensorTrends:
        views = (self._level, self._drift) if self._has_initial_levels else (self._level,)
        limits, changes, separation = np.stack([self._limits(each) for each in views], axis=1)
        best = separation.max(axis=0)
        limited = _best(best, MAX_LIMITS, _MIN_SEPARATION)
        score = np.maximum(_relative(best), _relative(self._acceleration()))
        others = [each for each in _best(score, MAX_SENSORS, _MIN_SCORE) if each not in limited]
        columns = np.append(limited, others).astype(int)
        by_drift = separation[:, limited].argmax(0)
        size = np.sqrt(np.mean(self._drift[self._at_failure][:, columns] ** 2, axis=0))
        return SensorTrends(
            columns=columns,
            constants=self._constants(limited[0]),
            spike=self._spike[columns].astype(np.float64),
            size=np.maximum(size, 0.05),
            usual_start=self._usual_start[columns].astype(np.float64),
            limits=limits[by_drift, limited],
            by_drift=by_drift,
            changes=np.copysign(np.maximum(np.abs(changes), 0.01), changes)[by_drift, limited],
            slope_by_level=self._slope_by_level(columns),
            step=self._step,
        )

    def _slope_by_level(self, columns: IntArray) -> FloatArray:
        timeline = self._timeline
        span = max(SPANS[1] * self._readings, 3.5)
        # Most of the rows are near the end of a life, where the levels lie furthest apart.
        order = np.argsort(timeline.remaining, kind="stable")
        rows = order[(np.linspace(0, 1, _ROWS_FOR_SLOPES) ** 3 * (timeline.n_rows - 1)).astype(int)]
        lines = local_lines(self._values[:, columns].astype(np.float64), timeline, span, rows)
        slopes = lines.fit(DAMPING * (span * self._step) ** 2)[1]
        bins = np.argsort(lines.mean, axis=0).reshape(_LEVEL_BINS, -1, len(columns))
        own = np.arange(len(columns))
        means = [each[bins, own].mean(axis=1) for each in (lines.mean, slopes)]
        return np.transpose(means, (2, 0, 1))

    def _limits(self, values: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The median at failure, the change up to it, and that change over the SD at failure."""
        ends = values[self._at_failure]
        limit = np.median(ends, axis=0)
        change = limit - np.median(values[~self._at_failure], axis=0)
        spread = ends.std(axis=0) + 0.05 * np.abs(change) + 1e-6
        return limit, change, np.abs(change) / spread * self._varies

    def _acceleration(self) -> FloatArray:
        """RMS recent change at failure over that far from failure, less what noise would give."""
        late = np.mean(self._recent[self._at_failure] ** 2, axis=0)
        early = np.mean(self._recent[~self._at_failure] ** 2, axis=0)
        return np.asarray(np.maximum(np.sqrt(late / (early + 1e-4)) - _NOISE_ACCELERATION, 0))

    def _constants(self, best_sensor: int) -> IntArray:
        """The per-life constants most correlated with a life's length, or its final level."""
        columns = np.flatnonzero(~self._varies)
        ends = self._level[self._at_failure]
        life = np.log(self._timeline.end_time[self._timeline.failed] + 1e-9)
        table = np.column_stack((life, ends[:, best_sensor], ends[:, columns]))
        table = (table - table.mean(axis=0)) / (table.std(axis=0) + 1e-6)
        related = np.abs(table[:, :2].T @ table[:, 2:]).max(axis=0)
        return columns[np.argsort(-related, kind="stable")[:_MAX_CONSTANTS]]


def _relative(scores: FloatArray) -> FloatArray:
    return np.asarray(scores / max(scores.max(), 1e-3))


def _best(scores: FloatArray, count: int, min_share: float) -> IntArray:
    order = np.argsort(-scores, kind="stable")[:count]
    return np.asarray(order[scores[order] >= min_share * scores.max()])
