"""The records of the time in which a rule was in service, on a calendar that all machines share."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray, IntArray
from pdmopt.deciding.bundle import Bundle
from pdmopt.deciding.drift_limits import monitoring_period
from pdmopt.deciding.history.sufficiency import HistorySufficiency
from pdmopt.deciding.today import clock_of, moment_of
from pdmopt.diagnostics.sensor_faults import out_of_range
from pdmopt.fleet.fleet import Fleet, Timeline
from pdmopt.fleet.windows import first_rows, last_rows
from pdmopt.forecasts.forms import Probabilities
from pdmopt.objectives.spares import Signals
from pdmopt.records.calendar import Calendar
from pdmopt.records.layouts.times import Clock
from pdmopt.records.reader import LoadedFleet
from pdmopt.tables.dates import DAY

_MAX_PERIODS = 2000


def time_of(text: str, clock: Clock, flag: str) -> float:
    """A time that the user wrote, on the scale of a `Calendar`."""
    return moment_of(text, clock, flag) / (DAY if clock.dated else 1)


def label_of(time: float, clock: Clock) -> str:
    """A time of a `Calendar`, as the user would write it."""
    moment = 1000 * round(time * DAY / 1000) if clock.dated else float(f"{time:.10g}")
    return clock.starting_at(moment).labels(np.zeros(1), np.zeros(1, dtype=np.int64))[0]


@dataclass(frozen=True, eq=False)
class ServiceRecords:
    """The lives that were in service after `since`, with their whole histories up to `until`.

    The periods are counted back from `until`, so that only the first can be incomplete.
    """

    bundle: Bundle
    history: HistorySufficiency
    calendar: Calendar
    clock: Clock
    since: float
    until: float

    @classmethod
    def of(
        cls, bundle: Bundle, reading: LoadedFleet, since: float = -np.inf, until: float = np.inf
    ) -> ServiceRecords | None:
        """None if no life was in service between these times."""
        calendar = Calendar.of(reading)
        timeline = reading.fleet.timeline
        until = min(until, float(calendar.ended.max()))
        # Dates are whole milliseconds, which days do not hold exactly.
        slack = 1e-13 * abs(until)
        first_read = calendar.read[first_rows(timeline)]
        lives = np.flatnonzero((calendar.ended > since + slack) & (first_read <= until + slack))
        begins = np.where(timeline.entry == 0, calendar.born, first_read)[lives]
        since = max(since, float(begins.min(initial=np.inf)))
        if since >= until:
            return None
        fleet = reading.fleet.select(lives)
        read = calendar.read[timeline.rows_of(lives)]
        kept = read <= until + slack
        ended = calendar.ended[lives]
        cut = _cut(fleet.timeline.only_rows(kept), read[kept], ended > until + slack, until)
        fleet = Fleet(cut, fleet.sensors, fleet.readings[kept])
        # As `before_failure` leaves out rows, so must their times.
        working = ~cut.at_failure
        working[first_rows(cut)] = True
        calendar = Calendar(calendar.born[lives], np.minimum(ended, until), read[kept][working])
        clock = replace(clock_of(reading), origins=clock_of(reading).origins[lives])
        history = HistorySufficiency.of(fleet.before_failure(), clock, bundle)
        return cls(bundle, history, calendar, clock, since + slack, until)

    @property
    def fleet(self) -> Fleet:
        return self.history.fleet

    @property
    def timeline(self) -> Timeline:
        return self.fleet.timeline

    @property
    def on_calendar(self) -> bool:
        """False if the times are ages. A later period then holds older parts, not later records."""
        return self.clock.dated or bool(self.calendar.born.any())

    @cached_property
    def replayed(self) -> tuple[Probabilities, Signals]:
        """At every reading. As in `decide`, values far outside the training range are ignored."""
        bundle = self.bundle
        outside = out_of_range(self.fleet.readings, bundle.low, bundle.high, bundle.high)
        readings = np.where(outside, np.float32(np.nan), self.fleet.readings)
        return bundle.apply(replace(self.fleet, readings=readings))

    @cached_property
    def period(self) -> float:
        bundle = self.bundle
        length = monitoring_period(bundle.setting.interval, bundle.oldest, dated=self.clock.dated)
        return length * math.ceil((self.until - self.since) / length / _MAX_PERIODS)

    @cached_property
    def edges(self) -> FloatArray:
        """Period i is the time after `edges[i]`, up to `edges[i + 1]`."""
        count = math.ceil((self.until - self.since) / self.period)
        return np.maximum(self.until - self.period * np.arange(count, -1.0, -1), self.since)

    @property
    def n_periods(self) -> int:
        return len(self.edges) - 1

    def period_of(self, times: FloatArray) -> IntArray:
        """-1 for a time up to `since`."""
        index = np.searchsorted(self.edges[1:-1], times - 1e-9 * self.period)
        return np.where(times > self.since, index, -1)

    def count(self, times: FloatArray, amounts: FloatArray | None = None) -> FloatArray:
        """The number of these times in each period, or the sum of their `amounts`."""
        counts = np.bincount(self.period_of(times) + 1, amounts, self.n_periods + 1)
        return counts[1:].astype(np.float64)

    def time_at(self, ages: FloatArray) -> FloatArray:
        """When each life had its age in `ages`."""
        timeline = self.timeline
        starts = first_rows(timeline)
        n_read = np.add.reduceat(
            timeline.time <= ages[timeline.unit_of_row], starts, dtype=np.int64
        )
        rows = starts + np.maximum(n_read - 1, 0)
        times = self.calendar.read[rows] + ages - timeline.time[rows]
        return np.where(ages < timeline.end_time, times, self.calendar.ended)

    def service(self, up_to: FloatArray, weights: FloatArray | float = 1.0) -> FloatArray:
        """In each period, the time that the lives served before their ages `up_to`.

        Args:
            weights: A factor on the time for which each row was its life's latest.
        """
        timeline = self.timeline
        new = first_rows(timeline)[timeline.entry == 0]
        from_age = timeline.time.copy()
        from_age[new] = 0.0
        to_age = np.append(timeline.time[1:], 0.0)
        to_age[last_rows(timeline)] = timeline.end_time
        served = np.maximum(np.minimum(to_age, up_to[timeline.unit_of_row]) - from_age, 0.0)
        start = self.calendar.read - (timeline.time - from_age)
        stop = np.minimum(start + served, self.calendar.ended[timeline.unit_of_row])
        # A part that is used more than usual ages faster than the calendar.
        rate = weights * served / np.where(stop > start, stop - start, np.inf)
        times = np.concatenate((start, stop))
        order = np.argsort(times)
        slopes = np.cumsum(np.concatenate((rate, -rate))[order])
        total = np.append(0.0, np.cumsum(slopes[:-1] * np.diff(times[order])))
        return np.asarray(np.diff(np.interp(self.edges, times[order], total)).clip(min=0.0))

    def label(self, time: float) -> str:
        return label_of(time, self.clock)


def _cut(timeline: Timeline, read: FloatArray, goes_on: BoolArray, until: float) -> Timeline:
    """With the lives that go on after `until` as running then."""
    last = last_rows(timeline)
    age = np.minimum(timeline.time[last] + np.maximum(until - read[last], 0.0), timeline.end_time)
    return replace(
        timeline,
        end_time=np.where(goes_on, age, timeline.end_time),
        failed=timeline.failed & ~goes_on,
        replaced=timeline.replaced & ~goes_on,
    )
