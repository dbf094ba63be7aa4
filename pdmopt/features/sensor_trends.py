"""Per-sensor trend features: each sensor's level, its slope, and its distance from a limit.

Health indices need many similar lives. These features suit other fleets: a limit that ends every
life, machine types whose lives differ widely, counters, and a few useful sensors among hundreds.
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

MAX_SENSORS = 8
MAX_LIMITS = 3
# As shares of a usual life's readings: the spans of the fitted lines, and the start of a life.
SPANS = (0.012, 0.035, 0.1)
START = 0.05
# The ridge penalty on a slope, as a share of the squared span in time.
DAMPING = 0.04
# The least slope toward a limit, as a share of the whole change up to it per usual life.
_MIN_SPEED = 0.1


class Features(NamedTuple):
    """The first three have the shape (rows, spans, sensors), the others (rows, columns).

    Attributes:
        gaps: The share of the change up to each limit that is still to come.
        times: The log of the time to each limit at the present slope.
        context: The life's constants, and its age.
    """

    gaps: FloatArray
    times: FloatArray
    slopes: FloatArray
    levels: FloatArray
    drifts: FloatArray
    scatter: FloatArray
    context: FloatArray

    def near_limits(self, limits: int) -> FloatArray:
        """The gaps and times of the best few limits, and the context."""
        parts = (each[:, :, :limits].reshape(len(each), -1) for each in (self.gaps, self.times))
        return np.hstack((*parts, self.context))

    def of_first(self, sensors: int, limits: int) -> FloatArray:
        """All features of the best few sensors and limits."""
        slopes = self.slopes[:, :, :sensors].reshape(len(self.slopes), -1)
        own = (self.levels[:, :sensors], self.drifts[:, :sensors], self.scatter)
        return np.hstack((self.near_limits(limits), slopes, *own))


@dataclass(eq=False)
class SensorTrends:
    """The selected columns among the scaled sensors and, after them, the first health index.

    Attributes:
        columns: Those whose trends are followed. Those with a limit come first, the best leading.
        constants: Columns that differ between lives but not within one.
        spike: For each column, the distance from the median of three that makes an outlier.
        size: Each column's RMS change over a life.
        usual_start: The initial levels to use after a late entry.
        limits: The median at failure, of the level or (`by_drift`) of the change since new.
        changes: Each limit minus the median far from failure.
        slope_by_level: Rising levels and the mean slope at each, shape (columns, 2, bins).
        step: The usual sampling interval.
    """

    columns: IntArray
    constants: IntArray
    spike: FloatArray
    size: FloatArray
    usual_start: FloatArray
    limits: FloatArray
    by_drift: IntArray
    changes: FloatArray
    slope_by_level: FloatArray
    step: float

    def __post_init__(self) -> None:
        self._despiked: WeakKeyDictionary[Fleet, Float32Array] = WeakKeyDictionary()

    def features(
        self,
        health: Health,
        fleet: Fleet,
        log_rul: LogRulTarget,
        smoothing: float,
        rows: IntArray | slice,
    ) -> Features:
        timeline = fleet.timeline
        count = len(self.limits)
        readings = health.life_readings
        despiked = self._values(health, fleet)
        values = despiked[:, : len(self.columns)].astype(np.float64)
        start = initial_level(values, timeline, max(round(START * readings), 2))[rows]
        spans = [max(s * smoothing * readings, 2 + 1.5 * i) for i, s in enumerate(SPANS)]
        late = ~health.seen_from_new(timeline)[timeline.unit_of_row[rows]]
        start[late] = self.usual_start
        lines = [self._fit(local_lines(values, timeline, span, rows), span, late) for span in spans]
        levels, slopes = (np.stack(each, axis=1) for each in zip(*lines, strict=True))
        reached = levels[:, :, :count] - (start[:, :count] * self.by_drift)[:, None]
        gaps = (self.limits - reached) / self.changes
        speed = np.maximum(slopes[:, :, :count] / self.changes, _MIN_SPEED / health.life)
        time_left = np.clip(gaps / speed, -log_rul.resolution, 4 * log_rul.cap)
        age = np.log(health.ages(fleet)[rows] / health.life + 0.05)
        # The divisors give each kind of feature about the same spread near failure.
        return Features(
            gaps=np.clip(gaps, -0.3, 1.3),
            times=np.log(time_left + log_rul.offset) / 2,
            slopes=np.arcsinh(slopes * (health.life / 2 / self.size)) / 2,
            levels=levels[:, 0] / self.size,
            drifts=(levels[:, 0] - start) / self.size * health.has_initial_levels,
            scatter=scatter(values[:, :1], timeline, max(0.2 * readings, 3))[rows] / self.size[0],
            context=np.column_stack((despiked[rows][:, len(self.columns) :] / 4, age / 2)),
        )

    def _fit(self, lines: Lines, span: float, late: BoolArray) -> tuple[FloatArray, FloatArray]:
        """Level and slope. Just after a late entry, the slope leans on the usual one for the level.

        A slope of 0 there would make a part that is about to fail look safe.
        """
        whole = (span * self.step) ** 2
        if not late.any():
            return lines.fit(DAMPING * whole)
        missing = late[:, None] * np.maximum(whole * (1 - 1 / span) - lines.variance, 0.0)
        tables = zip(lines.mean.T, self.slope_by_level, strict=True)
        usual = np.column_stack([np.interp(mean, *table) for mean, table in tables])
        penalty = np.asarray(DAMPING * whole + missing, dtype=np.float64)
        return lines.fit(penalty, usual * missing / penalty)

    def _values(self, health: Health, fleet: Fleet) -> Float32Array:
        """The columns without their spikes, and then the constants."""
        if fleet not in self._despiked:
            values = candidates(health, fleet)[:, np.append(self.columns, self.constants)]
            own = values[:, : len(self.columns)]
            median = despike(own, fleet.timeline)
            np.copyto(own, median, where=np.abs(own - median) > self.spike)
            self._despiked[fleet] = values
        return self._despiked[fleet]

    def get_state(self) -> State:
        state = asdict(self)
        state["ways"] = state.pop("changes")
        return state

    @classmethod
    def from_state(cls, state: State) -> SensorTrends:
        fields = dict(state)
        fields["changes"] = fields.pop("ways")
        return cls(**fields)


def candidates(health: Health, fleet: Fleet) -> Float32Array:
    index = health.indices(fleet)[:, :1].astype(np.float32)
    return np.hstack((health.scaled(fleet), index))
