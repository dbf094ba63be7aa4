"""Single sensors read as gauges: where each stands, how fast it moves, and how far it has to go.

Health indices need many alike units. These features suit what is not like that: a limit that ends
every life, types whose lives differ widely, counters, and a few telling sensors among hundreds.
"""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from pdmopt.archive import State
from pdmopt.arrays import BoolArray, Float32Array, FloatArray, IntArray
from pdmopt.features.filters import despike, initial_level, local_lines, scatter, smooth
from pdmopt.features.health import Health
from pdmopt.features.targets import Countdown
from pdmopt.fleet.fleet import Fleet

MOST_GAUGES, MOST_LIMITS, _MOST_CONSTANTS = 8, 3, 6
# Of the best gauge's merit, the share that another needs; and the same for its limit.
_LEAST_MERIT, _LEAST_CLARITY = 0.25, 0.3
# As shares of a usual life's readings: the spans of the fitted lines, of a level, of the start,
# and of the recent past. And as a share of a life, what is far from failure.
_SPANS, _LEVEL, _START, _RECENT, _FAR = (0.012, 0.035, 0.1), 0.02, 0.05, 0.15, 0.2
# A reading is a spike if it is this many usual distances from the median of the last three.
_SPIKE = 4.0
# By chance, recent change is up to about this much larger at the end than before.
_CHANCE_SPEEDING = 1.3
# The slowest approach that counts, as a share of the way to the limit in a usual life.
_SLOWEST = 0.1
_CELLS_TO_CHOOSE_BY = 3_000_000

# Trials share their folds, and nothing here depends on a hyperparameter.
_FITTED: WeakKeyDictionary[Fleet, Gauges] = WeakKeyDictionary()


class Features(NamedTuple):
    """The first three have the shape (rows, spans, gauges or limits), the others (rows, columns).

    Attributes:
        gaps: The share of the way to each limit that is left.
        times: The log of the time to each limit at the present slope.
        context: The unit's constants, and its age.
    """

    gaps: FloatArray
    times: FloatArray
    slopes: FloatArray
    levels: FloatArray
    drifts: FloatArray
    scatter: FloatArray
    context: FloatArray

    def near_limits(self, limits: int) -> FloatArray:
        """What tells when the clearest limits will be reached."""
        parts = (each[:, :, :limits].reshape(len(each), -1) for each in (self.gaps, self.times))
        return np.hstack((*parts, self.context))

    def of_first(self, gauges: int, limits: int) -> FloatArray:
        slopes = self.slopes[:, :, :gauges].reshape(len(self.slopes), -1)
        own = (self.levels[:, :gauges], self.drifts[:, :gauges], self.scatter)
        return np.hstack((self.near_limits(limits), slopes, *own))


@dataclass(eq=False)
class Gauges:
    """The telling columns among the scaled sensors and, after them, the first health index.

    Attributes:
        columns: The gauges. Those with a limit come first, the clearest leading.
        constants: Columns that differ between units but not within one.
        spike: For each gauge, how far from the median of three a reading is an outlier.
        size: Each gauge's usual change over a life.
        usual_start: Stands in for the start of a life whose youth was not seen.
        limits: The usual value at failure, of the level or (`by_drift`) of the change since new.
        ways: From the usual value far from failure to each limit.
    """

    columns: IntArray
    constants: IntArray
    spike: FloatArray
    size: FloatArray
    usual_start: FloatArray
    limits: FloatArray
    by_drift: IntArray
    ways: FloatArray
    step: float

    def __post_init__(self) -> None:
        self._read: WeakKeyDictionary[Fleet, Float32Array] = WeakKeyDictionary()

    @classmethod
    def of(cls, fleet: Fleet) -> Gauges:
        """Fitted on these training units, once."""
        if fleet not in _FITTED:
            _FITTED[fleet] = _Survey(fleet.sample(_CELLS_TO_CHOOSE_BY), Health.of(fleet)).gauges()
        return _FITTED[fleet]

    def features(
        self,
        health: Health,
        fleet: Fleet,
        countdown: Countdown,
        smoothing: float,
        rows: IntArray | slice,
    ) -> Features:
        line, count, readings = fleet.timeline, len(self.limits), health.life_readings
        read = self._values(health, fleet)
        values = read[:, : len(self.columns)].astype(np.float64)
        start = _starts(values, fleet, health, self.usual_start)[rows]
        spans = [max(s * smoothing * readings, 2 + 1.5 * i) for i, s in enumerate(_SPANS)]
        lines = [local_lines(values, line, span, self.step, rows) for span in spans]
        levels, slopes = (np.stack(each, axis=1) for each in zip(*lines, strict=True))
        reached = levels[:, :, :count] - (start[:, :count] * self.by_drift)[:, None]
        gaps = (self.limits - reached) / self.ways
        pace = np.maximum(slopes[:, :, :count] / self.ways, _SLOWEST / health.life)
        time_left = np.clip(gaps / pace, -countdown.stage, 4 * countdown.cap)
        age = np.log(health.ages(fleet)[rows] / health.life + 0.05)
        # The divisors give each kind of feature about the same spread near failure.
        return Features(
            gaps=np.clip(gaps, -0.3, 1.3),
            times=np.log(time_left + 2 * countdown.stage) / 2,
            slopes=np.arcsinh(slopes * (health.life / 2 / self.size)) / 2,
            levels=levels[:, 0] / self.size,
            drifts=(levels[:, 0] - start) / self.size * health.knows_youth,
            scatter=scatter(values[:, :1], line, max(0.2 * readings, 3))[rows] / self.size[0],
            context=np.column_stack((read[rows][:, len(self.columns) :] / 4, age / 2)),
        )

    def _values(self, health: Health, fleet: Fleet) -> Float32Array:
        """The gauges without their spikes, and then the constants."""
        if fleet not in self._read:
            values = _candidates(health, fleet)[:, np.append(self.columns, self.constants)]
            own = values[:, : len(self.columns)]
            median = despike(own, fleet.timeline)
            np.copyto(own, median, where=np.abs(own - median) > self.spike)
            self._read[fleet] = values
        return self._read[fleet]

    def get_state(self) -> State:
        return asdict(self)


def _candidates(health: Health, fleet: Fleet) -> Float32Array:
    index = health.indices(fleet)[:, :1].astype(np.float32)
    return np.hstack((health.scaling.transform(fleet), index))


def _starts(values: FloatArray, fleet: Fleet, health: Health, usual: FloatArray) -> FloatArray:
    line = fleet.timeline
    starts = initial_level(values, line, max(round(_START * health.life_readings), 2))
    starts[~health.seen_young(line)[line.unit_of_row]] = usual
    return starts


class _Survey:
    """Every candidate's values at the failures, and far from them."""

    def __init__(self, fleet: Fleet, health: Health) -> None:
        line, readings = fleet.timeline, health.life_readings
        self._line, self._knows_youth = line, health.knows_youth
        values = _candidates(health, fleet)
        median = despike(values, line)
        distance = np.abs(values - median)
        self._spike = _SPIKE * np.quantile(distance[:: line.n_rows // 5000 + 1], 0.8, axis=0)
        np.copyto(values, median, where=distance > self._spike)

        firsts, lasts = line.offsets[:-1], line.offsets[1:] - 1
        is_far = line.remaining >= np.minimum(_FAR * health.life, line.time)
        far = np.flatnonzero(is_far) if is_far.any() else firsts
        rows = np.append(lasts[line.failed], far[:: len(far) // 3000 + 1])
        self._at_failure: BoolArray = np.arange(len(rows)) < line.failed.sum()
        level = smooth(values, line, max(_LEVEL * readings, 2))
        self._varies = np.abs(level[lasts] - values[firsts]).max(axis=0) > 1e-3
        self._level = level[rows].astype(np.float64)
        self._recent = self._level - smooth(values, line, max(_RECENT * readings, 5))[rows]

        starts = initial_level(values, line, max(round(_START * readings), 2))[lasts]
        young = health.seen_young(line)
        self._usual_start = starts[young].mean(axis=0) if young.any() else starts.mean(axis=0)
        starts[~young] = self._usual_start
        self._drift = self._level - starts[line.unit_of_row[rows]]

    def gauges(self) -> Gauges:
        views = (self._level, self._drift) if self._knows_youth else (self._level,)
        limits, ways, clarity = np.array([self._limits(each) for each in views]).swapaxes(0, 1)
        limited = _best(clarity.max(axis=0), MOST_LIMITS, _LEAST_CLARITY)
        merit = np.maximum(_relative(clarity.max(axis=0)), _relative(self._speeding()))
        others = [each for each in _best(merit, MOST_GAUGES, _LEAST_MERIT) if each not in limited]
        columns, by_drift = np.append(limited, others).astype(int), clarity[:, limited].argmax(0)
        size = np.sqrt(np.mean(self._drift[self._at_failure][:, columns] ** 2, axis=0))
        return Gauges(
            columns=columns,
            constants=self._constants(limited[0]),
            spike=self._spike[columns].astype(np.float64),
            size=np.maximum(size, 0.05),
            usual_start=self._usual_start[columns].astype(np.float64),
            limits=limits[by_drift, limited],
            by_drift=by_drift,
            ways=np.copysign(np.maximum(np.abs(ways), 0.01), ways)[by_drift, limited],
            step=self._line.step if np.isfinite(self._line.step) else 1.0,
        )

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
        columns, ends = np.flatnonzero(~self._varies), self._level[self._at_failure]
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
