"""Ages in running time. Parts wear only while they run, so rest is cut out of each life.

Running time is counted in units of *full use*: what a busy machine runs in one unit of calendar
time. So a decision interval on the calendar holds at most about as much running time, and a
study can replay its decisions in running time without overstating how often they come.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray, IntArray
from pdmopt.fleet.fleet import Fleet, Timeline
from pdmopt.fleet.windows import first_rows, last_rows
from pdmopt.tables.numbers import round_significant

# This share of all use falls in decision intervals that hold no more than full use.
_FULL_USE_QUANTILE = 0.9
# A meter that jumps by more than this many times its highest usual rate was exchanged.
_MAX_RATE = 3
_MAX_WINDOWS = 200_000


@dataclass(frozen=True, eq=False)
class RunningTime:
    """A fleet on the calendar, and how long its parts have run.

    Attributes:
        age: The running time at each of the fleet's rows.
        resting: The rows at which the machine does not run.
        end: The running time at each life's end.
    """

    calendar: Fleet
    age: FloatArray
    resting: BoolArray
    end: FloatArray

    @cached_property
    def kept(self) -> BoolArray:
        """The running rows, and the first row of each life that has none."""
        starts = first_rows(self.calendar.timeline)
        kept = ~self.resting
        kept[starts] |= np.logical_and.reduceat(self.resting, starts)
        return kept

    @cached_property
    def fleet(self) -> Fleet:
        timeline = self.calendar.timeline
        readings = self.calendar.readings[self.kept]
        readings[self.resting[self.kept]] = np.nan
        entry = np.where(timeline.entry > 0, self.age[first_rows(timeline)], timeline.entry)
        running = replace(timeline, time=self.age, end_time=self.end, entry=entry)
        return Fleet(running.only_rows(self.kept), self.calendar.sensors, readings)

    @property
    def held_rows(self) -> IntArray:
        """For each row on the calendar, the life's latest row in `fleet`; -1 if it has none yet."""
        latest = np.cumsum(self.kept) - 1
        life = self.calendar.timeline.unit_of_row
        return np.where(latest >= self.fleet.timeline.offsets[life], latest, -1)

    @classmethod
    def of(
        cls, fleet: Fleet, use: FloatArray, share: FloatArray, duty: float, silent: BoolArray
    ) -> RunningTime:
        """Add up the use of each life.

        Args:
            use: In units of full use, from the row before to each row.
            share: How much of that time the machine ran; 0 at rest.
            duty: The mean use per unit of calendar time.
            silent: The failed lives that stopped at their last reading.
        """
        timeline = fleet.timeline
        starts = first_rows(timeline)
        ends = last_rows(timeline)
        use = use.copy()
        # The running time before a late entry is not on record.
        use[starts] = timeline.time[starts] * np.where(timeline.entry > 0, duty, share[starts] > 0)
        total = np.cumsum(use)
        age = round_significant(total - (total[starts] - use[starts])[timeline.unit_of_row])
        resting = (share == 0) | (use == 0)
        resting[starts] = share[starts] == 0

        step = timeline.step if np.isfinite(timeline.step) else 0.0
        pace = float(np.median(use[~resting])) if (~resting).any() else step
        after = timeline.remaining[ends] * pace / (step or 1.0) * ~resting[ends]
        # A machine that is found stopped has failed between two readings.
        after[timeline.failed & (resting[ends] | silent)] = pace / 2
        return cls(fleet, age, resting, round_significant(age[ends] + after))


def use_per_row(
    timeline: Timeline, share: FloatArray, meter: FloatArray | None, *, periods: bool
) -> FloatArray:
    """The running time, or the meter's advance, from the row before to each row.

    Args:
        periods: A row's state holds until the next row, and not since the row before.
    """
    gaps = np.diff(timeline.time, prepend=0.0)
    gaps[first_rows(timeline)] = 0.0
    before = np.append(share[:1], share[:-1])
    # When a machine restarts after a gap in its readings, most of that gap was rest.
    ran = np.where(before > 0, gaps, np.minimum(gaps, timeline.step)) * share
    ran = gaps * before if periods else ran
    if meter is None:
        return np.asarray(ran)
    advance = np.diff(meter, prepend=np.nan)
    rate = advance / np.where(gaps > 0, gaps, np.nan)
    usual, high = np.quantile(rate[rate > 0], (0.5, 0.99)) if (rate > 0).any() else (0.0, 0.0)
    sound = (rate >= 0) & (rate <= _MAX_RATE * high)
    return np.where(sound, advance, usual * ran)


def full_use_and_duty(timeline: Timeline, use: FloatArray, interval: float) -> tuple[float, float]:
    """Full use per unit of calendar time, and the mean use as a share of that."""
    gaps = np.diff(timeline.time, prepend=0.0)
    gaps[first_rows(timeline)] = 0.0
    elapsed = np.cumsum(gaps)
    if not (use.sum() > 0 and elapsed[-1] > 0):
        return 1.0, 1.0
    interval = min(max(interval, timeline.step, elapsed[-1] / _MAX_WINDOWS), elapsed[-1])
    bounds = np.arange(0, elapsed[-1] * (1 + 1e-9), interval)
    rates = np.sort(np.diff(np.interp(bounds, elapsed, np.cumsum(use)))) / interval
    full = rates[np.searchsorted(np.cumsum(rates), _FULL_USE_QUANTILE * rates.sum())]
    full = float(f"{full:.6g}") or 1.0
    return full, min(float(use.sum() / elapsed[-1] / full), 1.0)
