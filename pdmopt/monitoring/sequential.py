"""A sequential test for a rise in the rate of events, which may be looked at after every period.

The events of a period are Poisson with the mean theta * expected. The promise is an estimate, so
theta is not 1 but has a Gamma prior. From an unknown period on, the rate may be theta + rise. The
statistic is Shiryaev and Roberts's: the sum over all starting periods of the likelihood ratio,
averaged over theta and some rises. Without a change it grows by 1 a period on average. So by Doob's
inequality, it reaches (n + head start) / alpha in n periods with a probability of at most alpha.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv, logsumexp, xlogy

from pdmopt.arrays import BoolArray, FloatArray

HORIZON = 100
# A promise may be wrong from the first day, so that start counts as this many.
_HEAD_START = 25
# The log of the statistic stays within this of the limit, so that an alarm clears after a repair.
_CAP = 3.0
_GRID = 120
_TAIL = 1e-8


class Chart(NamedTuple):
    """A test's course, with one value for each period.

    Attributes:
        evidence: The statistic as a share of the alarm limit, on a log scale: the alarm is at 0.
        start: If the alarm is on at the end, the period in which the change most likely began.
    """

    evidence: FloatArray
    alarm: BoolArray
    start: int | None


@dataclass(frozen=True)
class RateTest:
    """The test of one kind of event.

    Attributes:
        shape: Of theta's prior, whose mean is 1. It is the number of events behind the promise.
        rises: The rises of theta that the test looks for.
        alpha: The most that the probability of a false alarm within `HORIZON` periods can be.
    """

    shape: float
    rises: tuple[float, ...]
    alpha: float

    def run(self, events: FloatArray, expected: Sequence[FloatArray]) -> Chart:
        """With several ways to count the `expected` events, an alarm needs all of them.

        The test is then valid if any one is right. An alarm also needs a rate that matters, and
        it lasts until the statistic is back at its usual size.
        """
        limit = np.log((HORIZON + _HEAD_START) / self.alpha)
        statistic = np.min([self.log_statistic(events, each) for each in expected], axis=0)
        statistic = _capped(statistic, limit + _CAP)
        alarm = np.zeros(len(events), dtype=bool)
        for period, value in enumerate(statistic):
            if period and alarm[period - 1]:
                alarm[period] = value > np.log(HORIZON)
            elif value >= limit:
                alarm[period] = _likeliest_change(events, expected, period)[1] > self.tolerated
        start = _likeliest_change(events, expected, len(events) - 1)[0] if alarm[-1] else None
        return Chart(statistic - limit, alarm, start)

    @property
    def tolerated(self) -> float:
        """The highest theta that is within the promise's interval, or too near it to matter."""
        return max(float(gammaincinv(self.shape, 0.975)) / self.shape, 1 + 2 / 3 * min(self.rises))

    def log_statistic(self, events: FloatArray, expected: FloatArray) -> FloatArray:
        ends = gammaincinv(self.shape, [_TAIL, 1 - _TAIL]) / self.shape
        theta = np.geomspace(max(ends[0], ends[1] * 1e-5), ends[1], _GRID)
        seen = np.cumsum(events)[:, None]
        exposure = np.cumsum(expected)[:, None]
        # On a geometric grid, the prior's weights are theta^shape exp(-shape theta).
        posterior = (self.shape + seen) * np.log(theta) - (self.shape + exposure) * theta
        posterior -= logsumexp(posterior, axis=1, keepdims=True)
        by_rise = []
        for rise in self.rises:
            log_ratio = seen * np.log1p(rise / theta) - rise * exposure
            starts = np.vstack((np.full(_GRID, np.log(1 + _HEAD_START)), -log_ratio[:-1]))
            by_rise.append(posterior + log_ratio + np.logaddexp.accumulate(starts))
        return np.asarray(logsumexp(by_rise, axis=(0, 2)) - np.log(len(self.rises)))

    def least_seen(self, expected: float, most: float) -> float | None:
        """The lowest theta whose events, had they come from the start, would give an alarm by now.

        None if even the theta `most` would not.
        """

        def is_seen(theta: float) -> bool:
            return bool(self.run(np.array([theta * expected]), [np.array([expected])]).alarm[0])

        low, high = 1.0, most
        if high <= low or not is_seen(high):
            return None
        while high > 1.01 * low:
            middle = float(np.sqrt(low * high))
            low, high = (low, middle) if is_seen(middle) else (middle, high)
        return high


def _capped(statistic: FloatArray, cap: float) -> FloatArray:
    """The same steps, but held below the cap, and above 0 where the statistic is."""
    capped = statistic.copy()
    excess = 0.0
    for period, value in enumerate(statistic):
        excess = float(np.clip(excess, max(value - cap, 0.0), max(value, 0.0)))
        capped[period] -= excess
    return capped


def _likeliest_change(
    events: FloatArray, expected: Sequence[FloatArray], last: int
) -> tuple[int, float]:
    """The maximum likelihood estimates of the first period of a change and of theta from then."""
    seen = np.cumsum(events[last::-1])[::-1]
    exposure = np.max([np.cumsum(each[last::-1])[::-1] for each in expected], axis=0)
    theta = seen / np.maximum(exposure, 1e-12)
    log_ratio = np.where(theta > 1, xlogy(seen, theta) - seen + exposure, 0.0)
    start = int(np.argmax(log_ratio))
    return start, float(theta[start])
