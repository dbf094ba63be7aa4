"""From signals to actions. The scored replay and today's list both decide here."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray, IntArray, first_true, offsets_of, segment_of
from pdmopt.fleet.fleet import Timeline
from pdmopt.objectives.setting import Setting


class Signals(NamedTuple):
    """What a policy would do at each row, had a decision fallen on it.

    Attributes:
        waits_for_spare: Whether a replacement is held until the spare has arrived; or the rows at
            which it is.
    """

    replace: BoolArray
    order: BoolArray | None = None
    waits_for_spare: bool | BoolArray = False

    @property
    def may_wait(self) -> bool:
        return self.may_stop or bool(self.waits_for_spare)

    @property
    def may_stop(self) -> bool:
        """Whether it waits for the spare at some rows only."""
        return np.ndim(self.waits_for_spare) > 0

    @property
    def urgent(self) -> BoolArray:
        """The rows that call for a replacement whether or not the spare is there."""
        return self.replace & np.logical_not(self.waits_for_spare)


class Actions(NamedTuple):
    """When each run replaces and orders; infinity means never, as does the point -1."""

    replace_time: FloatArray
    order_time: FloatArray | None
    replace_point: IntArray


class DecisionPoints:
    """The decisions of some runs, each run being one life on one decision grid.

    A decision uses the latest reading at or before its time. A point is a reading together with
    the decisions that use it, which run from `time` to `last_time`; so there are never more points
    than readings in a run, however short the interval.

    Attributes:
        offsets: Run r owns the points `offsets[r]:offsets[r + 1]`, perhaps none.
        row: Each point's row in the timeline.
        slack: Times this close together are the same.
    """

    def __init__(
        self,
        setting: Setting,
        offsets: IntArray,
        row: IntArray,
        times: tuple[FloatArray, FloatArray],
        slack: float,
    ) -> None:
        self.setting = setting
        self.offsets = offsets
        self.row = row
        self.slack = slack
        self.time, self.last_time = times
        self.run = segment_of(offsets)

    def time_of(self, points: IntArray) -> FloatArray:
        """The first decision time of each point; infinity for the index -1."""
        times = np.full(len(points), np.inf)
        times[points >= 0] = self.time[points[points >= 0]]
        return times

    def actions(self, signals: Signals, ordered: FloatArray | float = np.inf) -> Actions:
        """What the signals lead to, the latest age aside.

        Args:
            ordered: When each run's spare was ordered, if that was before these decisions.
        """
        replace = signals.replace[self.row]
        if signals.order is None:
            points = first_true(replace, self.offsets)
            return Actions(self.time_of(points), None, points)
        signalled = self.time_of(first_true(signals.order[self.row], self.offsets))
        order_time = np.minimum(signalled, ordered)
        earliest = np.zeros(len(signalled))
        if signals.may_wait:
            earliest = order_time + (self.setting.lead_time or 0.0)
            replace = replace & (self.last_time >= earliest[self.run] - self.slack)
        points = first_true(replace, self.offsets)
        time = self.time_of(points)
        own = points >= 0
        time[own] += self.periods_until(earliest[own] - time[own]) * self.setting.interval
        if signals.may_wait:
            stop = first_true(signals.urgent[self.row], self.offsets)
            time, points = self.earlier(time, points, stop)
        return Actions(time, order_time, points)

    def earlier(
        self, time: FloatArray, points: IntArray, others: IntArray
    ) -> tuple[FloatArray, IntArray]:
        """The times and their points, or the other points where those come first."""
        theirs = self.time_of(others)
        return np.minimum(time, theirs), np.where(theirs < time, others, points)

    def periods_until(self, delay: FloatArray) -> FloatArray:
        """How many intervals pass until the first decision that is at least `delay` away."""
        return np.maximum(np.ceil((delay - self.slack) / self.setting.interval), 0.0)


class DecisionGrids(DecisionPoints):
    """Every decision. Run `phase * n_units + unit` takes them at k * dT - `shifts[phase]`."""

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
                # Such a reading tells of the failure and does not predict it.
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
        times = np.concatenate(firsts), np.concatenate(lasts)
        super().__init__(setting, offsets, np.concatenate(rows), times, slack)


class OneDecision(DecisionPoints):
    """A single decision for each run: on one of the `rows`, at one of the `ages`.

    Attributes:
        periods_left: How many more decisions come at or before the latest age; perhaps infinite.
        too_old, nearly_too_old: The latest age calls for the replacement, and for its spare.
    """

    def __init__(self, rows: IntArray, ages: FloatArray, setting: Setting, slack: float) -> None:
        super().__init__(setting, np.arange(len(rows) + 1), rows, (ages, ages), slack)
        left = (setting.latest_age or np.inf) + slack - ages
        self.periods_left: FloatArray = np.maximum(np.floor(left / setting.interval), 0.0)
        self.too_old: BoolArray = self.periods_left == 0
        spare_due = self.periods_left <= round(setting.wait / setting.interval)
        self.nearly_too_old: BoolArray = spare_due & setting.ordering

    def due(self, signals: Signals, ordered: FloatArray) -> tuple[BoolArray, BoolArray]:
        """Whether to replace now, and whether to order now."""
        actions = self.actions(signals, ordered)
        now = self.time + self.slack
        order = (np.inf if actions.order_time is None else actions.order_time) <= now
        replace = actions.replace_time <= now
        return replace | self.too_old, (order | self.nearly_too_old) & (ordered == np.inf)
