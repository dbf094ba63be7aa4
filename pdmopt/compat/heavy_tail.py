"""The failure probability that studies of revision 1 price their thresholds with."""

import numpy as np
from scipy.special import expit

from pdmopt.arrays import BoolArray, FloatArray
from pdmopt.models.calibration import Bins


def heavy_tailed_hazard(odds: FloatArray, is_last: BoolArray) -> FloatArray:
    """A logistic regression on the log-odds, whose slope may be flatter below log-odds of -2."""
    bins = Bins(odds, is_last)

    def bent(values: FloatArray, slope: float) -> FloatArray:
        return values + (slope - 1) * np.minimum(values + 2.0, 0)

    fits = {slope: bins.fit(bent(bins.odds, slope)) for slope in (1.0, 0.65, 0.45, 0.3)}
    best = min(fits, key=lambda slope: fits[slope][1])
    gain, intercept = fits[best][0]
    return np.asarray(expit(gain * bent(odds, best) + intercept))
