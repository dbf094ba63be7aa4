"""When decisions fall, which reading each uses, and what a policy's signals lead to."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray, IntArray, first_true, offsets_of, segment_of
from pdmopt.fleet.fleet import Timeline
from pdmopt.objectives.setting import Setting
from pdmopt.objectives.spares import Signals, Spares


class Actions(NamedTuple):
    """When each run replaces and orders. A time of infinity, or the point -1, means never."""

    replace_time: FloatArray
    order_time: FloatArray | None
    replace_point: IntArray


class DecisionPoints:
    """The decisions of some runs. A run is one life on one grid of decision times.

    A decision uses the latest reading at or before its time. A point is a reading together with
    the decisions that use it, from `time` to `last_time`. So a run never has more points than
    readings, however short the interval.

    Attributes:
        offsets: Run r owns the points `offsets[r]:offsets[r + 1]`, perhaps none.
        row: Each point's row in the timeline.
        slack: Times this close together count as equal.
    """

    def __init__(
        self,
        setting: Setting,
        offsets: IntArray,
        row: IntArray,
        time: FloatArray,
        last_time: FloatArray,
        slack: float,
    ) -> None:
        self.setting = setting
        self.offsets = offsets
        self.row = row
        self.slack = slack
        self.time = time
        self.last_time = last_time
        self.run = segment_of(offsets)
        self.spares = Spares.of(setting, slack)

    def time_of(self, points: IntArray) -> FloatArray:
        """The first decision time of each point; infinity for the index -1."""
        times = np.full(len(points), np.inf)
        times[points >= 0] = self.time[points[points >= 0]]
        return times

    def first_time(self, signal: BoolArray) -> FloatArray:
        """Each run's first decision that sees the signal, which has one value per reading."""
        return self.time_of(first_true(signal[self.row], self.offsets))

    def in_stock(self, order_time: FloatArray) -> BoolArray:
        """For each point, whether its run's spare is there by the point's last decision.

        For order signals by reading, that is `in_stock(first_time(order))`.
        """
        return self.last_time >= self.spares.in_stock_from(order_time)[self.run]

    def actions(self, signals: Signals, ordered: FloatArray | float = np.inf) -> Actions:
        """What the signals lead to, without regard to the latest age.

        Args:
            ordered: When each run's spare was ordered, if that was before these decisions.
        """
        replace = signals.replace[self.row]
        order_time = None
        if signals.order is not None:
            order_time = np.minimum(self.first_time(signals.order), ordered)
        if order_time is None or not signals.may_wait:
            points = first_true(replace, self.offsets)
            return Actions(self.time_of(points), order_time, points)
        points = first_true(replace & self.in_stock(order_time), self.offsets)
        stops = first_true(signals.urgent[self.row], self.offsets)
        return self.after_waiting(points, order_time, stops)

    def after_waiting(self, points: IntArray, order_time: FloatArray, stops: IntArray) -> Actions:
        """Replace at `points` once the spare is there, or at the urgent `stops` if earlier."""
        waited = self.spares.replace_time(self.time_of(points), order_time)
        stop = self.time_of(stops)
        return Actions(np.minimum(waited, stop), order_time, np.where(stop < waited, stops, points))


class DecisionGrids(DecisionPoints):
    """All decisions of a timeline. Run `phase * n_units + life` decides at k dT - shifts[phase]."""

    def __init__(
        self,
        timeline: Timeline,
        setting: Setting,
        shifts: tuple[float, ...],
        slack: float,
        *,
        credits_failure_row: bool = False,
    ) -> None:
        interval = setting.interval

        def grid(shift: float) -> tuple[IntArray, FloatArray, FloatArray]:
            first = np.maximum(np.ceil((timeline.time + shift - slack) / interval), 1)
            final = np.floor((timeline.end_time + shift + slack) / interval)
            if not credits_failure_row:
                # A reading at the time of failure reports the failure; it does not predict it.
                first = np.where(timeline.at_failure, final[timeline.unit_of_row] + 1, first)
            last = np.append(first[1:] - 1, 0)
            last[timeline.offsets[1:] - 1] = final
            rows = np.flatnonzero(first <= last)
            return rows, first[rows] * interval - shift, last[rows] * interval - shift

        rows, firsts, lasts = zip(*map(grid, shifts), strict=True)
        counts = [
            np.bincount(timeline.unit_of_row[each], minlength=timeline.n_units) for each in rows
        ]
        offsets = offsets_of(np.concatenate(counts))
        row, time, last_time = map(np.concatenate, (rows, firsts, lasts))
        super().__init__(setting, offsets, row, time, last_time, slack)


class OneDecision(DecisionPoints):
    """A single decision for each run: on its entry of `rows`, at its entry of `ages`.

    Attributes:
        periods_left: How many more decisions come at or before the latest age; perhaps infinite.
        too_old: The latest age calls for the replacement now.
        nearly_too_old: The latest age calls for ordering the spare now.
    """

    def __init__(self, rows: IntArray, ages: FloatArray, setting: Setting, slack: float) -> None:
        super().__init__(setting, np.arange(len(rows) + 1), rows, ages, ages, slack)
        left = (setting.latest_age or np.inf) + slack - ages
        self.periods_left: FloatArray = np.maximum(np.floor(left / setting.interval), 0.0)
        self.too_old: BoolArray = self.periods_left == 0
        order_in = self.spares.in_periods().order_for(self.periods_left)
        self.nearly_too_old: BoolArray = (order_in == 0) & setting.ordering

    def due(self, signals: Signals, ordered: FloatArray) -> tuple[BoolArray, BoolArray]:
        """Whether to replace now, and whether to order now."""
        actions = self.actions(signals, ordered)
        now = self.time + self.slack
        order = (np.inf if actions.order_time is None else actions.order_time) <= now
        replace = actions.replace_time <= now
        return replace | self.too_old, (order | self.nearly_too_old) & (ordered == np.inf)
