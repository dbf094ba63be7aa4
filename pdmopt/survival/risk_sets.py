"""Risk sets: how many lives are under observation at each age."""

import numpy as np

from pdmopt.arrays import FloatArray


class RiskSets:
    """Y(t), the number of lives with entry < t <= end. A life with an entry of NaN never counts.

    Args:
        counts: How often each life counts, shape (lives,), or (resamples, lives) for a bootstrap.
            By default once. Results then have the shape (ages,) or (resamples, ages).
    """

    def __init__(
        self, entry: FloatArray, end: FloatArray, counts: FloatArray | None = None
    ) -> None:
        self._observed = entry < end
        self._counts = np.ones(len(end)) if counts is None else counts
        self._entered = Tally(entry[self._observed], self._counts[..., self._observed])
        self._left = Tally(end[self._observed], self._counts[..., self._observed])

    def at_risk(self, ages: FloatArray) -> FloatArray:
        return self._entered.before(ages) - self._left.before(ages)


class Tally:
    """The weighted number of some ages that lie before any given age."""

    def __init__(self, ages: FloatArray, counts: FloatArray) -> None:
        order = np.argsort(ages)
        self._ages = ages[order]
        self._sums = np.insert(np.cumsum(counts[..., order], axis=-1), 0, 0.0, axis=-1)

    def before(self, ages: FloatArray) -> FloatArray:
        return self._sums[..., np.searchsorted(self._ages, ages)]
