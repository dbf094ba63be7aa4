"""Choosing thresholds from the cost curve: at its raw minimum, or on a smoothed curve."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from pdmopt.arrays import FloatArray
from pdmopt.forecasts.forms import Forecast
from pdmopt.objectives.ledger import Cycles
from pdmopt.objectives.replay import Replay
from pdmopt.optimizer.thresholds.fold_sums import FoldSums
from pdmopt.optimizer.thresholds.surface import (
    exact_curve,
    ordering_surface,
    record_indices,
    replacement_curve,
)
from pdmopt.policies.base import Policy
from pdmopt.policies.criticality import weighted_risk
from pdmopt.policies.threshold import STOP, OrderStopPolicy

# The standard deviation, in log-odds, of the Gaussian kernel that smooths the cost curve. Smoothing
# keeps the threshold away from the value at which the first training life fails.
BANDWIDTH = 0.5

_MAX_AXIS = 700
_MAX_REFINEMENTS = 6
_PILOT_LIVES = 2500
_CURVE_ODDS = np.arange(-160, 161) / 10
_SURFACE_ODDS = np.arange(-48, 49) / 4


@dataclass(frozen=True)
class Choice:
    """Thresholds, with the cost rate and failure share of the curve that they were chosen on.

    Attributes:
        exact: False if the search had to coarsen, so that a slightly better pair may exist.
    """

    thresholds: tuple[float, ...]
    cost_rate: float
    failure_share: float
    exact: bool = True


class ThresholdSearch:
    """The costs of a threshold policy on one forecast, as a function of its thresholds."""

    def __init__(self, policy: Policy, forecast: Forecast, replay: Replay) -> None:
        self._policy = policy
        self._replay = replay
        setting = replay.setting
        forecast = weighted_risk(forecast, setting, replay.criticality)
        self._weights = (replay.ledger.least_weight, replay.ledger.most_weight)
        self._p_fail = forecast.probability(setting.interval)
        self._scores = [self._p_fail[replay.row]]
        if policy.ordering:
            self._scores.insert(0, forecast.probability(setting.order_horizon)[replay.row])
        self._urgent = np.zeros(len(replay.row), dtype=bool)
        self._bandwidth = BANDWIDTH
        if isinstance(policy, OrderStopPolicy):
            values = policy.fit(forecast, replay)
            self._urgent = policy.urgent(forecast, setting, values)[replay.row]
            # A low stop threshold catches what the others miss, so they need less smoothing.
            self._bandwidth *= (1 + values[STOP]) / 2

    def totals(self, axes: list[FloatArray]) -> Cycles:
        """Summed cycles on the grid that `axes` span, one rising axis per threshold."""
        return self._totals(axes, FoldSums(self._replay.ledger))[0]

    def _totals(self, axes: list[FloatArray], fold_sums: FoldSums) -> list[Cycles]:
        if len(axes) == 1:
            return replacement_curve(self._replay, self._scores[0], axes[0], fold_sums)
        p_lead, p_fail = self._scores
        return ordering_surface(
            self._replay,
            p_lead,
            p_fail,
            *axes[:2],
            waits_for_spare=self._policy.waits_for_spare,
            urgent=self._urgent,
            fold_sums=fold_sums,
        )

    def smoothed(self, fold_sums: FoldSums, max_failure_share: float = 1.0) -> list[Choice]:
        """The best thresholds on the kernel-smoothed costs, which count near misses too.

        Returns:
            A choice for each of the totals that `fold_sums` gives.
        """
        odds = _CURVE_ODDS if len(self._scores) == 1 else _SURFACE_ODDS
        # The first cell stands for all below it, as when a spare is best used on arrival.
        axis = np.append(0.0, expit(odds[1:]))
        kernel = np.exp(-0.5 * ((odds[:, None] - odds) / self._bandwidth) ** 2)
        kernel /= kernel.sum(axis=1, keepdims=True)
        totals = self._totals([axis] * len(self._scores), fold_sums)
        choices = []
        for raw in totals:
            smooth = Cycles(*(kernel @ f if f.ndim == 1 else kernel @ f @ kernel.T for f in raw))
            part = raw.weight.max() / max(totals[0].weight.max(), 1e-300)
            rate = _rates(smooth, *(part * each for each in self._weights))[0]
            share = _rates(raw)[1]
            cell = _best_cell(rate, share, max_failure_share)
            choices.append(Choice(tuple(float(axis[i]) for i in cell), rate[cell], share[cell]))
        return choices

    def minimum(self, max_failure_share: float = 1.0) -> Choice:
        """The raw minimum over all thresholds from 0 to 1."""
        pooled = self._replay.ledger.costs.strata.count == 1
        search = self._best_single if pooled and not self._policy.ordering else self._best_on_grid
        return search(max_failure_share)

    def _best_single(self, max_failure_share: float) -> Choice:
        """Exact. On a large fleet, thresholds that provably cannot win are not looked at."""
        replay = self._replay
        (scores,) = self._scores
        for floor, ceiling in (*self._pilot_window(max_failure_share), (-1.0, 1.0)):
            thresholds, totals = exact_curve(replay, scores, floor, ceiling)
            rate, share = _rates(totals, *self._weights)
            (best,) = _best_cell(rate, share, max_failure_share)
            below, above = _bounds(replay, totals)
            none_below = floor < 0 or (rate[best] <= below[0] and share[best] <= max_failure_share)
            none_above = ceiling == 1 or rate[best] <= above[-1] or share[-1] > max_failure_share
            if none_below and none_above:
                break
        return Choice((_midpoint(thresholds, best, max(floor, 0.0)),), rate[best], share[best])

    def _pilot_window(self, max_failure_share: float) -> list[tuple[float, float]]:
        """On a large fleet, the range of thresholds that a pilot sample suggests searching."""
        timeline = self._replay.timeline
        setting = self._replay.setting
        plain = timeline.failed.all() and timeline.is_plain
        if timeline.n_units < 2 * _PILOT_LIVES or not (
            plain and self._replay.ledger.costs.are_uniform
        ):
            return []
        units = np.arange(0, timeline.n_units, timeline.n_units // _PILOT_LIVES)
        pilot = Replay(timeline.select(units), setting, self._replay.ledger.estimand)
        thresholds, totals = exact_curve(pilot, self._p_fail[timeline.rows_of(units)][pilot.row])
        rate, share = _rates(totals)
        target = rate[_best_cell(rate, share, max_failure_share)]
        below, above = _bounds(pilot, totals)
        floor = thresholds[below > 1.025 * target].max(initial=-1.0)
        ceiling = thresholds[above > 1.1 * target].min(initial=1.0)
        return [(floor, ceiling)] if floor < ceiling else []

    def _best_on_grid(self, max_failure_share: float) -> Choice:
        """Exact up to a size; past it, a coarse grid is refined around its best cell."""
        candidates = [self._candidates(axis) for axis in range(len(self._scores))]
        limit = _MAX_AXIS if self._policy.ordering else _MAX_AXIS**2
        exact = all(len(values) <= limit for values in candidates)
        windows = [(0, len(values) - 1) for values in candidates]
        best: list[int] = []
        for _ in range(_MAX_REFINEMENTS):
            # The best cell so far stays on the grid, so that refining never makes it worse.
            picks = [_spread(*window, limit, best[i : i + 1]) for i, window in enumerate(windows)]
            axes = [values[pick] for values, pick in zip(candidates, picks, strict=True)]
            rate, share = _rates(self.totals(axes), *self._weights)
            cell = _best_cell(rate, share, max_failure_share)
            best = [int(pick[i]) for pick, i in zip(picks, cell, strict=True)]
            if all(high - low < limit for low, high in windows):
                break
            windows = [
                (pick[max(i - limit // 8, 0)], pick[min(i + limit // 8, len(pick) - 1)])
                for pick, i in zip(picks, cell, strict=True)
            ]
        chosen = tuple(_midpoint(values, i) for values, i in zip(candidates, best, strict=True))
        return Choice(chosen, rate[cell], share[cell], exact)

    def _candidates(self, axis: int) -> FloatArray:
        """The thresholds just after which some decision changes, and 1."""
        scores = self._scores[axis]
        # A replacement that waits for the spare can fall on a value that is no running maximum.
        if not (axis == 1 and self._policy.waits_for_spare):
            scores = scores[record_indices(scores, self._replay.run)]
        return np.unique(np.append(scores, 1.0))


def _spread(low: int, high: int, limit: int, also: list[int]) -> np.ndarray:
    if high - low < limit:
        return np.arange(low, high + 1)
    return np.union1d(np.linspace(low, high, limit).round(), also).astype(np.int64)


def _rates(
    totals: Cycles, least_weight: float = 1e-6, most_weight: float = np.inf
) -> tuple[FloatArray, FloatArray]:
    served = (totals.weight > least_weight) & (totals.weight <= most_weight)
    rate = np.where(served, totals.cost / np.maximum(totals.length, 1e-300), np.inf)
    return rate, np.maximum(totals.failures, 0) / np.maximum(totals.weight, 1e-6)


def _bounds(replay: Replay, totals: Cycles) -> tuple[FloatArray, FloatArray]:
    """At each threshold, the least that the rate can be at any lower one, and at any higher one.

    Where all lives fail, a higher threshold never shortens a cycle and never makes it cheaper.
    """
    cheapest = replay.ledger.n_runs * replay.setting.preventive_cost
    return cheapest / np.maximum(totals.length, 1e-300), totals.cost / replay.ledger.end_time.sum()


def _best_cell(rate: FloatArray, share: FloatArray, max_failure_share: float) -> tuple[int, ...]:
    """The cheapest cell within the cap (or nearest to it); of equals, the most central."""
    if np.isfinite(rate).any():
        share = np.where(np.isfinite(rate), share, np.inf)
    allowed = share <= max(max_failure_share, share.min()) + 1e-9
    lowest = rate[allowed].min()
    equals = np.argwhere(allowed & (rate <= lowest + 1e-11 * abs(lowest)))
    return tuple(equals[np.abs(equals - equals.mean(axis=0)).sum(axis=1).argmin()])


def _midpoint(candidates: FloatArray, index: int, floor: float = 0.0) -> float:
    """A threshold that acts like `candidates[index]`, clear of the steps on both sides."""
    low = candidates[index - 1] if index else floor
    high = candidates[index]
    middle = expit((logit(low) + logit(high)) / 2) if 0 < low < high < 1 else (low + high) / 2
    return float(middle if low < middle <= high else high)
