"""Rubin's Bayesian bootstrap over machines, with the survival curve estimated anew each time.

Resampling cannot produce failures that are absent from the records. So a Gamma(1) number of unseen
failures is added for the end of the interval that they would move. For a plain share of failures
this gives the Clopper-Pearson interval.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pdmopt.arrays import FloatArray
from pdmopt.fleet.lives import Lives
from pdmopt.objectives.ledger import Cycles, Ledger
from pdmopt.survival.confidence import TAIL

_RESAMPLES = 1000
# Large fleets get fewer, which bounds time and memory; their intervals are narrow anyway.
_MIN_RESAMPLES = 100
_MAX_CELLS = 3_000_000
# The exported rule averages the folds' models, so its cost differs from that of the rules scored.
# On simulated fleets of n lives, the relative difference has about this spread over sqrt(n).
REFIT_SPREAD = 0.35


class Rates(NamedTuple):
    """Costs and failures per unit time in each resample: as seen, and with unseen failures.

    The last field is the mean length of a cycle.
    """

    cost: FloatArray
    high_cost: FloatArray
    failures: FloatArray
    high_failures: FloatArray
    cycle_length: FloatArray


class BayesianBootstrap:
    """One set of random weights, so that all rates drawn from it are paired."""

    def __init__(self, lives: Lives, seed: int) -> None:
        rng = np.random.default_rng([seed, 3])
        count = int(np.clip(_MAX_CELLS // lives.n_units, _MIN_RESAMPLES, _RESAMPLES))
        self._counts = rng.exponential(size=(count, lives.n_machines))[:, lives.machine_of]
        self._unseen = rng.exponential(size=count)
        self._refitting = rng.normal(size=count)

    def rates(self, ledger: Ledger, cycles: Cycles, *, fitted: bool = False) -> Rates:
        """With `fitted`, add the spread between the exported rule and the rules scored."""
        cost, length, failures, total, time = self._totals(ledger, cycles, ledger.ages(cycles))
        share = _inverse_sample_size(ledger, cycles)
        unseen = self._unseen * share * total
        if fitted:
            cost = cost * np.exp(REFIT_SPREAD * np.sqrt(share) * self._refitting)
        growth = 1 + unseen / total
        costlier = cost + unseen * ledger.costs.unseen_failure
        return Rates(
            cost / length,
            costlier / (length * growth),
            failures / time,
            (failures + unseen) / (time * growth),
            time / total,
        )

    def perfect_rates(self, ledger: Ledger) -> tuple[FloatArray, FloatArray]:
        """The cost rate of perfect foresight, and that of the unseen failures."""
        cost, length, _, total, _ = self._totals(ledger, ledger.perfect, ledger.watched_until)
        unseen = self._unseen * _inverse_sample_size(ledger, ledger.perfect) * total
        return cost / length, unseen * ledger.costs.unseen_failure / length

    def _totals(self, ledger: Ledger, cycles: Cycles, seen_at: FloatArray) -> FloatArray:
        """The sums of the cycles' fields and of their undiscounted lengths, for each resample."""
        weighted = np.array([*cycles, ledger.undiscounted(cycles).length])
        # Each resample has its own censoring weights, so only the classes' weights stay.
        plain = weighted / np.where(cycles.weight > 0, cycles.weight, np.inf)
        censoring = (cycles.weight > 0) * ledger.weight_at(seen_at, slice(None))
        plain *= ledger.costs.strata.weights(Cycles(*plain[:-1]).length * censoring, censoring)
        totals = np.zeros((len(plain), len(self._counts)))
        curves = ledger.survival_curves(self._counts) if ledger.is_weighted else []
        for phase in range(len(ledger.shifts)):
            own = slice(phase * ledger.n_units, (phase + 1) * ledger.n_units)
            seen = np.flatnonzero(cycles.weight[own])
            counts = self._counts[:, seen]
            if curves:
                counts *= curves[phase].weight(ledger.just_before(seen_at[own][seen]))
            totals += plain[:, own][:, seen] @ counts.T
        return totals


def gain_by_averaging(ledger: Ledger, cycles: Cycles) -> float:
    """The share by which the exported rule may be cheaper than the rules that were scored.

    Averaging the fold models removes their noise: about (1 - R_perfect / R) / sqrt(n) of the cost.
    """
    avoidable = max(1 - ledger.perfect.cost_rate / cycles.cost_rate, 0.0)
    return float(avoidable * np.sqrt(_inverse_sample_size(ledger, cycles)))


def _inverse_sample_size(ledger: Ledger, cycles: Cycles) -> float:
    """1 / n for the effective sample size n, which lies between the numbers of machines and lives.

    It uses Kish's design effect, estimated from the lengths of each machine's cycles.
    """
    _, length, _, weight = (field.reshape(-1, ledger.n_units).mean(axis=0) for field in cycles)
    machine_of = ledger.lives.machine_of
    residual = length - weight * length.sum() / weight.sum()
    by_life = (weight**2).sum()
    by_machine = (np.bincount(machine_of, weight) ** 2).sum()
    spread = (residual**2).sum()
    effect = (np.bincount(machine_of, residual) ** 2).sum() / spread if spread > 1e-9 else np.inf
    return float(min(max(effect, 1.0) * by_life, by_machine) / weight.sum() ** 2)


def interval(value: float, for_low: FloatArray, for_high: FloatArray) -> list[float]:
    """The 95 % interval, each end from its own resamples. It always holds the estimate."""
    low = np.quantile(for_low, TAIL)
    high = np.quantile(for_high, 1 - TAIL)
    return [float(min(low, value)), float(max(high, value))]
