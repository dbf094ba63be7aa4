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
from pdmopt.features.filters import Lines, despike, initial_level, local_lines, scatter
from pdmopt.features.health import Health
from pdmopt.features.targets import LogRulTarget
from pdmopt.fleet.fleet import Fleet

MOST_GAUGES = 8
MOST_LIMITS = 3
# As shares of a usual life's readings: the spans of the fitted lines, and the start of a life.
SPANS = (0.012, 0.035, 0.1)
START = 0.05
# Keeps a slope near 0 until the readings have this share of the variance in time of its span.
DAMPING = 0.04
# The slowest approach that counts, as a share of the way to the limit in a usual life.
_SLOWEST = 0.1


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
class SensorTrends:
    """The telling columns among the scaled sensors and, after them, the first health index.

    Attributes:
        columns: The gauges. Those with a limit come first, the clearest leading.
        constants: Columns that differ between units but not within one.
        spike: For each gauge, how far from the median of three a reading is an outlier.
        size: Each gauge's usual change over a life.
        usual_start: Stands in for the start of a life whose youth was not seen.
        limits: The usual value at failure, of the level or (`by_drift`) of the change since new.
        ways: From the usual value far from failure to each limit.
        slope_by_level: Rising levels and the usual slope at each, shape (gauges, 2, bins).
    """

    columns: IntArray
    constants: IntArray
    spike: FloatArray
    size: FloatArray
    usual_start: FloatArray
    limits: FloatArray
    by_drift: IntArray
    ways: FloatArray
    slope_by_level: FloatArray
    step: float

    def __post_init__(self) -> None:
        self._read: WeakKeyDictionary[Fleet, Float32Array] = WeakKeyDictionary()

    def features(
        self,
        health: Health,
        fleet: Fleet,
        countdown: LogRulTarget,
        smoothing: float,
        rows: IntArray | slice,
    ) -> Features:
        timeline = fleet.timeline
        count = len(self.limits)
        readings = health.life_readings
        read = self._values(health, fleet)
        values = read[:, : len(self.columns)].astype(np.float64)
        start = _starts(values, fleet, health, self.usual_start)[rows]
        spans = [max(s * smoothing * readings, 2 + 1.5 * i) for i, s in enumerate(SPANS)]
        late = ~health.seen_young(timeline)[timeline.unit_of_row[rows]]
        lines = [self._fit(local_lines(values, timeline, span, rows), span, late) for span in spans]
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
            scatter=scatter(values[:, :1], timeline, max(0.2 * readings, 3))[rows] / self.size[0],
            context=np.column_stack((read[rows][:, len(self.columns) :] / 4, age / 2)),
        )

    def _fit(self, lines: Lines, span: float, late: BoolArray) -> tuple[FloatArray, FloatArray]:
        """Where readings are missing from the span, a slope usual for its level fills in.

        Taking such a unit to stand still would clear one that is about to fail.
        """
        whole = (span * self.step) ** 2
        if not late.any():
            return lines.fit(DAMPING * whole)
        missing = late[:, None] * np.maximum(whole * (1 - 1 / span) - lines.variance, 0.0)
        tables = zip(lines.mean.T, self.slope_by_level, strict=True)
        usual = np.column_stack([np.interp(mean, *table) for mean, table in tables])
        doubt = np.asarray(DAMPING * whole + missing, dtype=np.float64)
        return lines.fit(doubt, usual * missing / doubt)

    def _values(self, health: Health, fleet: Fleet) -> Float32Array:
        """The gauges without their spikes, and then the constants."""
        if fleet not in self._read:
            values = candidates(health, fleet)[:, np.append(self.columns, self.constants)]
            own = values[:, : len(self.columns)]
            median = despike(own, fleet.timeline)
            np.copyto(own, median, where=np.abs(own - median) > self.spike)
            self._read[fleet] = values
        return self._read[fleet]

    def get_state(self) -> State:
        return asdict(self)


def candidates(health: Health, fleet: Fleet) -> Float32Array:
    index = health.indices(fleet)[:, :1].astype(np.float32)
    return np.hstack((health.scaling.transform(fleet), index))


def _starts(values: FloatArray, fleet: Fleet, health: Health, usual: FloatArray) -> FloatArray:
    timeline = fleet.timeline
    starts = initial_level(values, timeline, max(round(START * health.life_readings), 2))
    starts[~health.seen_young(timeline)[timeline.unit_of_row]] = usual
    return starts
