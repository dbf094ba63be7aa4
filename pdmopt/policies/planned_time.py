"""Whether the best planned replacement time falls before the next decision, for all rows at once.

Policies 2 and 3 minimize an objective over the wait until replacement. For both, its slope has
the sign of a function that rises and falls with the lognormal hazard, which has one peak. So the
objective falls, may reach one local minimum before that peak, and in the end falls again toward
its value for never replacing. Finding that minimum is a bisection, not a search.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import erfcx

from pdmopt.arrays import BoolArray, FloatArray, IntArray
from pdmopt.forecasts.forms import Lognormal

# (forecast at some rows, those rows, wait) -> one value per row
OfWait = Callable[[Lognormal, IntArray, FloatArray], FloatArray]


def _normal_hazard(z: FloatArray) -> FloatArray:
    """phi(z) / (1 - Phi(z)), the inverse Mills ratio, stable in both tails."""
    return np.asarray(np.sqrt(2 / np.pi) / erfcx(np.maximum(z, -35.0) / np.sqrt(2)))


def hazard(rul: Lognormal, wait: FloatArray) -> FloatArray:
    return _normal_hazard(rul.standardized(wait)) / (rul.log_sigma * wait)


def is_due(
    rul: Lognormal, interval: float, *, objective: OfWait, slope: OfWait, never: FloatArray
) -> BoolArray:
    """Whether the objective's global minimum is at a wait of at most `interval`.

    Args:
        slope: Has the sign of the objective's derivative.
        never: The objective's limit for an infinite wait, shape (rows,).
    """

    def past_minimum(part: Lognormal, rows: IntArray, wait: FloatArray) -> BoolArray:
        z = part.standardized(wait)
        past_peak = _normal_hazard(z) - z < part.log_sigma
        return past_peak | (slope(part, rows, wait) >= 0)

    due = np.zeros(len(never), dtype=bool)
    rows = np.flatnonzero(
        past_minimum(rul, np.arange(len(due)), np.full(len(due), float(interval)))
    )
    part = rul.take(rows)
    high = np.full(len(rows), float(interval))
    low = 1e-9 * high
    for _ in range(30):
        middle = np.sqrt(low * high)
        after = past_minimum(part, rows, middle)
        low = np.where(after, low, middle)
        high = np.where(after, middle, high)
    due[rows] = (slope(part, rows, high) >= 0) & (objective(part, rows, high) <= never[rows])
    return due
