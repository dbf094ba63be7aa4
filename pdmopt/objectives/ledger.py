"""Life-cycle accounting: what a unit costs and how long it serves, given when one acts."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray, IntArray
from pdmopt.forecasts.forms import TOLERANCE
from pdmopt.objectives.censoring import CensoringWeights, Metric, choose_metric
from pdmopt.objectives.setting import Setting

MAX_PHASES = 10


class Cycles(NamedTuple):
    """Life-cycles, or sums of them. Every field is already multiplied by `weight`."""

    cost: FloatArray
    length: FloatArray
    failures: FloatArray
    weight: FloatArray

    @property
    def cost_rate(self) -> float:
        """R = E[C] / E[T_lc], the long-run cost per unit time."""
        length = self.length.sum()
        return float(self.cost.sum() / length) if length > 0 else np.inf

    @property
    def failure_share(self) -> float:
        return float(self.failures.sum() / max(self.weight.sum(), TOLERANCE))


def delay_cost(length: FloatArray, arrival: FloatArray, setting: Setting) -> FloatArray:
    """Cost of the wait for a late spare: max(T_order + L - T_lc, 0) * c_unav."""
    return np.maximum(arrival - length, 0.0) * setting.unavailability_cost


def holding_cost(length: FloatArray, arrival: FloatArray, setting: Setting) -> FloatArray:
    """Cost of an early spare's time in stock: max(T_lc - (T_order + L), 0) * c_inv."""
    return np.maximum(length - arrival, 0.0) * setting.inventory_cost


def phase_shifts(interval: float, step: float) -> tuple[float, ...]:
    """Even shifts of the decision grid by whole readings; only 0 if readings are not denser."""
    readings = interval / step
    count = int(np.clip(np.floor(readings + TOLERANCE), 1, MAX_PHASES))
    return (0.0, *(round(phase * readings / count) * step for phase in range(1, count)))


class Ledger:
    """The accounts of some units under one setting.

    A run is one unit on one phase of the decision grid, whose times are k * dT - shift for
    k = 1, 2, ... Run `phase * n_units + unit` is the index into the per-run arrays.
    """

    def __init__(
        self,
        end_time: FloatArray,
        failed: BoolArray,
        setting: Setting,
        *,
        metric: Metric | None = None,
        shifts: tuple[float, ...] = (0.0,),
    ) -> None:
        self.setting = setting
        self.metric = metric or choose_metric(end_time, failed)
        self.shifts = shifts
        self.n_units = len(end_time)
        self.n_runs = self.n_units * len(shifts)
        self.n_surviving = int((~failed).sum())
        self.end_time = np.tile(end_time, len(shifts))
        self.failed = np.tile(failed, len(shifts))
        self.shift = np.repeat(shifts, self.n_units)
        self.slack = TOLERANCE * max(setting.interval, 1e-3 * float(end_time.max()))
        reweigh = self.metric == "m" and self.n_surviving > 0
        self._censoring = CensoringWeights(end_time, failed) if reweigh else None
        strict = self.failed & (setting.tie == "corrective")
        self._deadline = self.end_time + np.where(strict, -self.slack, self.slack)

    def in_time(self, replace_time: FloatArray, runs: IntArray | slice = slice(None)) -> BoolArray:
        """Whether each replacement comes before the record ends."""
        return replace_time <= self._deadline[runs]

    def account(
        self,
        replace_time: FloatArray,
        order_time: FloatArray | None = None,
        runs: IntArray | slice = slice(None),
    ) -> Cycles:
        """The cycles that these times give; infinity means never. By default one per run."""
        setting = self.setting
        preventive = self.in_time(replace_time, runs)
        failure = ~preventive & self.failed[runs]
        ended = preventive | failure
        length = np.minimum(replace_time, self.end_time[runs])
        cost = preventive * setting.preventive_cost + failure * float(setting.corrective_cost)
        if setting.lead_time is not None:
            # A spare that was never ordered is ordered when the cycle ends.
            ordered = length if order_time is None else np.minimum(order_time, length)
            arrival = ordered + setting.lead_time
            cost += ended * delay_cost(length, arrival, setting)
            cost += holding_cost(length, arrival, setting)
        return self._weighted(cost, length, failure, ended, seen_at=length)

    @cached_property
    def perfect(self) -> Cycles:
        """Perfect foresight: c_p at the last decision time before each failure."""
        setting = self.setting
        steps = np.floor((self._deadline + self.shift) / setting.interval)
        preventive = self.failed & (steps >= 1)
        failure = self.failed & ~preventive
        length = np.where(preventive, steps * setting.interval - self.shift, self.end_time)
        cost = preventive * setting.preventive_cost + failure * float(setting.corrective_cost)
        return self._weighted(cost, length, failure, self.failed, seen_at=self.end_time)

    def objective(self, cost_rate: float) -> float:
        """What is minimized: M = R / R_perfect - 1, or R itself where M cannot be estimated."""
        return cost_rate / self.perfect.cost_rate - 1 if self.metric == "m" else cost_rate

    def per_unit(self, cycles: Cycles) -> Cycles:
        """Average over the phases: the unit, not the run, is what was sampled."""
        return Cycles(*(field.reshape(-1, self.n_units).mean(axis=0) for field in cycles))

    def _weighted(
        self,
        cost: FloatArray,
        length: FloatArray,
        failure: BoolArray,
        ended: BoolArray,
        seen_at: FloatArray,
    ) -> Cycles:
        if self._censoring is None:
            return Cycles(cost, length, failure.astype(np.float64), np.ones(len(cost)))
        weight = ended * self._censoring.at(seen_at - self.slack)
        return Cycles(cost * weight, length * weight, failure * weight, weight)
