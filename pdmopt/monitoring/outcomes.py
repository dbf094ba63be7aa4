"""The two tests of outcomes: more missed failures than promised, and shorter lives.

Events can be expected by the time in service, or by the cycles that ended. The first misleads when
many parts wear out together, and the second while all parts are young. So each test uses both.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from pdmopt.arrays import FloatArray
from pdmopt.monitoring.cycles import RuleCycles
from pdmopt.monitoring.promise import Promise
from pdmopt.monitoring.sequential import Chart, RateTest
from pdmopt.monitoring.service_records import ServiceRecords
from pdmopt.objectives.setting import Setting

# Bounds on the probability of a false alarm. Rare events overshoot the limit by far, so the true
# probability is under half of the bound, and that of a false `degraded` under 5 %.
_ALPHA_FAILURES = 0.08
_ALPHA_LIVES = 0.01
# The tests look for failures that add these shares to the cost, and for as many more endings.
_COST_RISES = (0.25, 0.5, 1.0, 2.0, 4.0)
_ENDING_RISES = (0.5, 1.0, 2.0, 4.0)
# Without a promise, the forecasts give the expected failures, to a factor of about two.
_FORECAST_SHAPE = 4.0
# Lives vary less than exponential ones, so each says more. The gain is limited to this factor.
_MAX_PRECISION = 4.0
_MIN_LIVES_FOR_PRECISION = 10


def failure_test(share: float, shape: float, setting: Setting) -> RateTest:
    """For a promise that this share of lives fail, which rests on `shape` failures."""
    of_failures = share * setting.failure_surcharge
    doubling = (setting.preventive_cost + of_failures) / of_failures
    return RateTest(shape, tuple(doubling * each for each in _COST_RISES), _ALPHA_FAILURES)


@dataclass(frozen=True, eq=False)
class Outcomes:
    """The arrays have one value for each period."""

    records: ServiceRecords
    promise: Promise | None

    @cached_property
    def cycles(self) -> RuleCycles:
        return RuleCycles.of(self.records)

    @cached_property
    def missed(self) -> FloatArray:
        return self.records.count(self.cycles.time[self.cycles.missed])

    @cached_property
    def endings(self) -> FloatArray:
        return self.records.count(self.cycles.time[self.cycles.ended])

    @cached_property
    def service(self) -> FloatArray:
        """The time for which the rule let parts run."""
        return self.records.service(self.cycles.age)

    @cached_property
    def forecast_failures(self) -> FloatArray:
        """The sum of `p_fail` over the decisions to keep running."""
        interval = self.records.bundle.setting.interval
        p_fail = self.records.replayed[0].probability(interval)
        return self.records.service(self.cycles.age, p_fail / interval)

    @cached_property
    def failures(self) -> Chart:
        return self._run(self._failure_test, self.missed, self._expected_failures)

    @cached_property
    def lives(self) -> Chart | None:
        """Only lives of known age count. None without a promise."""
        if self.promise is None:
            return None
        records = self.records
        cycles = self.cycles
        known = records.history.age_known
        events = records.count(cycles.time[cycles.ended & known])
        over = (cycles.ended | cycles.unasked) & known
        served = [
            records.service(cycles.age * known),
            records.count(cycles.time[over], cycles.age[over]),
        ]
        expected = [self._precision * each / self.promise.life for each in served]
        return self._run(self._life_test(self.promise), self._precision * events, expected)

    def least_failure_share(self) -> float | None:
        """The lowest share of failing lives that would have given an alarm by now."""
        expected = max(float(each.sum()) for each in self._expected_failures)
        theta = self._failure_test.least_seen(expected, 1 / self._failure_share)
        return theta and theta * self._failure_share

    def least_shortening(self) -> float | None:
        """The smallest share by which shorter lives would have given an alarm by now."""
        if self.promise is None:
            return None
        served = self.records.service(self.cycles.age * self.records.history.age_known).sum()
        expected = self._precision * float(served) / self.promise.life
        theta = self._life_test(self.promise).least_seen(expected, 1 + max(_ENDING_RISES))
        return theta and 1 - 1 / theta

    def _run(self, test: RateTest, events: FloatArray, expected: list[FloatArray]) -> Chart:
        """If the times are ages, only the totals count: the promise is a mean over all ages."""
        if self.records.on_calendar:
            return test.run(events, expected)
        return test.run(events.sum(keepdims=True), [each.sum(keepdims=True) for each in expected])

    @cached_property
    def _failure_share(self) -> float:
        """Of all cycles. Without a promise, the share that would about double the cost."""
        if self.promise is None:
            return self.records.bundle.setting.cost_ratio
        return min(self.promise.failures.mean * self.promise.life, 1.0)

    @cached_property
    def _expected_failures(self) -> list[FloatArray]:
        promise = self.promise
        by_time = promise.failures.mean * self.service if promise else self.forecast_failures
        return [by_time, self._failure_share * self.endings]

    @cached_property
    def _failure_test(self) -> RateTest:
        shape = self.promise.failures.shape if self.promise else _FORECAST_SHAPE
        return failure_test(self._failure_share, shape, self.records.bundle.setting)

    @staticmethod
    def _life_test(promise: Promise) -> RateTest:
        return RateTest(promise.endings.shape, _ENDING_RISES, _ALPHA_LIVES)

    @cached_property
    def _precision(self) -> float:
        """1 / CV^2 of the lives: the quasi-likelihood's factor on a Poisson log-likelihood."""
        ages = self.cycles.age[self.cycles.ended & self.records.history.age_known]
        if len(ages) < _MIN_LIVES_FOR_PRECISION:
            return 1.0
        return 1 / max(float(ages.var() / max(ages.mean() ** 2, 1e-300)), 1 / _MAX_PRECISION)
