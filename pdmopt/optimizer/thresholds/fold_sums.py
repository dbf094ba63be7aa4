"""Sums of cycles over all runs, and with each fold left out in turn."""

import numpy as np

from pdmopt.arrays import FloatArray, IntArray
from pdmopt.objectives.ledger import Cycles, Ledger
from pdmopt.optimizer.thresholds.expected_failures import ExpectedFailures

_N_CYCLE_FIELDS = len(Cycles._fields)


class FoldSums:
    """Sums by fold. Given `expected`, failures are priced by their expected number.

    Attributes:
        shape: How many fields are summed, and in how many groups: each fold's classes of machines.
    """

    def __init__(
        self,
        ledger: Ledger,
        expected: ExpectedFailures | None = None,
        fold_of_unit: IntArray | None = None,
    ) -> None:
        folds = np.zeros(ledger.n_units, np.int64) if fold_of_unit is None else fold_of_unit
        self._expected = expected
        self._strata = strata = ledger.costs.strata
        self._n_folds = int(folds.max()) + 1
        self._group_of_run = np.tile(folds, len(ledger.shifts)) * strata.count + strata.of_run
        n_fields = _N_CYCLE_FIELDS + (expected.n_fields if expected else 0)
        self.shape = (n_fields, self._n_folds * strata.count)

    def fields(self, cycles: Cycles, points: IntArray, runs: IntArray) -> list[FloatArray]:
        """What is summed: the cycles and, if they are priced, their expected failures."""
        return [*cycles, *(self._expected.fields(cycles, points, runs) if self._expected else ())]

    def by_fold(
        self, fields: list[FloatArray], runs: IntArray, cell: IntArray | int, n_cells: int
    ) -> FloatArray:
        """Each field's sums, shape (fields, groups, cells)."""
        index = self._group_of_run[runs] * n_cells + cell
        size = self.shape[1] * n_cells
        sums = np.array([np.bincount(index, field, size) for field in fields], dtype=np.float64)
        return sums.reshape(*self.shape, n_cells)

    def totals(self, sums: FloatArray) -> list[Cycles]:
        """From sums by fold: those of all folds and then, if there are several, without each."""
        sums = sums.reshape(len(sums), self._n_folds, self._strata.count, *sums.shape[2:])
        whole = sums.sum(axis=1)
        parts = [whole - sums[:, fold] for fold in range(self._n_folds) if self._n_folds > 1]
        totals = map(self._over_classes, (whole, *parts))
        if self._expected is None:
            return [Cycles(*each) for each in totals]
        return [
            self._expected.priced(Cycles(*each[:_N_CYCLE_FIELDS]), each[_N_CYCLE_FIELDS:])
            for each in totals
        ]

    def _over_classes(self, sums: FloatArray) -> FloatArray:
        if self._strata.count == 1:
            return sums[:, 0]
        cycles = Cycles(*sums[:_N_CYCLE_FIELDS])
        return np.asarray((sums * self._strata.factors(cycles.length, cycles.weight)).sum(axis=1))
