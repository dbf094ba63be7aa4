"""Imputed RULs for the rows of censored lives.

Leaving such rows out would teach a model that every part fails soon: in short records, all rows
with a known RUL are close to a failure. So each gets the value that a censored linear regression
expects, given that the part outlived its record (Schmee and Hahn, 1979).
"""

from weakref import WeakKeyDictionary

import numpy as np
from scipy.special import erfcx, ndtr

from pdmopt.arrays import BoolArray, FloatArray
from pdmopt.features.filters import smooth
from pdmopt.features.health import Health
from pdmopt.fleet.fleet import Fleet

_MAX_ROWS = 8_000
_ITERATIONS = 60
_SPAN = 0.04
_RIDGE = 1e-4
_MIN_SIGMA = 0.05

_IMPUTED: WeakKeyDictionary[Health, dict[tuple[float, float], FloatArray]] = WeakKeyDictionary()


def imputed_rul(fleet: Fleet, health: Health, offset: float, cap: float) -> FloatArray:
    """Each row's RUL, imputed up to `cap` if censored. The regression is of ln(RUL + offset)."""
    timeline = fleet.timeline
    known = _IMPUTED.setdefault(health, {})
    if (offset, cap) not in known:
        exact = timeline.failed[timeline.unit_of_row]
        to_impute = ~exact & (timeline.remaining < cap)
        rul = np.where(exact, timeline.remaining, np.inf)
        if to_impute.any():
            design = _design(fleet, health)
            observed = np.log(np.minimum(timeline.remaining, cap) + offset)
            rows = slice(None, None, timeline.n_rows // _MAX_ROWS + 1)
            censored = ~exact | (timeline.remaining >= cap)
            weights, sigma = _censored_fit(design[rows], observed[rows], censored[rows])
            mean = design[to_impute] @ weights
            expected = _limited_mean_above(mean, sigma, observed[to_impute], np.log(cap + offset))
            rul[to_impute] = np.maximum(np.exp(expected) - offset, timeline.remaining[to_impute])
        known[offset, cap] = rul
    return known[offset, cap]


def _design(fleet: Fleet, health: Health) -> FloatArray:
    timeline = fleet.timeline
    levels = smooth(health.indices(fleet), timeline, max(_SPAN * health.life_readings, 2.0))
    age = health.ages(fleet) / health.life
    return np.column_stack((levels, levels[:, 0] ** 2, age, np.ones(timeline.n_rows)))


def _hazard(z: FloatArray) -> FloatArray:
    """phi(z) / (1 - Phi(z)), stable in both tails."""
    return np.asarray(np.sqrt(2 / np.pi) / erfcx(np.maximum(z, -35.0) / np.sqrt(2)))


def _censored_fit(
    design: FloatArray, observed: FloatArray, censored: BoolArray
) -> tuple[FloatArray, float]:
    """The weights and sigma of a Tobit regression, by EM. Censored values are lower bounds."""
    solver = np.linalg.solve(
        design.T @ design + _RIDGE * len(observed) * np.eye(design.shape[1]), design.T
    )
    weights = solver @ observed
    sigma = max(float(observed.std()), _MIN_SIGMA)
    for _ in range(_ITERATIONS):
        mean = design @ weights
        z = (observed - mean) / sigma
        hazard = _hazard(z)
        filled = np.where(censored, mean + sigma * hazard, observed)
        variances = np.where(censored, sigma**2 * np.maximum(1 + hazard * (z - hazard), 0), 0.0)
        weights = solver @ filled
        variance = np.mean((filled - design @ weights) ** 2 + variances)
        sigma = max(float(np.sqrt(variance)), _MIN_SIGMA)
    return weights, sigma


def _limited_mean_above(mean: FloatArray, sigma: float, low: FloatArray, cap: float) -> FloatArray:
    """E[min(Y, cap) | Y > low] for a normal Y."""
    z_low = np.minimum((low - mean) / sigma, 8.0)
    z_cap = (cap - mean) / sigma
    beyond = np.minimum(ndtr(-z_cap) / ndtr(-z_low), 1.0)
    return np.asarray(mean + sigma * (_hazard(z_low) - beyond * (_hazard(z_cap) - z_cap)))
