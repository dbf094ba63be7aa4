"""Target leakage in columns that are constant over a life: copies of its length or its outcome.

A constant that was known beforehand, such as a test temperature, may predict either very well.
So a column counts as a leak only if the fit is almost exact.
"""

from math import comb

import numpy as np
from scipy.special import betainc

from pdmopt.arrays import BoolArray, FloatArray

# Limits on 1 - r^2 between a copy and the lifetime. A multiple (another unit of measure) may be
# rounded coarsely. Lifetimes are often near exponential in a load, so a logarithm must be exact.
_MULTIPLE_RESIDUAL = 3e-3
_LINEAR_RESIDUAL = 1e-4
_CURVED_RESIDUAL = 1e-6
# A line that misses the origin by less than this share of the mean counts as a multiple.
_THROUGH_ZERO = 0.05
# A copy's 1 - r^2 is also at most this share of its 1 - r^2 with the age at the first reading.
_OF_START_RESIDUAL = 0.2
_SIGNIFICANCE = 1e-4
# A load with fewer levels than this may well set the lifetime.
_FEWEST_LEVELS = 8
# What flags and codes use for "no" or "none". Infinity stands for an empty cell.
_CODES = (-1, 0, 1, 2, np.inf)


def unexplained(values: FloatArray, source: FloatArray) -> float:
    """1 - r^2 of a straight line."""
    if np.ptp(source) == 0 or np.ptp(values) == 0:
        return 1.0
    return max(0.0, 1 - float(np.corrcoef(values, source)[0, 1]) ** 2)


def copies_lifetime(values: FloatArray, lifetimes: FloatArray, starts: FloatArray) -> bool:
    """Whether `values` are a multiple, or a linear or simple curved function, of `lifetimes`.

    All arrays are by life. With a short follow-up, the age at the first reading (`starts`) is
    close to the lifetime too, but is not a leak.
    """
    n_levels = len(np.unique(values.astype(np.float32)))
    n_lifetimes = len(np.unique(lifetimes.astype(np.float32)))
    if len(values) < 3 or n_lifetimes < 2 or n_levels < min(_FEWEST_LEVELS, n_lifetimes):
        return False
    if n_levels == 2:
        return bool(np.allclose(values, lifetimes))
    slope = np.cov(values, lifetimes)[0, 1] / lifetimes.var(ddof=1)
    is_multiple = abs(values.mean() - slope * lifetimes.mean()) < _THROUGH_ZERO * abs(values.mean())
    positive = np.maximum(lifetimes, 1e-12)
    curves = (np.log(positive), np.log1p(lifetimes), np.sqrt(lifetimes), 1 / positive)
    fits = [(lifetimes, _MULTIPLE_RESIDUAL if is_multiple else _LINEAR_RESIDUAL)]
    fits += [(curve, _CURVED_RESIDUAL) for curve in curves]
    most = _OF_START_RESIDUAL * unexplained(values, starts) - 1e-12
    for source, limit in fits:
        residual = unexplained(values, source)
        p_value = betainc(len(values) / 2 - 1, 0.5, residual)
        if residual < min(limit, most) and p_value < _SIGNIFICANCE:
            return True
    return False


def copies_ending(first_values: FloatArray, failed: BoolArray) -> bool:
    """A flag or a code that at the first reading already tells which lives will fail.

    In a test where only the hottest units fail, so does the temperature, but it is not a code.
    """
    n_failed = int(failed.sum())
    if comb(min(len(failed), 1000), min(n_failed, len(failed) - n_failed, 10)) < 2 / _SIGNIFICANCE:
        return False
    values = np.nan_to_num(first_values, nan=np.inf)
    of_failed = np.unique(values[failed])
    of_others = np.unique(values[~failed])
    # Those that did not fail were replaced or still run, and each may have its code.
    if len(of_others) > 2 or np.isin(of_others, of_failed).any():
        return False
    return bool(np.isin(of_others, _CODES).all() or np.isin(of_failed, (0, np.inf)).all())
