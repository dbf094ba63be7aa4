"""Leaks that are one value for a whole life: a copy of its length, or of how it ended.

A constant that was known beforehand, such as a test temperature, may predict either very well.
So only a copy counts: it fits as closely as arithmetic does, which physics does not.
"""

from math import comb

import numpy as np
from scipy.special import betainc

from pdmopt.arrays import BoolArray, FloatArray

# The most of a copy's variance that the lifetime may leave unexplained. One in other units of time
# may be rounded coarsely. Lifetimes are often close to exponential in a load, so a logarithm must
# be exact.
_MULTIPLE_SCATTER = 3e-3
_LINEAR_SCATTER = 1e-4
_CURVED_SCATTER = 1e-6
# A line that misses the origin by less than this share of the mean counts as a multiple.
_THROUGH_ZERO = 0.05
# A copy also leaves at most this part of what the age at the first reading leaves unexplained.
_OF_START_SCATTER = 0.2
# Matches count only if they are less likely than this by chance.
_CHANCE = 1e-4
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
    """All are by life. Where lives are watched briefly, the age at the start is near their end."""
    n_levels, n_lifetimes = (len(np.unique(x.astype(np.float32))) for x in (values, lifetimes))
    if len(values) < 3 or n_lifetimes < 2 or n_levels < min(_FEWEST_LEVELS, n_lifetimes):
        return False
    if n_levels == 2:
        return bool(np.allclose(values, lifetimes))
    slope = np.cov(values, lifetimes)[0, 1] / lifetimes.var(ddof=1)
    is_multiple = abs(values.mean() - slope * lifetimes.mean()) < _THROUGH_ZERO * abs(values.mean())
    positive = np.maximum(lifetimes, 1e-12)
    curves = (np.log(positive), np.log1p(lifetimes), np.sqrt(lifetimes), 1 / positive)
    fits = [(lifetimes, _MULTIPLE_SCATTER if is_multiple else _LINEAR_SCATTER)]
    fits += [(curve, _CURVED_SCATTER) for curve in curves]
    most = _OF_START_SCATTER * unexplained(values, starts) - 1e-12
    return any(
        (scatter := unexplained(values, source)) < min(limit, most)
        and betainc(len(values) / 2 - 1, 0.5, scatter) < _CHANCE
        for source, limit in fits
    )


def copies_ending(first_values: FloatArray, failed: BoolArray) -> bool:
    """A flag or a code that at the first reading already tells which lives will fail.

    In a test where only the hottest units fail, so does the temperature, but it is no code.
    """
    n_failed = int(failed.sum())
    if comb(min(len(failed), 1000), min(n_failed, len(failed) - n_failed, 10)) < 2 / _CHANCE:
        return False
    values = np.nan_to_num(first_values, nan=np.inf)
    of_failed = np.unique(values[failed])
    of_others = np.unique(values[~failed])
    # Those that did not fail were replaced or still run, and each may have its code.
    if len(of_others) > 2 or np.isin(of_others, of_failed).any():
        return False
    return bool(np.isin(of_others, _CODES).all() or np.isin(of_failed, (0, np.inf)).all())
