"""When each unit will fail and be replaced, and the fleet's demand for spares."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from pdmopt.arrays import FloatArray, IntArray
from pdmopt.deciding.decision import Decision
from pdmopt.deciding.profile import TrainingProfile
from pdmopt.deciding.rul.distribution import NORMAL_SCORES, period_of
from pdmopt.deciding.training import risk_score
from pdmopt.fleet.windows import last_rows
from pdmopt.forecasts.forms import Probabilities
from pdmopt.results import Result

COVERAGE = 0.8
_MIDDLE = len(NORMAL_SCORES) // 2
_MAX_DRAWS = 2000
_MIN_DRAWS = 200
_MAX_OUTCOMES = 2_000_000
# The outlook ends where more than this share of the units are beyond the records' follow-up.
_MAX_BEYOND_FOLLOW_UP = 0.05


class Count(Result):
    """`chance` is the probability of the range: as near to 80 % as whole numbers allow."""

    expected: float
    low: int
    high: int
    chance: float


class Period(Result):
    """What to expect from this decision until `periods` intervals later.

    Attributes:
        replacements: By the rule or after a failure, today's included.
        spares: Those to order; without a lead time, one for each replacement.
    """

    periods: int
    within: float
    until: str | None
    replacements: Count
    spares: Count


class DemandForecast:
    """The outcomes of the units with status "ok", at each level of the quantiles.

    A unit's failure, order and replacement are comonotonic: early or late together.
    """

    def __init__(self, decision: Decision, profile: TrainingProfile) -> None:
        self._decision = decision
        self._rul = profile.rul
        self._setting = decision.bundle.setting
        self._spares = decision.points.spares.in_periods()
        units = np.flatnonzero(decision.ok)
        self.units = units
        rows = last_rows(decision.timeline)[units]
        cells = self._rul.cells
        age = np.where(decision.history.age_known[units], decision.timeline.time[rows], np.nan)
        self._cell = cells.of(risk_score(decision.forecast.take(units)), age)
        new = Probabilities(decision.forecast.horizons, profile.new_forecast[None])
        self._new_cell = cells.of(risk_score(new), np.zeros(1))[0]
        criticality = None if decision.criticality is None else decision.criticality[units]
        self._signal_cell = self._rul.signal_cell(self._cell, criticality)
        new_cell = np.full(len(units), self._new_cell)
        self._new_signal_cell = self._rul.signal_cell(new_cell, criticality)
        self._since_reading = np.maximum(
            decision.today.age[units] - decision.timeline.time[rows], 0.0
        )
        self._latest = decision.points.periods_left[units]

    def remaining_life(self) -> FloatArray:
        """Rows of median, low and high. Beyond the follow-up, low is capped and others are NaN."""
        # A sample's quantiles lie half a rank inside those that hold for a further unit.
        tail = max((1 - COVERAGE) / 2 - 0.5 / max(self._rul.n_lives, 1), 0.01)
        median, low, high = (
            self._rul.remaining_life(self._cell, self._since_reading, share)
            for share in (0.5, tail, 1 - tail)
        )
        follow_up = np.maximum(self._rul.life.follow_up[self._cell] - self._since_reading, 0.0)
        working = ~self._decision.today.past_level[self.units]
        low = np.where(np.isinf(low), follow_up, low)
        times = np.where(working, [median, low, high], 0.0)
        return np.where(np.isinf(times), np.nan, times)

    def due_in(self) -> FloatArray:
        """The median time to the decision at or after which it is replaced; NaN if unknown."""
        due = self._outcomes[0][:, _MIDDLE]
        return np.where(due <= self._follow_up, due * self._setting.interval, np.nan)

    def outlook(self, periods: int) -> list[Period]:
        if not len(self.units):
            return []
        covered = np.sort(self._follow_up)[int(_MAX_BEYOND_FOLLOW_UP * len(self.units))]
        periods = int(min(periods, covered + 1))
        interval = self._setting.interval
        replacements, spares = self._simulate(periods)
        return [
            Period(
                periods=index + 1,
                within=(index + 1) * interval,
                until=self._decision.today.label((index + 1) * interval),
                replacements=_count(replacements[:, index]),
                spares=_count(spares[:, index]),
            )
            for index in range(periods)
        ]

    @cached_property
    def _follow_up(self) -> FloatArray:
        """For each unit, the last period that the training records cover."""
        table = self._rul.replace
        follow_up = np.where(np.isinf(table.values[:, -1]), table.follow_up, np.inf)[
            self._signal_cell
        ]
        settled = self._decision.wants_replacement[self.units] | (self._latest <= follow_up + 1)
        return np.where(settled, np.inf, follow_up)

    @cached_property
    def _outcomes(self) -> tuple[FloatArray, FloatArray]:
        """The periods of each unit's replacement and of its order, shape (units, levels)."""
        decision = self._decision
        units = self.units
        rul = self._rul
        replace_now, order_now = (each[units, None] for each in decision.actions)
        signal = decision.signals.replace[units, None]
        replace = np.where(signal, 0.0, rul.replace.values[self._signal_cell])
        order = replace
        if rul.order is not None:
            order = np.where(order_now, 0.0, rul.order.values[self._signal_cell])
        has_spare = decision.has_spare[units, None]
        if decision.signals.may_wait:
            remaining = rul.life.values[self._cell] - self._since_reading[:, None]
            stop = np.maximum(period_of(remaining, decision.points), replace)
            # A spare that the rule has not asked for is used only after the rule's order signal.
            unasked = has_spare & ~decision.order_signalled[units, None]
            replace = np.where(unasked, np.maximum(replace, order), replace)
            ordered = (decision.ordered - decision.today.age)[units, None] / self._setting.interval
            replace = self._spares.replace_time(replace, np.where(has_spare, ordered, order), stop)
        replace = np.where(replace_now, 0.0, replace)
        replace, order = self._spares.with_latest_age(replace, order, self._latest[:, None])
        return replace, np.where(has_spare, np.inf, order)

    @cached_property
    def _successors(self) -> tuple[FloatArray, FloatArray]:
        """The same for the unit's next part, counted from the period in which it is fitted."""
        rul = self._rul
        replace = np.maximum(rul.replace.values[self._new_signal_cell], 1.0)
        order = np.maximum((rul.order or rul.replace).values[self._new_signal_cell], 1.0)
        if self._decision.signals.may_wait:
            failure = period_of(rul.life.values[self._new_cell], self._decision.points)
            # A replace signal that is always on leaves its table empty, and so all 1.
            replace = self._spares.replace_time(replace, order, np.maximum(failure, replace))
        latest = np.floor((self._setting.latest_age or np.inf) / self._setting.interval)
        return self._spares.with_latest_age(replace, order, max(latest, 1.0))

    def _simulate(self, periods: int) -> tuple[IntArray, IntArray]:
        """The running totals of replacements and of orders, shape (draws, periods)."""
        rng = np.random.default_rng(0)
        n_units = len(self.units)
        draws = int(np.clip(_MAX_OUTCOMES // n_units, _MIN_DRAWS, _MAX_DRAWS))
        # The quantiles rest on n lives, so all units share an error of 1 / sqrt(n) normal scores.
        shared = rng.normal(0, 1 / np.sqrt(max(self._rul.n_lives, 1)), draws)
        totals = np.zeros((2, draws * periods), dtype=np.int64)

        def levels(draw: IntArray) -> IntArray:
            scores = rng.standard_normal(len(draw)) + shared[draw]
            steps = np.rint(scores / (NORMAL_SCORES[1] - NORMAL_SCORES[0])).astype(np.int64)
            return np.asarray(np.clip(steps + _MIDDLE, 0, len(NORMAL_SCORES) - 1))

        possible = np.flatnonzero(np.minimum(*self._outcomes).min(axis=1) < periods)
        draw = np.repeat(np.arange(draws), len(possible))
        unit = np.tile(possible, draws)
        level = levels(draw)
        duty = self._decision.today.duty[self.units][unit]
        times = [each[unit, level] / duty for each in self._outcomes]
        while len(draw):
            for total, time in zip(totals, times, strict=True):
                inside = time < periods
                slots = draw[inside] * periods + time[inside].astype(np.int64)
                total += np.bincount(slots, minlength=len(total))
            renewed = times[0] < periods
            draw = draw[renewed]
            unit = unit[renewed]
            duty = duty[renewed]
            fitted = times[0][renewed]
            level = levels(draw)
            times = [fitted + each[unit, level] / duty for each in self._successors]
        replacements, orders = totals.reshape(2, draws, periods).cumsum(axis=2)
        return replacements, orders


def _count(totals: IntArray) -> Count:
    """Each end of the range is the whole number that leaves nearest to a tenth outside."""
    values, counts = np.unique(totals, return_counts=True)
    through = np.cumsum(counts) / len(totals)
    below = through - counts / len(totals)
    tail = (1 - COVERAGE) / 2
    low = np.abs(below - tail).argmin()
    high = np.abs(1 - through - tail).argmin()
    return Count(
        expected=round(float(totals.mean()), 2),
        low=int(values[low]),
        high=int(values[high]),
        chance=round(float(through[high] - below[low]), 2),
    )
