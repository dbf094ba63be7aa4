"""Sums of cycles over all runs, and with each fold left out in turn."""

import numpy as np

from pdmopt.arrays import FloatArray, IntArray
from pdmopt.objectives.ledger import Cycles, Ledger
from pdmopt.optimizer.thresholds.expected_failures import ExpectedFailures

_N_CYCLE_FIELDS = len(Cycles._fields)


class FoldSums:
    """Sums by fold. Given `expected`, failures are priced by their expected number.

    Attributes:
        shape: How many fields are summed, and in how many folds.
    """

    def __init__(
        self,
        ledger: Ledger,
        expected: ExpectedFailures | None = None,
        fold_of_unit: IntArray | None = None,
    ) -> None:
        folds = np.zeros(ledger.n_units, np.int64) if fold_of_unit is None else fold_of_unit
        self._expected = expected
        self._fold_of_run = np.tile(folds, len(ledger.shifts))
        self.shape = (
            _N_CYCLE_FIELDS + (expected.n_fields if expected else 0),
            int(folds.max()) + 1,
        )

    def fields(self, cycles: Cycles, points: IntArray, runs: IntArray) -> list[FloatArray]:
        """What is summed: the cycles and, if they are priced, their expected failures."""
        return [*cycles, *(self._expected.fields(cycles, points, runs) if self._expected else ())]

    def by_fold(
        self, fields: list[FloatArray], runs: IntArray, cell: IntArray | int, n_cells: int
    ) -> FloatArray:
        """Each field's sums, shape (fields, folds, cells)."""
        index = self._fold_of_run[runs] * n_cells + cell
        size = self.shape[1] * n_cells
        sums = np.array([np.bincount(index, field, size) for field in fields], dtype=np.float64)
        return sums.reshape(*self.shape, n_cells)

    def totals(self, sums: FloatArray) -> list[Cycles]:
        """From sums by fold: those of all folds and then, if there are several, without each."""
        whole = sums.sum(axis=1)
        parts = [whole - sums[:, fold] for fold in range(self.shape[1]) if self.shape[1] > 1]
        if self._expected is None:
            return [Cycles(*each) for each in (whole, *parts)]
        return [
            self._expected.priced(Cycles(*each[:_N_CYCLE_FIELDS]), each[_N_CYCLE_FIELDS:])
            for each in (whole, *parts)
        ]
