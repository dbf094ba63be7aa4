"""Post-stratification, which gives each class of machines the same share under every rule.

The fleet costs the sum of its machines' rates. The pooled ratio sum(C) / sum(T) weights those
rates by the length of each machine's cycles. So it understates the cost of a rule that replaces
critical machines earlier: in service, those machines would have more cycles. Here each class of
criticality has its own ratio, and counts by its share of the recorded time.
"""

import numpy as np

from pdmopt.arrays import FloatArray
from pdmopt.objectives.machine_costs import criticality_classes

# Less weight than this in a sum of cycles is rounding noise.
_NO_WEIGHT = 1e-6


class Strata:
    """The class of each run.

    >>> strata = Strata(np.array([1.0, 50.0]), np.array([100.0, 100.0]))
    >>> strata.factors(np.array([30.0, 10.0]), np.ones(2)).round(6).tolist()
    [0.5, 1.5]
    """

    def __init__(self, criticality: FloatArray, recorded_time: FloatArray) -> None:
        classes = criticality_classes(criticality)
        self.count = max(len(classes), 1)
        self.of_run = np.zeros(len(criticality), dtype=np.int64)
        for index, members in enumerate(classes):
            self.of_run[members] = index
        self._time = np.bincount(self.of_run, recorded_time, self.count)

    def factors(self, length: FloatArray, weight: FloatArray) -> FloatArray:
        """The factor on each class's cycles, from their sums; shape (classes, ...).

        The total weight stays the same. A class with no cycle is left out.
        """
        seen = (weight > _NO_WEIGHT) & (length > 0)
        factors = (self._time * (seen / np.where(seen, length, 1.0)).T).T
        total = (factors * weight).sum(axis=0)
        return np.asarray(factors * weight.sum(axis=0) / np.where(total > 0, total, 1.0))

    def weights(self, length: FloatArray, weight: FloatArray) -> FloatArray:
        """The factor on each run's cycle, given its weighted length and its weight."""
        if self.count == 1:
            return np.ones(len(length))
        sums = (np.bincount(self.of_run, each, self.count) for each in (length, weight))
        return self.factors(*(each.astype(np.float64) for each in sums))[self.of_run]
