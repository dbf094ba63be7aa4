"""Turnbull's estimator, for failures that are only known to lie between two ages."""

import numpy as np

from pdmopt.arrays import FloatArray, IntArray

_MOST_STEPS = 10_000
_TOLERANCE = 1e-7
# Multiples of the golden ratio, modulo 1, spread evenly over any run of neighbours.
_GOLDEN_RATIO = (1 + 5**0.5) / 2


class Turnbull:
    """The nonparametric maximum-likelihood estimate of the lifetime (Turnbull, 1976).

    Each life fails in (lower, upper], or exactly at `lower` if the two are equal. `upper` is
    infinite for a life that has not failed.

    Attributes:
        starts, ends: The innermost intervals, outside which the estimate has no probability.
        masses: The probability of each.
    """

    def __init__(self, lower: FloatArray, upper: FloatArray) -> None:
        lower = np.where(lower == upper, np.nextafter(lower, -np.inf), lower)
        bounds = np.union1d(lower, upper)
        is_innermost = np.isin(bounds[:-1], lower) & np.isin(bounds[1:], upper)
        self.starts: FloatArray = bounds[:-1][is_innermost]
        self.ends: FloatArray = bounds[1:][is_innermost]
        self._first = np.searchsorted(self.starts, lower)
        self._stop = np.searchsorted(self.ends, upper, "right")
        self.masses = _self_consistent_masses(self._first, self._stop, len(self.starts))

    def imputed_ages(self) -> FloatArray:
        """An age for each life within its bounds, such that together they follow the estimate.

        Each is a quantile of the estimate given the life's bounds, with the probability spread
        evenly within an innermost interval. It is infinite in an interval that has no end.
        """
        order = np.lexsort((self._stop, self._first))
        levels = np.empty(len(order))
        levels[order] = (0.5 + _GOLDEN_RATIO * np.arange(len(order))) % 1
        below = np.append(0.0, np.cumsum(self.masses))
        target = below[self._first] + levels * (below[self._stop] - below[self._first])
        interval = np.clip(np.searchsorted(below, target) - 1, self._first, self._stop - 1)
        share_above = (below[interval + 1] - target) / self.masses[interval]
        ends = self.ends[interval]
        widths = np.where(np.isfinite(ends), ends - self.starts[interval], 0.0)
        return np.asarray(ends - np.clip(share_above, 0, 1) * widths)


def _self_consistent_masses(first: IntArray, stop: IntArray, n_intervals: int) -> FloatArray:
    """The EM algorithm: each life is shared out over its intervals in proportion to their mass."""
    (first, stop), counts = np.unique([first, stop], axis=1, return_counts=True)
    shares = counts / counts.sum()
    masses = np.full(n_intervals, 1 / n_intervals)
    for _ in range(_MOST_STEPS):
        below = np.append(0.0, np.cumsum(masses))
        weights = shares / (below[stop] - below[first])
        changes = np.bincount(first, weights, n_intervals + 1) - np.bincount(
            stop, weights, n_intervals + 1
        )
        previous = masses
        masses = masses * np.cumsum(changes)[:-1]
        if np.abs(masses - previous).max() < _TOLERANCE:
            break
    return masses
