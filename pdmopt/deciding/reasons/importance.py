"""Which sensors drive a model's risk, found by asking the model and not by looking inside it.

Histories that end near a failure are forecast with a random half of their sensors set to normal,
and again with the other half. The differences are regressed on how far each sensor was from
normal. This is the paired sampling used for Shapley values; unlike leaving out one sensor at a
time, it also credits sensors that tell the same story.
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
# A history is its first readings, which some models take as the unit's own normal, and its last.
# Those are half of a usual record, within these limits, since slopes need as many.
_HEAD = 4
_TAIL = (10, 150)
# In log-odds. A model whose sensors together move it less than this relies on none.
_LEAST_EFFECT = 0.5
# A sensor must add this share of what the leading one does; less is the sampling's own noise.
_LEAST_SHARE = 0.1
# In healthy spreads. Near failure, a sensor that carries any wear is this far from normal.
_LEAST_MOVE = 0.8
# And it is this much further than in mid-life. One that wanders at random reaches about 1.35.
_LEAST_GROWTH = 1.7
RECENT_READINGS = 5


@dataclass(frozen=True, eq=False)
class SensorImportance:
    """For the sensors `HealthyBaseline.columns`.

    Attributes:
        slopes: The log-odds that one healthy spread above normal adds, and one below it; shape
            (2, sensors).
        shares: Each sensor's part in the risk near failure. They sum to 1, or are all 0.
    """

    slopes: FloatArray
    shares: FloatArray

    @classmethod
    def measure(cls, training: TrainingSet, normals: HealthyBaseline) -> SensorImportance:
        ends = _risky_endings(training)
        departures = recent_departures(training.fleet, ends, normals)
        moved = _size(departures)
        wears = moved >= np.maximum(_LEAST_GROWTH * _in_mid_life(training, normals), _LEAST_MOVE)
        moved *= wears if wears.any() else 1
        tried = np.argsort(-moved)[: min(_MAX_SENSORS, int((moved >= _LEAST_MOVE).sum()))]
        slopes = np.zeros((2, len(moved)))
        if len(tried):
            slopes[:, tried] = _slopes(training, normals, ends, departures[..., tried], tried)
        effects = (departures * slopes[:, None]).sum(axis=0).mean(axis=0)
        counts = effects >= _LEAST_SHARE * effects.max(initial=0.0)
        if effects.sum() < _LEAST_EFFECT:
            return cls(0 * slopes, 0 * effects)
        return cls(slopes * counts, effects * counts / effects[counts].sum())

    def contributions(self, departures: FloatArray) -> FloatArray:
        """The log-odds that each sensor adds to each unit, shape (units, sensors)."""
        return np.asarray((departures * self.slopes[:, None]).sum(axis=0))


def recent_departures(fleet: Fleet, ends: IntArray, normals: HealthyBaseline) -> FloatArray:
    """How far above and below normal the last readings are; shape (2, ends, sensors)."""
    recent = windows(fleet, ends, RECENT_READINGS)
    timeline = recent.timeline
    mean = np.add.reduceat(normals.deviations(recent), first_rows(timeline))
    mean /= np.diff(timeline.offsets)[:, None]
    return np.maximum([mean, -mean], 0.0)


def _size(departures: FloatArray) -> FloatArray:
    return np.asarray(np.sqrt(np.square(departures).sum(axis=0).mean(axis=0)))


def _in_mid_life(training: TrainingSet, normals: HealthyBaseline) -> FloatArray | float:
    timeline = training.line
    far = training.life / 3
    rows = evenly(np.flatnonzero((timeline.time >= far) & (timeline.remaining >= far)), 10 * _LIVES)
    return _size(recent_departures(training.fleet, rows, normals)) if len(rows) else 0.0


def _risky_endings(training: TrainingSet) -> IntArray:
    """The last chances before an ending, but not the quarter that the model saw least of."""
    rows = training.last_chances(training.setting.interval)
    rows = rows[training.ended] if training.ended.any() else rows
    score = training.score[rows]
    return evenly(rows[score >= np.quantile(score, 0.25)], _LIVES)


def _slopes(
    training: TrainingSet,
    normals: HealthyBaseline,
    ends: IntArray,
    departures: FloatArray,
    tried: IntArray,
) -> FloatArray:
    n_pairs = max(_MIN_PAIRS, _PAIRS_PER_SENSOR * len(tried))
    life = np.arange(n_pairs) % len(ends)
    kept = np.random.default_rng(0).random((n_pairs, len(tried))) < 0.5
    histories = _partly_normal(
        training.fleet, np.tile(ends[life], 2), normals, tried, np.vstack((kept, ~kept))
    )
    first, second = training.verdicts(histories)[0].reshape(2, n_pairs)
    design = np.hstack([side[life] * np.where(kept, 1.0, -1.0) for side in departures])
    # A slight ridge settles the side of normal that a sensor hardly ever takes.
    ridge = 0.1 * np.sqrt(n_pairs) * np.eye(design.shape[1])
    target = np.append(first - second, np.zeros(len(ridge)))
    return np.asarray(nnls(np.vstack((design, ridge)), target)[0]).reshape(2, -1)


def _partly_normal(
    fleet: Fleet, ends: IntArray, normals: HealthyBaseline, tried: IntArray, kept: BoolArray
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
    columns = normals.columns[tried]
    normal = normals.medians(histories)[:, tried]
    readings[:, columns] = np.where(changed, normal, readings[:, columns])
    return replace(histories, readings=readings)
