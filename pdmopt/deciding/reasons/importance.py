"""Sensor importance for any model, by paired sampling as in KernelSHAP.

Histories that end near a failure are forecast with a random half of their sensors set to normal,
and again with the other half. The differences in log-odds are regressed, by non-negative least
squares, on the sensors' z-scores. Unlike leaving out one sensor at a time, this also credits
sensors that are correlated.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import nnls

from pdmopt.arrays import BoolArray, FloatArray, IntArray
from pdmopt.deciding.reasons.healthy_baseline import HealthyBaseline
from pdmopt.deciding.training import TrainingSet
from pdmopt.fleet.fleet import Fleet
from pdmopt.fleet.windows import evenly, first_rows, last_rows, stitched, windows

_LIVES = 40
_MAX_SENSORS = 30
_MIN_PAIRS = 40
_PAIRS_PER_SENSOR = 4
# Each history is cut to its first readings, which some models take as the part's normal level,
# and its last ones: half of a usual history, within these limits.
_HEAD = 4
_TAIL = (10, 150)
# In log-odds. A model whose sensors together move it less than this relies on none.
MIN_EFFECT = 0.5
# A sensor must add this share of what the leading one does; less is sampling noise.
_MIN_SHARE = 0.1
# Near failure, a sensor that shows wear has at least this root mean square z-score.
_MIN_Z_SCORE = 0.8
# That is also this many times its value in mid-life. A random walk gives about 1.35.
_MIN_GROWTH = 1.7
RECENT_READINGS = 5


@dataclass(frozen=True, eq=False)
class SensorImportance:
    """For the sensors `HealthyBaseline.columns`.

    Attributes:
        slopes: The log-odds that a z-score of +1 adds, and one of -1; shape (2, sensors).
        shares: Each sensor's share of the risk near failure. They sum to 1, or are all 0.
    """

    slopes: FloatArray
    shares: FloatArray

    @classmethod
    def measure(cls, training: TrainingSet, healthy: HealthyBaseline) -> SensorImportance:
        ends = risky_endings(training)
        excursions = recent_excursions(training.fleet, ends, healthy)
        moved = _rms(excursions)
        wears = moved >= np.maximum(_MIN_GROWTH * _in_mid_life(training, healthy), _MIN_Z_SCORE)
        moved *= wears if wears.any() else 1
        tried = np.argsort(-moved)[: min(_MAX_SENSORS, int((moved >= _MIN_Z_SCORE).sum()))]
        slopes = np.zeros((2, len(moved)))
        if len(tried):
            slopes[:, tried] = _slopes(training, healthy, ends, excursions[..., tried], tried)
        effects = (excursions * slopes[:, None]).sum(axis=0).mean(axis=0)
        if effects.sum() < MIN_EFFECT:
            return cls(0 * slopes, 0 * effects)
        kept = effects >= _MIN_SHARE * effects.max()
        return cls(slopes * kept, effects * kept / effects[kept].sum())

    def contributions(self, excursions: FloatArray) -> FloatArray:
        """The log-odds that each sensor adds to each unit, shape (units, sensors)."""
        return np.asarray((excursions * self.slopes[:, None]).sum(axis=0))


def recent_excursions(fleet: Fleet, ends: IntArray, healthy: HealthyBaseline) -> FloatArray:
    """The positive and negative part of the recent mean z-score; shape (2, ends, sensors)."""
    recent = windows(fleet, ends, RECENT_READINGS)
    timeline = recent.timeline
    mean = np.add.reduceat(healthy.deviations(recent), first_rows(timeline))
    mean /= np.diff(timeline.offsets)[:, None]
    return np.maximum([mean, -mean], 0.0)


def _rms(excursions: FloatArray) -> FloatArray:
    return np.asarray(np.sqrt(np.square(excursions).sum(axis=0).mean(axis=0)))


def _in_mid_life(training: TrainingSet, healthy: HealthyBaseline) -> FloatArray | float:
    timeline = training.timeline
    far = training.typical_life / 3
    rows = evenly(np.flatnonzero((timeline.time >= far) & (timeline.remaining >= far)), 10 * _LIVES)
    return _rms(recent_excursions(training.fleet, rows, healthy)) if len(rows) else 0.0


def risky_endings(training: TrainingSet) -> IntArray:
    """The last decision before each life's end, without the quarter with the lowest risk."""
    rows = training.last_decision_rows(training.setting.interval)
    rows = rows[training.ended] if training.ended.any() else rows
    score = training.score[rows]
    return evenly(rows[score >= np.quantile(score, 0.25)], _LIVES)


def _slopes(
    training: TrainingSet,
    healthy: HealthyBaseline,
    ends: IntArray,
    excursions: FloatArray,
    tried: IntArray,
) -> FloatArray:
    n_pairs = max(_MIN_PAIRS, _PAIRS_PER_SENSOR * len(tried))
    life = np.arange(n_pairs) % len(ends)
    kept = np.random.default_rng(0).random((n_pairs, len(tried))) < 0.5
    histories = _partly_normal(
        training.fleet, np.tile(ends[life], 2), healthy, tried, np.vstack((kept, ~kept))
    )
    first, second = training.latest_risk(histories)[0].reshape(2, n_pairs)
    design = np.hstack([side[life] * np.where(kept, 1.0, -1.0) for side in excursions])
    # A small ridge penalty fixes the slope of a direction in which a sensor hardly ever moves.
    ridge = 0.1 * np.sqrt(n_pairs) * np.eye(design.shape[1])
    target = np.append(first - second, np.zeros(len(ridge)))
    return np.asarray(nnls(np.vstack((design, ridge)), target)[0]).reshape(2, -1)


def _partly_normal(
    fleet: Fleet, ends: IntArray, healthy: HealthyBaseline, tried: IntArray, kept: BoolArray
) -> Fleet:
    """Histories up to `ends`, in whose tails the `tried` sensors are normal unless `kept`."""
    starts = fleet.timeline.offsets[fleet.timeline.unit_of_row[ends]]
    head = starts[:, None] + np.arange(_HEAD)
    length = int(np.clip(np.median(ends - starts) / 2, *_TAIL))
    tail = ends[:, None] + np.arange(1 - length, 1)
    used = np.hstack((head < tail[:, :1], tail >= starts[:, None]))
    histories = stitched(fleet, np.hstack((head, tail))[used], used.sum(axis=1))
    timeline = histories.timeline
    in_tail = np.arange(timeline.n_rows) > last_rows(timeline)[timeline.unit_of_row] - length
    changed = in_tail[:, None] & ~kept[timeline.unit_of_row]
    readings = histories.readings.copy()
    columns = healthy.columns[tried]
    normal = healthy.medians(histories)[:, tried]
    readings[:, columns] = np.where(changed, normal, readings[:, columns])
    return replace(histories, readings=readings)
