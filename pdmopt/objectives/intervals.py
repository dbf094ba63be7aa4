"""Sampling uncertainty of a cost rate and of M. docs/method.md derives the formulas."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import betaincinv, stdtrit

from pdmopt.arrays import FloatArray
from pdmopt.objectives.ledger import Cycles, Ledger

_TAIL = 0.025


def rate_influence(cost: FloatArray, length: FloatArray) -> FloatArray:
    """Each unit's first-order effect on R: (C_i - R T_i) / E[T].

    Its sample variance over n expands to the paper's Var[R].
    """
    return np.asarray((cost - cost.sum() / length.sum() * length) / length.mean())


def standard_error(influence: FloatArray) -> float:
    return float(np.std(influence, ddof=1) / np.sqrt(len(influence)))


def share_interval(share: float, n: float) -> tuple[float, float]:
    """The 95 % Jeffreys interval of a share, widened where at most one case is (or is not) seen.

    There the plain interval covers too rarely, and that is just where good policies are.
    """

    def lower(cases: float) -> float:
        if cases <= 1:
            return 0.0
        jeffreys = float(betaincinv(cases + 0.5, n - cases + 0.5, _TAIL))
        return min(jeffreys, float(_TAIL ** (1 / n)))

    return min(lower(share * n), share), max(1 - lower((1 - share) * n), share)


@dataclass(frozen=True, eq=False)
class Estimate:
    """A cost rate on some scale, split into the part from avoidable failures and the rest.

    The units here are machines, each with all its lives.

    Attributes:
        influence: Each unit's effect on the value, with the failure share held fixed.
        failures: Each unit's avoidable failures.
        excess: Each unit's effect on the failure share.
        n: The effective number of units behind the failure share.
        per_share: How much of the value a failure share of 1 makes up.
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
        return cls._of_cost(ledger, cycles)._with_lost_life()

    @classmethod
    def _of_cost(cls, ledger: Ledger, cycles: Cycles) -> Estimate:
        setting = ledger.setting
        own = ledger.per_machine(cycles)
        avoidable = np.maximum(own.failures - ledger.per_machine(ledger.perfect).failures, 0.0)
        share = float(min(avoidable.sum() / own.weight.sum(), 1.0))
        levelled = own.cost + setting.failure_surcharge * (share * own.weight - avoidable)
        mean_length = float(own.length.sum() / own.weight.sum())
        return cls(
            value=own.cost_rate,
            influence=rate_influence(levelled, own.length),
            failures=avoidable,
            excess=(avoidable - share * own.weight) / own.weight.mean(),
            share=share,
            n=float(own.weight.sum() ** 2 / (own.weight**2).sum()),
            per_share=setting.failure_surcharge / mean_length,
            per_unseen_share=(setting.worst_cost - setting.preventive_cost) / mean_length,
        )

    @classmethod
    def of_objective(cls, ledger: Ledger, cycles: Cycles) -> Estimate:
        """M, each unit paired with its own perfect cycle; or the rate where there is no M."""
        rate = cls._of_cost(ledger, cycles)
        if ledger.metric != "m":
            return rate._with_lost_life()
        perfect = ledger.per_machine(ledger.perfect)
        ratio = rate.scaled(1 / perfect.cost_rate)
        shared = ratio.value * rate_influence(perfect.cost, perfect.length) / perfect.cost_rate
        return replace(
            ratio, value=ratio.value - 1, influence=ratio.influence - shared
        )._with_lost_life()

    def _with_lost_life(self) -> Estimate:
        """Move what else goes with a failure, such as a short life, into the failures' part.

        The two parts' margins add in quadrature, which holds only if they are uncorrelated.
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
        """The 95 % interval, or the one expected from `growth` times as many units."""
        rest = _margin(self.influence, growth)
        down, up = np.hypot(rest, self.failure_margins(growth))
        return self.value - down, self.value + up

    def interval_without_failures(self) -> tuple[float, float]:
        centre = self.value - self.share * self.per_share
        rest = _margin(self.influence)
        return centre - rest, centre + rest

    def units_to_halve(self) -> int:
        """How many more units would halve the distance to the interval's upper end."""
        target = (self.interval()[1] - self.value) / 2
        low = 1.0
        high = 8.0
        for _ in range(14):
            growth = (low + high) / 2
            too_wide = self.interval(growth)[1] - self.value > target
            low, high = (growth, high) if too_wide else (low, growth)
        return int(np.ceil((high - 1) * len(self.influence)))


def _margin(influence: FloatArray, growth: float = 1.0) -> float:
    quantile = stdtrit(len(influence) * growth - 1, 1 - _TAIL)
    return float(quantile * standard_error(influence) / np.sqrt(growth))


def paired_margins(first: Estimate, second: Estimate) -> tuple[float, float, float]:
    """Margins of `first - second` on the same units: down, up, and with the failures as seen.

    The two failure shares combine as in Newcombe's interval for paired proportions.
    """
    rest = _margin(first.influence - second.influence)
    varying = min(np.std(first.failures), np.std(second.failures)) > 1e-9
    correlation = np.corrcoef(first.failures, second.failures)[0, 1] if varying else 0.0

    def combined(one: float, other: float) -> float:
        return float(np.sqrt(max(rest**2 + one**2 + other**2 - 2 * correlation * one * other, 0)))

    first_down, first_up = first.failure_margins()
    second_down, second_up = second.failure_margins()
    return combined(first_down, second_up), combined(first_up, second_down), rest
