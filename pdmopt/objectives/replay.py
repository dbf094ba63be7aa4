"""Replaying histories on the decision grid: from signals per reading to times per run."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray, IntArray, first_true, offsets_of, segment_of
from pdmopt.fleet.fleet import Timeline
from pdmopt.objectives.basis import Basis
from pdmopt.objectives.ledger import Cycles, Ledger, phase_shifts
from pdmopt.objectives.setting import Setting


class Signals(NamedTuple):
    """What a policy would do at each row, had a decision fallen on it."""

    replace: BoolArray
    order: BoolArray | None = None
    waits_for_spare: bool = False


class Actions(NamedTuple):
    """When each run replaces and orders; infinity means never, as does the point -1."""

    replace_time: FloatArray
    order_time: FloatArray | None
    replace_point: IntArray


class Replay:
    """The decision points of every run of a timeline.

    A decision uses the latest reading at or before its time. A point is a reading together with
    the decisions that use it, which run from `time` to `last_time`; so there are never more points
    than readings on a phase, however short the interval.

    Attributes:
        offsets: Run r owns the points `offsets[r]:offsets[r + 1]`, perhaps none.
        row: Each point's row in the timeline.
    """

    def __init__(
        self,
        timeline: Timeline,
        setting: Setting,
        basis: Basis | None = None,
        *,
        phase_averaged: bool = False,
        shifts: tuple[float, ...] = (0.0,),
    ) -> None:
        shifts = phase_shifts(setting.interval, timeline.step) if phase_averaged else shifts
        self.timeline = timeline
        self.setting = setting
        self.ledger = Ledger(timeline.as_read(), setting, basis, shifts=shifts)
        rows, times, last_times = zip(*map(self._points, shifts), strict=True)
        counts = [np.bincount(timeline.unit_of_row[r], minlength=timeline.n_units) for r in rows]
        self.row: IntArray = np.concatenate(rows)
        self.time: FloatArray = np.concatenate(times)
        self.last_time: FloatArray = np.concatenate(last_times)
        self.offsets = offsets_of(np.concatenate(counts))
        self.run = segment_of(self.offsets)

    def _points(self, shift: float) -> tuple[IntArray, FloatArray, FloatArray]:
        line, interval, slack = self.timeline, self.setting.interval, self.ledger.slack
        first = np.maximum(np.ceil((line.time + shift - slack) / interval), 1)
        final = np.floor((line.end_time + shift + slack) / interval)
        if not self.ledger.basis.credits_failure_row:
            # Such a reading tells of the failure and does not predict it.
            first = np.where(line.at_failure, final[line.unit_of_row] + 1, first)
        last = np.append(first[1:] - 1, 0)
        last[line.offsets[1:] - 1] = final
        rows = np.flatnonzero(first <= last)
        return rows, first[rows] * interval - shift, last[rows] * interval - shift

    def time_of(self, points: IntArray) -> FloatArray:
        """The first decision time of each point; infinity for the index -1."""
        times = np.full(len(points), np.inf)
        times[points >= 0] = self.time[points[points >= 0]]
        return times

    def actions(self, signals: Signals) -> Actions:
        replace = signals.replace[self.row]
        if signals.order is None:
            points = first_true(replace, self.offsets)
            return Actions(self.time_of(points), None, points)
        order_time = self.time_of(first_true(signals.order[self.row], self.offsets))
        earliest = np.zeros(len(order_time))
        if signals.waits_for_spare:
            earliest = order_time + self.setting.wait
            replace = replace & (self.last_time >= earliest[self.run] - self.ledger.slack)
        points = first_true(replace, self.offsets)
        return Actions(np.maximum(self.time_of(points), earliest), order_time, points)

    def cycles(self, signals: Signals) -> Cycles:
        actions = self.actions(signals)
        return self.ledger.account(actions.replace_time, actions.order_time)


def spare_arrived(timeline: Timeline, setting: Setting, order: BoolArray) -> BoolArray:
    """For each row, whether the `order` signals would have brought the spare by a decision on it.

    The earlier decisions are taken at whole intervals before that reading.
    """
    replay = Replay(timeline, setting)
    slack, unit = replay.ledger.slack, timeline.unit_of_row
    keys = unit + 1j * timeline.time

    def rows_before(lag: float) -> IntArray:
        rows = np.searchsorted(keys, keys + 1j * (slack - lag), side="right") - 1
        return np.where((rows >= timeline.offsets[unit]) & (timeline.time - lag > slack), rows, -1)

    # The appended entries make -1 mean "no such decision". Each pass doubles the reach.
    ordered, earlier = np.append(order, False), np.append(rows_before(setting.interval), -1)
    for _ in range(int(np.diff(timeline.offsets).max()).bit_length()):
        ordered, earlier = ordered | ordered[earlier], earlier[earlier]
    arrived = ordered[rows_before(setting.wait)]
    # Between sparse readings, a real decision may come a little later and find the spare there.
    arrival = replay.time_of(first_true(order[replay.row], replay.offsets)) + setting.wait
    arrived[replay.row] |= replay.last_time >= arrival[replay.run] - slack
    return arrived
