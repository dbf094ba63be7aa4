"""The standard 95 % confidence intervals: of a mean, a proportion and a survival curve."""

import numpy as np
from scipy.special import betaincinv, ndtri, stdtrit

from pdmopt.arrays import FloatArray

# The probability outside each end of every interval that pdmopt reports.
TAIL = 0.025


def standard_error(values: FloatArray) -> float:
    return float(np.std(values, ddof=1) / np.sqrt(len(values)))


def t_margin(values: FloatArray, growth: float = 1.0) -> float:
    """Half the Student t interval of the mean, if the sample were `growth` times as large."""
    quantile = stdtrit(len(values) * growth - 1, 1 - TAIL)
    return float(quantile * standard_error(values) / np.sqrt(growth))


def share_interval(share: float, n: float) -> tuple[float, float]:
    """The Jeffreys interval of a proportion, widened where at most one case is (or is not) seen.

    The plain interval covers too rarely there, and good policies have just so few failures.
    """

    def lower(cases: float) -> float:
        if cases <= 1:
            return 0.0
        jeffreys = float(betaincinv(cases + 0.5, n - cases + 0.5, TAIL))
        return min(jeffreys, float(TAIL ** (1 / n)))

    return min(lower(share * n), share), max(1 - lower((1 - share) * n), share)


def greenwood_interval(survival: FloatArray, at_risk: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The interval at each step of a Kaplan-Meier curve: Greenwood's, on the log(-log) scale."""
    low = np.zeros(len(survival))
    high = np.zeros(len(survival))
    alive = survival > 0
    before = np.append(1.0, survival)[:-1][alive]
    variance = np.cumsum((before / survival[alive] - 1) / at_risk[alive])
    spread = np.exp(ndtri(TAIL) * np.sqrt(variance) / np.log(survival[alive]))
    low[alive] = survival[alive] ** spread
    high[alive] = survival[alive] ** (1 / spread)
    return low, high
