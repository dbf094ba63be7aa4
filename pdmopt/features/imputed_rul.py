"""Remaining lives for the rows whose record ends first.

Leaving such rows out would teach a model that every unit fails soon: in short windows, all rows
with a known remaining life are close to a failure. So each gets the value that a censored linear
regression expects, given that the unit outlived its record (Schmee and Hahn, 1979).
"""

from weakref import WeakKeyDictionary

import numpy as np
from scipy.special import erfcx, ndtr

from pdmopt.arrays import BoolArray, FloatArray
from pdmopt.features.filters import smooth
from pdmopt.features.health import Health
from pdmopt.fleet.fleet import Fleet

_MOST_ROWS = 8_000
_ITERATIONS = 60
_SPAN = 0.04
_RIDGE = 1e-4
_LEAST_SPREAD = 0.05

_COMPLETED: WeakKeyDictionary[Fleet, dict[tuple[float, float], FloatArray]] = WeakKeyDictionary()


def imputed_lives(fleet: Fleet, offset: float, cap: float) -> FloatArray:
    """Each row's remaining life, as far as `cap`; the regression is of ln(RUL + offset)."""
    timeline = fleet.timeline
    known = _COMPLETED.setdefault(fleet, {})
    if (offset, cap) not in known:
        exact = timeline.failed[timeline.unit_of_row]
        open_ = ~exact & (timeline.remaining < cap)
        rul = np.where(exact, timeline.remaining, np.inf)
        if open_.any():
            design = _design(fleet)
            seen = np.log(np.minimum(timeline.remaining, cap) + offset)
            rows = slice(None, None, timeline.n_rows // _MOST_ROWS + 1)
            censored = ~exact | (timeline.remaining >= cap)
            weights, spread = _censored_fit(design[rows], seen[rows], censored[rows])
            mean = design[open_] @ weights
            expected = _limited_mean_above(mean, spread, seen[open_], np.log(cap + offset))
            rul[open_] = np.maximum(np.exp(expected) - offset, timeline.remaining[open_])
        known[offset, cap] = rul
    return known[offset, cap]


def _design(fleet: Fleet) -> FloatArray:
    health = Health.of(fleet)
    timeline = fleet.timeline
    levels = smooth(health.indices(fleet), timeline, max(_SPAN * health.life_readings, 2.0))
    columns = (
        levels,
        levels[:, 0] ** 2,
        health.ages(fleet) / health.life,
        np.ones(timeline.n_rows),
    )
    return np.column_stack(columns)


def _hazard(z: FloatArray) -> FloatArray:
    """phi(z) / (1 - Phi(z)), stable in both tails."""
    return np.asarray(np.sqrt(2 / np.pi) / erfcx(np.maximum(z, -35.0) / np.sqrt(2)))


def _censored_fit(
    design: FloatArray, seen: FloatArray, censored: BoolArray
) -> tuple[FloatArray, float]:
    """Weights and spread of a normal regression whose `censored` values are lower bounds, by EM."""
    solver = np.linalg.solve(
        design.T @ design + _RIDGE * len(seen) * np.eye(design.shape[1]), design.T
    )
    weights = solver @ seen
    spread = max(float(seen.std()), _LEAST_SPREAD)
    for _ in range(_ITERATIONS):
        mean = design @ weights
        z = (seen - mean) / spread
        hazard = _hazard(z)
        filled = np.where(censored, mean + spread * hazard, seen)
        unsure = np.where(censored, spread**2 * np.maximum(1 + hazard * (z - hazard), 0), 0.0)
        weights = solver @ filled
        variance = np.mean((filled - design @ weights) ** 2 + unsure)
        spread = max(float(np.sqrt(variance)), _LEAST_SPREAD)
    return weights, spread


def _limited_mean_above(mean: FloatArray, spread: float, low: FloatArray, cap: float) -> FloatArray:
    """E[min(Y, cap) | Y > low] for a normal Y."""
    z_low = np.minimum((low - mean) / spread, 8.0)
    z_cap = (cap - mean) / spread
    beyond = np.minimum(ndtr(-z_cap) / ndtr(-z_low), 1.0)
    return np.asarray(mean + spread * (_hazard(z_low) - beyond * (_hazard(z_cap) - z_cap)))
