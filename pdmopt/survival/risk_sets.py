"""Weights that make up for the parts of lives that the records did not see."""

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray


class RiskSets:
    """A life-cycle seen to end at age t stands for the share S(t-) / Y(t) of all new cycles.

    Y(t) counts the lives under observation (start < t <= end), and S is the Kaplan-Meier curve on
    those risk sets. Sums so weighted estimate the Aalen-Johansen shares of the endings and the
    mean cycle length. The weights do not depend on the rule, so costs stay additive over lives.

    Args:
        ended: Whether each life was seen to end, rather than its record.
        counts: How often each life counts in each resample, shape (resamples, lives).
    """

    def __init__(
        self, start: FloatArray, end: FloatArray, ended: BoolArray, counts: FloatArray
    ) -> None:
        seen = start < end
        self._entering = _Tally(start[seen], counts[:, seen])
        self._leaving = _Tally(end[seen], counts[:, seen])
        endings = _Tally(end[seen & ended], counts[:, seen & ended])
        self._ages = np.unique(end[seen & ended])
        ending = np.diff(endings.before(np.append(self._ages, np.inf)), axis=1)
        lasting = np.cumprod(np.maximum(1 - ending / self.at_risk(self._ages), 0), axis=1)
        self._survival = np.column_stack((np.ones(len(counts)), lasting))

    def at_risk(self, ages: FloatArray) -> FloatArray:
        """Y(t), shape (resamples, ages)."""
        return np.asarray(self._entering.before(ages) - self._leaving.before(ages), np.float64)

    def survival(self, ages: FloatArray) -> FloatArray:
        """S(t-), shape (resamples, ages)."""
        return np.asarray(self._survival[:, np.searchsorted(self._ages, ages)], np.float64)

    def share(self, ages: FloatArray) -> FloatArray:
        """S(t-) / Y(t), and 0 where no life is at risk."""
        at_risk = self.at_risk(ages)
        return np.where(at_risk > 1e-9, self.survival(ages) / np.maximum(at_risk, 1e-9), 0.0)


class _Tally:
    """How many of some ages lie before any other."""

    def __init__(self, ages: FloatArray, counts: FloatArray) -> None:
        order = np.argsort(ages)
        self._ages = ages[order]
        self._sums = np.column_stack((np.zeros(len(counts)), np.cumsum(counts[:, order], axis=1)))

    def before(self, ages: FloatArray) -> FloatArray:
        return self._sums[:, np.searchsorted(self._ages, ages)]
