"""What each run of a ledger costs, where machines have their own costs or costs are discounted."""

import numpy as np

from pdmopt.arrays import FloatArray, IntArray
from pdmopt.fleet.lives import Lives
from pdmopt.objectives.costs import CostModel
from pdmopt.objectives.strata import Strata


class RunCosts:
    """The arrays have one entry for each run.

    Attributes:
        are_usual: Every machine has the usual c_p and c_c.
        are_uniform: In addition nothing is discounted, so every failure costs the same.
    """

    def __init__(self, costs: CostModel, lives: Lives, recorded_time: FloatArray) -> None:
        phases = len(recorded_time) // max(lives.n_units, 1)
        self._costs = costs
        self._time = recorded_time
        self._end = np.tile(lives.end_time, phases)
        self._cp, self._cc = np.tile(costs.costs_of(lives.machines), phases)
        usual = (self._cp == costs.preventive_cost) & (self._cc == costs.corrective_cost)
        self.are_usual = bool(usual.all())
        self.are_uniform = self.are_usual and not costs.discount_rate
        self.strata = Strata(costs.criticality(self._cp, self._cc), recorded_time)

    def own(self, runs: IntArray | slice) -> tuple[FloatArray, FloatArray] | None:
        """The c_p and c_c of these runs, unless all are the usual ones."""
        return None if self.are_usual else (self._cp[runs], self._cc[runs])

    def relative_surcharge(
        self, age: FloatArray, runs: IntArray | slice = slice(None)
    ) -> FloatArray:
        """What a failure at this age adds to each run's cost, over the usual c_c - c_p."""
        surcharge = (self._cc[runs] - self._cp[runs]) * self._costs.discount(age)
        return np.asarray(surcharge / self._costs.failure_surcharge)

    @property
    def unseen_failure(self) -> float:
        """The cost of a failure that the records happen not to hold, for an interval's upper end.

        It is the cost-weighted mean, since the failures of costly machines move a rate most.
        """
        cost = self._worst * self._costs.discount(self._end)
        return float(cost @ cost / cost.sum())

    def run_to_failure_rate(self, mean_life: float) -> float:
        """The cost rate if every life lasted `mean_life`. Lives that vary cost no less."""
        life = np.array(mean_life)
        cost = np.average(self._worst, weights=self._time) * self._costs.discount(life)
        return float(cost / self._costs.annuity(life))

    @property
    def _worst(self) -> FloatArray:
        return np.asarray(self._cc + self._costs.waiting_cost)
