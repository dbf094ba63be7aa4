"""Choosing a fleet's gauges: the sensors that near a limit, or speed up, as failure comes."""

from __future__ import annotations

from weakref import WeakKeyDictionary

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray, IntArray
from pdmopt.features.filters import despike, initial_level, local_lines, smooth
from pdmopt.features.health import Health
from pdmopt.features.sensor_trends import (
    DAMPING,
    MOST_GAUGES,
    MOST_LIMITS,
    SPANS,
    START,
    SensorTrends,
    candidates,
)
from pdmopt.fleet.fleet import Fleet

_MOST_CONSTANTS = 6
# Of the best gauge's merit, the share that another needs; and the same for its limit.
_LEAST_MERIT = 0.25
_LEAST_CLARITY = 0.3
# As shares of a usual life: the spans of a level and of the recent past, and what is far from
# failure.
_LEVEL = 0.02
_RECENT = 0.15
_FAR = 0.2
# A reading is a spike if it is this many usual distances from the median of the last three.
_SPIKE = 4.0
# By chance, recent change is up to about this much larger at the end than before.
_CHANCE_SPEEDING = 1.3
_LEVEL_BINS = 12
_ROWS_FOR_SLOPES = 1200
_CELLS_TO_CHOOSE_BY = 3_000_000

# Trials share their folds, and nothing here depends on a hyperparameter.
_FITTED: WeakKeyDictionary[Fleet, SensorTrends] = WeakKeyDictionary()


def select_sensor_trends(fleet: Fleet) -> SensorTrends:
    """Chosen on these training units, once."""
    if fleet not in _FITTED:
        _FITTED[fleet] = _Survey(fleet.sample(_CELLS_TO_CHOOSE_BY), Health.of(fleet)).gauges()
    return _FITTED[fleet]


class _Survey:
    """Every candidate's values at the failures, and far from them."""

    def __init__(self, fleet: Fleet, health: Health) -> None:
        timeline = fleet.timeline
        readings = health.life_readings
        self._line = timeline
        self._knows_youth = health.knows_youth
        self._step = timeline.step if np.isfinite(timeline.step) else 1.0
        self._readings = readings
        values = candidates(health, fleet)
        median = despike(values, timeline)
        distance = np.abs(values - median)
        self._spike = _SPIKE * np.quantile(distance[:: timeline.n_rows // 5000 + 1], 0.8, axis=0)
        np.copyto(values, median, where=distance > self._spike)
        self._values = values

        firsts = timeline.offsets[:-1]
        lasts = timeline.offsets[1:] - 1
        is_far = timeline.remaining >= np.minimum(_FAR * health.life, timeline.time)
        far = np.flatnonzero(is_far) if is_far.any() else firsts
        rows = np.append(lasts[timeline.failed], far[:: len(far) // 3000 + 1])
        self._at_failure: BoolArray = np.arange(len(rows)) < timeline.failed.sum()
        level = smooth(values, timeline, max(_LEVEL * readings, 2))
        self._varies = np.abs(level[lasts] - values[firsts]).max(axis=0) > 1e-3
        self._level = level[rows].astype(np.float64)
        self._recent = self._level - smooth(values, timeline, max(_RECENT * readings, 5))[rows]

        starts = initial_level(values, timeline, max(round(START * readings), 2))[lasts]
        young = health.seen_young(timeline)
        self._usual_start = starts[young].mean(axis=0) if young.any() else starts.mean(axis=0)
        starts[~young] = self._usual_start
        self._drift = self._level - starts[timeline.unit_of_row[rows]]

    def gauges(self) -> SensorTrends:
        views = (self._level, self._drift) if self._knows_youth else (self._level,)
        limits, ways, clarity = np.array([self._limits(each) for each in views]).swapaxes(0, 1)
        limited = _best(clarity.max(axis=0), MOST_LIMITS, _LEAST_CLARITY)
        merit = np.maximum(_relative(clarity.max(axis=0)), _relative(self._speeding()))
        others = [each for each in _best(merit, MOST_GAUGES, _LEAST_MERIT) if each not in limited]
        columns = np.append(limited, others).astype(int)
        by_drift = clarity[:, limited].argmax(0)
        size = np.sqrt(np.mean(self._drift[self._at_failure][:, columns] ** 2, axis=0))
        return SensorTrends(
            columns=columns,
            constants=self._constants(limited[0]),
            spike=self._spike[columns].astype(np.float64),
            size=np.maximum(size, 0.05),
            usual_start=self._usual_start[columns].astype(np.float64),
            limits=limits[by_drift, limited],
            by_drift=by_drift,
            ways=np.copysign(np.maximum(np.abs(ways), 0.01), ways)[by_drift, limited],
            slope_by_level=self._slope_by_level(columns),
            step=self._step,
        )

    def _slope_by_level(self, columns: IntArray) -> FloatArray:
        timeline = self._line
        span = max(SPANS[1] * self._readings, 3.5)
        # Most of the rows are near an ending, where the levels lie furthest apart.
        order = np.argsort(timeline.remaining, kind="stable")
        rows = order[(np.linspace(0, 1, _ROWS_FOR_SLOPES) ** 3 * (timeline.n_rows - 1)).astype(int)]
        lines = local_lines(self._values[:, columns].astype(np.float64), timeline, span, rows)
        slopes = lines.fit(DAMPING * (span * self._step) ** 2)[1]
        bins = np.argsort(lines.mean, axis=0).reshape(_LEVEL_BINS, -1, len(columns))
        own = np.arange(len(columns))
        means = [each[bins, own].mean(axis=1) for each in (lines.mean, slopes)]
        return np.transpose(means, (2, 0, 1))

    def _limits(self, values: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The usual value at failure, the way to it, and that way over the failures' spread."""
        ends = values[self._at_failure]
        limit = np.median(ends, axis=0)
        way = limit - np.median(values[~self._at_failure], axis=0)
        spread = ends.std(axis=0) + 0.05 * np.abs(way) + 1e-6
        return limit, way, np.abs(way) / spread * self._varies

    def _speeding(self) -> FloatArray:
        """How much more each moves at the end than before, whatever the direction and level."""
        late, early = (
            np.mean(self._recent[rows] ** 2, axis=0)
            for rows in (self._at_failure, ~self._at_failure)
        )
        return np.asarray(np.maximum(np.sqrt(late / (early + 1e-4)) - _CHANCE_SPEEDING, 0))

    def _constants(self, clearest: int) -> IntArray:
        """Those that go most with the length of life, or with the level at which it ends."""
        columns = np.flatnonzero(~self._varies)
        ends = self._level[self._at_failure]
        life = np.log(self._line.end_time[self._line.failed] + 1e-9)
        table = np.column_stack((life, ends[:, clearest], ends[:, columns]))
        table = (table - table.mean(axis=0)) / (table.std(axis=0) + 1e-6)
        related = np.abs(table[:, :2].T @ table[:, 2:]).max(axis=0)
        return columns[np.argsort(-related, kind="stable")[:_MOST_CONSTANTS]]


def _relative(scores: FloatArray) -> FloatArray:
    return np.asarray(scores / max(scores.max(), 1e-3))


def _best(scores: FloatArray, count: int, least_share: float) -> IntArray:
    order = np.argsort(-scores, kind="stable")[:count]
    return np.asarray(order[scores[order] >= least_share * scores.max()])
