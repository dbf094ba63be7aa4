"""A bundle's rule, applied to the units in service."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray, IntArray
from pdmopt.deciding.bundle import Bundle
from pdmopt.deciding.faults.screening import Screening
from pdmopt.deciding.history.sufficiency import HistorySufficiency
from pdmopt.deciding.profile import SamplingInterval
from pdmopt.deciding.today import Today, moment_of
from pdmopt.deciding.training import alarm_level, risk_score
from pdmopt.fleet.fleet import Timeline
from pdmopt.fleet.windows import first_rows, last_rows
from pdmopt.forecasts.forms import TOLERANCE, Probabilities
from pdmopt.objectives.decision_points import OneDecision
from pdmopt.objectives.setting import Setting
from pdmopt.objectives.spares import Signals, may_replace


def slack_of(timeline: Timeline, setting: Setting) -> float:
    """Times this close together count as equal."""
    return TOLERANCE * max(setting.interval, 1e-3 * float(timeline.end_time.max()))


@dataclass(frozen=True, eq=False)
class Decision:
    """All arrays, the forecast and the signals have one entry per unit of `today`.

    Attributes:
        ordered: The age at which its spare was ordered: infinite if it has none, and minus
            infinity if the time is not known.
    """

    bundle: Bundle
    today: Today
    screening: Screening
    history: HistorySufficiency
    forecast: Probabilities
    signals: Signals
    ordered: FloatArray
    slack: float

    @classmethod
    def take(
        cls, bundle: Bundle, today: Today, orders: Mapping[str, str], slack: float
    ) -> Decision:
        screening = Screening.of(bundle, today.fleet, today.unread)
        history = HistorySufficiency.of(screening.fleet, today.clock, bundle)
        forecast, signals = bundle.apply(history.fleet, latest=True)
        forecast.values[today.unread] = bundle.profile.new_forecast if bundle.profile else np.nan
        order = None if signals.order is None else signals.order & ~today.unread
        signals = signals._replace(replace=signals.replace & ~today.unread, order=order)
        ordered = _order_ages(today, orders)
        return cls(bundle, today, screening, history, forecast, signals, ordered, slack)

    @property
    def timeline(self) -> Timeline:
        return self.today.fleet.timeline

    @property
    def has_spare(self) -> BoolArray:
        return self.ordered < np.inf

    @cached_property
    def criticality(self) -> FloatArray | None:
        """None if every unit has the usual ratio of c_c to c_p."""
        return self.bundle.setting.criticality_of(self.timeline.machines)

    @cached_property
    def calls_moved(self) -> IntArray:
        """How many more of a unit's signals are on than under the usual costs; may be negative."""
        if self.criticality is None:
            return np.zeros(self.timeline.n_units, dtype=np.int64)
        timeline = self.history.fleet.timeline
        ages = timeline.time[last_rows(timeline)]
        usual = self.bundle.rule.signals(self.forecast, ages, self.bundle.setting)
        return (alarm_level(self.signals) - alarm_level(usual)) * ~self.today.unread

    @cached_property
    def sampling(self) -> SamplingInterval:
        profile = self.bundle.profile
        return profile.sampling if profile else SamplingInterval.of(self.timeline)

    @cached_property
    def stale(self) -> BoolArray:
        """No reading for longer than both the decision interval and the longest usual gap."""
        limit = max(self.bundle.setting.interval, self.sampling.long_gap)
        return (self.today.since_reading > limit + self.slack) & ~self.today.past_level

    @cached_property
    def too_little_history(self) -> BoolArray:
        """The history is too short for any forecast, or to clear a unit with this risk."""
        profile = self.bundle.profile
        if profile is None:
            return self.history.too_short
        given = self.signals
        signals = [given.urgent if given.may_stop else given.replace]
        if given.order is not None:
            # A rule that waits for spares replaces only after its own order signal.
            settled = self.has_spare & self.order_signalled if given.may_wait else self.has_spare
            signals.append(given.order | settled)
        close = self.history.above_risk_limit(profile.history, risk_score(self.forecast), signals)
        # A unit that is replaced today need not be cleared.
        return self.history.too_short | (close & ~self.by_rule[0])

    @cached_property
    def sensor_fault(self) -> BoolArray:
        """A sensor that the rule relies on is faulty."""
        return self.screening.unsafe & ~self.today.past_level

    @cached_property
    def ok(self) -> BoolArray:
        enough = ~self.too_little_history | self.today.past_level
        return ~self.stale & ~self.sensor_fault & enough

    @cached_property
    def points(self) -> OneDecision:
        return self._points(self.today.age)

    @cached_property
    def order_signalled(self) -> BoolArray:
        """Whether the rule has called for each unit's spare at any reading."""
        order = self.bundle.apply(self.history.fleet)[1].order
        assert order is not None
        return np.logical_or.reduceat(order, first_rows(self.timeline)) & ~self.today.unread

    @cached_property
    def wants_replacement(self) -> BoolArray:
        """Whether the replace signal is on, with or without a spare."""
        signals = self.signals
        # Its p_rep may be 0, so a spare that the rule never asked for is no reason to replace.
        return may_replace(signals, self.order_signalled) if signals.may_wait else signals.replace

    @cached_property
    def by_rule(self) -> tuple[BoolArray, BoolArray]:
        """Whether to replace and whether to order, if every reading were fresh."""
        replace, order = self._due(self.points)
        return replace | self.today.past_level, order

    @cached_property
    def actions(self) -> tuple[BoolArray, BoolArray]:
        """The same, but a stale unit gets only an action that was not due an interval ago."""
        replace, order = self.by_rule
        before = self._due(self._points(self.today.age - self.bundle.setting.interval))
        return replace & ~(self.stale & before[0]), order & ~(self.stale & before[1])

    def _points(self, ages: FloatArray) -> OneDecision:
        return OneDecision(np.arange(len(ages)), ages, self.bundle.setting, self.slack)

    def _due(self, points: OneDecision) -> tuple[BoolArray, BoolArray]:
        return points.due(self.signals._replace(replace=self.wants_replacement), self.ordered)


def _order_ages(today: Today, orders: Mapping[str, str]) -> FloatArray:
    units = today.fleet.timeline.units
    moments = {text: moment_of(text, today.clock, "An order") for text in {*orders.values()} - {""}}
    times = np.array([moments.get(orders.get(unit, ""), np.nan) for unit in units])
    ages = np.where([unit in orders for unit in units], -np.inf, np.inf)
    timed = np.flatnonzero(~np.isnan(times))
    ages[timed] = today.clock.ages(times[timed], timed)
    return ages
