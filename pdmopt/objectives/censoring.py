"""Kaplan-Meier estimates for fleets in which some units have not failed."""

from typing import Literal

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray

Metric = Literal["m", "cost_per_observed_time"]

# Above this share of lives that outlast every record, the mean life is guesswork.
MAX_UNSEEN_TAIL = 0.15
_MIN_FAILURES = 5


def _counts(end_time: FloatArray, failed: BoolArray) -> tuple[FloatArray, ...]:
    """Distinct end times, and the units at risk, failing and leaving at each."""
    times, index, ending = np.unique(end_time, return_inverse=True, return_counts=True)
    failing = np.bincount(index, weights=failed).astype(np.float64)
    at_risk = np.cumsum(ending[::-1])[::-1].astype(np.float64)
    return times, at_risk, failing, ending - failing


def unseen_tail(end_time: FloatArray, failed: BoolArray) -> float:
    """The Kaplan-Meier share of units that outlive the longest record."""
    _, at_risk, failing, _ = _counts(end_time, failed)
    return float(np.prod(1 - failing / at_risk))


def choose_metric(end_time: FloatArray, failed: BoolArray) -> Metric:
    """M where the mean life can be estimated, else the cost per unit of observed time."""
    enough = failed.sum() >= _MIN_FAILURES and unseen_tail(end_time, failed) <= MAX_UNSEEN_TAIL
    return "m" if failed.all() or enough else "cost_per_observed_time"


class CensoringWeights:
    """1 / G(t-), where G(t-) is the Kaplan-Meier chance that observation lasts until t.

    A life-cycle seen to end at t stands for this many, which makes up for those cut short. Sums
    so weighted estimate the Aalen-Johansen shares of both endings and the mean cycle length.
    Because G does not depend on the policy, costs stay additive over units.
    """

    def __init__(self, end_time: FloatArray, failed: BoolArray) -> None:
        times, at_risk, failing, leaving = _counts(end_time, failed)
        # Nothing is seen after the last time, so the factor there (which may be 0) is not needed.
        lasting = np.cumprod(1 - leaving[:-1] / (at_risk - failing)[:-1])
        self._times = times[:-1]
        self._weights = np.concatenate(([1.0], 1 / lasting))

    def at(self, time: FloatArray) -> FloatArray:
        return self._weights[np.searchsorted(self._times, time, side="left")]
