"""The site's calendar: when the plan's periods begin, and which one holds a given time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from pdmopt.arrays import FloatArray, IntArray
from pdmopt.deciding.advice import Advice
from pdmopt.deciding.signals import time_column
from pdmopt.deciding.today import Today, clock_of, moment_of
from pdmopt.errors import InputError
from pdmopt.records.layouts.times import Clock
from pdmopt.tables.dates import DAY

_DIGITS = 6


@dataclass(frozen=True)
class Periods:
    """Period 0 begins now.

    Attributes:
        start: On the scale of the clock's origins.
        length: The shortest decision interval of the bundles.
        from_now: The units' times are their own ages, so the site's times count from now.
    """

    clock: Clock
    start: float
    length: float
    time_unit: str
    from_now: bool = False

    @classmethod
    def of(cls, lists: Sequence[Advice]) -> Periods:
        clocks = [clock_of(each.reading) for each in lists]
        if len({each.dated for each in clocks}) > 1:
            raise InputError("Only some of the bundles count time by dates. Schedule them apart.")
        length = min(each.bundle.setting.interval for each in lists)
        starts = [
            _start(each.decision.today, length, shared=each.bundle.layout.repeated)
            for each in lists
            if each.decision
        ]
        if not starts:
            raise InputError("No unit is in service, so there is nothing to schedule.")
        known = [each for each in starts if each is not None]
        from_now = len(known) < len(starts)
        clock = clocks[0]
        start = 0.0 if from_now else max(known)
        if clock.dated and length % 1 == 0:
            # Periods of whole days begin at midnight, so a shutdown today is in period 0.
            start = moment_of(_day_of(start, clock).isoformat(), clock, "--now")
        return cls(clock, start, length, lists[0].bundle.layout.time_unit, from_now)

    def offset(self, text: str, flag: str) -> float:
        """A time that the user wrote, in periods from now."""
        if text.strip().casefold() == "now":
            return 0.0
        moment = moment_of(text, self.clock, flag)
        elapsed = (moment - self.start) / (DAY if self.clock.dated else 1)
        if self.clock.dated and self.length % 1 == 0:
            elapsed = (_day_of(moment, self.clock) - _day_of(self.start, self.clock)).days
        return round(elapsed / self.length, _DIGITS)

    def labels(self, offsets: FloatArray | IntArray) -> list[str]:
        times = np.asarray(offsets, dtype=np.float64) * self.length
        clock = self.clock.starting_at(self.start)
        lives = np.zeros(len(times), dtype=np.int64)
        if not self.clock.dated:
            return clock.labels(times.round(_DIGITS - 2 - int(np.log10(self.length))), lives)
        if self.length % 1 == 0:
            # At noon, a date is safe from daylight saving.
            return [each[:10] for each in clock.labels(np.floor(times + 1e-3) + 0.5, lives)]
        return clock.labels((times * DAY / 1000).round() * 1000 / DAY, lives)

    def label(self, offset: float) -> str:
        return self.labels(np.array([offset]))[0]

    def column(self, offsets: FloatArray | IntArray) -> pd.Series:
        """As in the list of `decide`: dates as text, and empty where an offset is infinite."""
        known = np.flatnonzero(np.isfinite(offsets))
        times = time_column(self.labels(offsets[known]), dated=self.clock.dated)
        return times.set_axis(pd.Index(known)).reindex(range(len(offsets)))


def _day_of(moment: float, clock: Clock) -> date:
    """On the plant's own calendar, with its daylight saving."""
    label = clock.starting_at(moment).labels(np.zeros(1), np.zeros(1, dtype=np.int64))[0]
    return date.fromisoformat(label[:10])


def _start(today: Today, length: float, *, shared: bool) -> float | None:
    """The time of the decision, if the units have one clock; `shared` says that they do."""
    if today.now is not None:
        return today.now
    units = np.arange(len(today.age))
    times = np.array(today.clock.labels(today.age, units), dtype=np.float64)
    together = np.median(times) > times.max() - length
    return float(times.max()) if together or (shared and today.clock.origins.any()) else None
