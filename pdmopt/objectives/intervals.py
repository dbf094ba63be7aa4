"""Sampling uncertainty of a cost rate and of M. docs/method.md derives the formulas."""

from __future__ import annotations

from bisect import bisect_left
from dataclasses import dataclass, replace

import numpy as np

from pdmopt.arrays import FloatArray
from pdmopt.objectives.ledger import Cycles, Ledger
from pdmopt.survival.confidence import share_interval, t_margin

# The search limit. Four times the sample usually halves an interval; a skewed one may need more.
_MAX_GROWTH = 1000


def rate_influence(cost: FloatArray, length: FloatArray) -> FloatArray:
    """Each machine's first-order effect on R: (C_i - R T_i) / E[T].

    Its sample variance over n expands to the paper's Var[R].
    """
    return np.asarray((cost - cost.sum() / length.sum() * length) / length.mean())


def _weighted_by_surcharge(ledger: Ledger, cycles: Cycles) -> Cycles:
    """Each machine's sums, in which a cycle and its failure count by what that failure costs.

    So a few critical machines give a small effective sample, as in Korn and Graubard (1998).
    """
    factor = ledger.costs.relative_surcharge(ledger.end_time)
    weighted = cycles._replace(failures=cycles.failures * factor, weight=cycles.weight * factor)
    return ledger.per_machine(weighted)


@dataclass(frozen=True, eq=False)
class Estimate:
    """A cost rate on some scale, split into the part from avoidable failures and the rest.

    The independent samples are machines, each with all its lives.

    Attributes:
        influence: Each machine's effect on the value, with the failure share held fixed.
        failures: Each machine's avoidable failures: those that perfect foresight would not have.
        excess: Each machine's effect on the failure share.
        share: The share of cycles that end in an avoidable failure.
        n: Kish's effective number of machines behind that share.
        per_share: The slope of the value in the failure share.
        per_unseen_share: The same for further failures, which may also find no spare.
    """

    value: float
    influence: FloatArray
    failures: FloatArray
    excess: FloatArray
    share: float
    n: float
    per_share: float
    per_unseen_share: float

    @classmethod
    def of_rate(cls, ledger: Ledger, cycles: Cycles) -> Estimate:
        return cls._of_cost(ledger, cycles)._decorrelated()

    @classmethod
    def _of_cost(cls, ledger: Ledger, cycles: Cycles) -> Estimate:
        setting = ledger.setting
        own = _weighted_by_surcharge(ledger, cycles)
        unavoidable = _weighted_by_surcharge(ledger, ledger.perfect).failures
        avoidable = np.maximum(own.failures - unavoidable, 0.0)
        share = float(min(avoidable.sum() / own.weight.sum(), 1.0))
        at_mean_share = own.cost + setting.failure_surcharge * (share * own.weight - avoidable)
        mean_length = float(own.length.sum() / own.weight.sum())
        waiting = setting.waiting_cost * float(cycles.weight.sum() / cycles.length.sum())
        return cls(
            value=own.cost_rate,
            influence=rate_influence(at_mean_share, own.length),
            failures=avoidable,
            excess=(avoidable - share * own.weight) / own.weight.mean(),
            share=share,
            n=float(own.weight.sum() ** 2 / (own.weight**2).sum()),
            per_share=setting.failure_surcharge / mean_length,
            per_unseen_share=setting.failure_surcharge / mean_length + waiting,
        )

    @classmethod
    def of_objective(cls, ledger: Ledger, cycles: Cycles) -> Estimate:
        """M, each machine paired with its own perfect cycle; or the rate where there is no M."""
        rate = cls._of_cost(ledger, cycles)
        if ledger.metric != "m":
            return rate._decorrelated()
        perfect = ledger.per_machine(ledger.perfect)
        ratio = rate.scaled(1 / perfect.cost_rate)
        shared = ratio.value * rate_influence(perfect.cost, perfect.length) / perfect.cost_rate
        paired = replace(ratio, value=ratio.value - 1, influence=ratio.influence - shared)
        return paired._decorrelated()

    def _decorrelated(self) -> Estimate:
        """Regress the influence on the failures, and move the explained part to them.

        A failure also shortens a life, for example. The two parts' margins are added in
        quadrature, which is right only if the parts are uncorrelated.
        """
        spread = float(self.excess @ self.excess)
        slope = max(float(self.influence @ self.excess) / spread, 0.0) if spread > 1e-12 else 0.0
        return replace(
            self,
            influence=self.influence - slope * self.excess,
            per_share=self.per_share + slope,
            per_unseen_share=self.per_unseen_share + slope,
        )

    def scaled(self, factor: float) -> Estimate:
        return replace(
            self,
            value=self.value * factor,
            influence=self.influence * factor,
            per_share=self.per_share * factor,
            per_unseen_share=self.per_unseen_share * factor,
        )

    def failure_margins(self, growth: float = 1.0) -> tuple[float, float]:
        """How far down and up the uncertain failure share can move the value."""
        low, high = share_interval(self.share, self.n * growth)
        return (self.share - low) * self.per_share, (high - self.share) * self.per_unseen_share

    def interval(self, growth: float = 1.0) -> tuple[float, float]:
        """The 95 % interval, or the one expected from `growth` times as many machines."""
        rest = t_margin(self.influence, growth)
        down, up = np.hypot(rest, self.failure_margins(growth))
        return self.value - down, self.value + up

    def interval_without_failures(self) -> tuple[float, float]:
        centre = self.value - self.share * self.per_share
        rest = t_margin(self.influence)
        return centre - rest, centre + rest

    def machines_to_halve(self) -> int:
        """How many more such machines would halve the distance to the interval's upper end."""
        n_machines = len(self.influence)
        target = (self.interval()[1] - self.value) / 2

        def enough(more: int) -> bool:
            return bool(self.interval(1 + more / n_machines)[1] - self.value <= target)

        return bisect_left(range(_MAX_GROWTH * n_machines), True, lo=1, key=enough)


def paired_margins(first: Estimate, second: Estimate) -> tuple[float, float, float]:
    """Margins of `first - second` on the same machines: down, up, and with the failures as seen.

    The two failure shares combine as in Newcombe's interval for paired proportions.
    """
    rest = t_margin(first.influence - second.influence)
    varying = min(np.std(first.failures), np.std(second.failures)) > 1e-9
    correlation = np.corrcoef(first.failures, second.failures)[0, 1] if varying else 0.0

    def combined(one: float, other: float) -> float:
        return float(np.sqrt(max(rest**2 + one**2 + other**2 - 2 * correlation * one * other, 0)))

    first_down, first_up = first.failure_margins()
    second_down, second_up = second.failure_margins()
    return combined(first_down, second_up), combined(first_up, second_down), rest
