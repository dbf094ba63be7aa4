"""Weights that keep each machine's share in the fleet's cost rate the same under every rule.

The fleet costs the sum of its machines' rates. The pooled ratio sum(C) / sum(T) weights those
rates by the length of each machine's cycles. So if a rule replaces critical machines earlier, the
pooled ratio understates its cost: in service, those machines would simply have more cycles.

Raking (Deville and Sarndal, 1992) corrects this. With x the log of a machine's criticality, each
cycle gets the weight exp(b x), and b is such that the time-weighted mean of x is the same over the
cycles as over the records. With two classes of costs, that is each class's own ratio, weighted by
its share of the recorded time.
"""

import numpy as np

from pdmopt.arrays import FloatArray

# A bound on the log of the ratio between the largest and the smallest weight.
_MAX_TILT = 7.0
_BISECTIONS = 45


def raking_weights(x: FloatArray, length: FloatArray, target: float) -> FloatArray:
    """Weights under which the mean of `x`, weighted by `length` too, is `target`.

    They are all 1 if the cycles do not lie on both sides of the target.

    >>> weights = raking_weights(np.array([0.0, 1.0]), np.array([30.0, 10.0]), 0.5)
    >>> round(float(weights[1] / weights[0]), 6)
    3.0
    """
    values, group = np.unique(x, return_inverse=True)
    time = np.bincount(group, length)
    seen = values[time > 0]
    if not seen.min(initial=np.inf) + 1e-12 < target < seen.max(initial=-np.inf) - 1e-12:
        return np.ones(len(x))
    deviation = (values - target) / np.ptp(values)
    low = -_MAX_TILT
    high = _MAX_TILT
    for _ in range(_BISECTIONS):
        tilt = (low + high) / 2
        weights = np.exp(tilt * deviation)
        if (weights * time) @ deviation < 0:
            low = tilt
        else:
            high = tilt
    return np.asarray(weights[group])
