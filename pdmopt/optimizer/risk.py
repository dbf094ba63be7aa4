"""Pricing failures by their probability, not only by whether they happened to occur.

A good threshold lets very few training units fail, so their count is mostly luck. The sum of the
failure probabilities of all the decisions to keep running has the same mean and far less noise.
"""

import numpy as np
from scipy.special import expit

from pdmopt.arrays import BoolArray, FloatArray, IntArray
from pdmopt.models.calibration import Bins, log_odds
from pdmopt.objectives.ledger import Cycles
from pdmopt.objectives.replay import Replay

# The forecast is trusted as much as a count of this many failed units.
_PRIOR_FAILURES = 4.0
_TAIL_STARTS = -2.0
_TAIL_SLOPES = (1.0, 0.65, 0.45, 0.3)


def _hazard(odds: FloatArray, fatal: BoolArray) -> FloatArray:
    """A logistic fit whose lower tail may be heavier than the forecast says, but never lighter.

    Thresholds lie in that tail, so a model that is overconfident there must not look cheap.
    """
    bins = Bins(odds, fatal)

    def bent(values: FloatArray, slope: float) -> FloatArray:
        return values + (slope - 1) * np.minimum(values - _TAIL_STARTS, 0)

    fits = {slope: bins.fit(bent(bins.odds, slope)) for slope in _TAIL_SLOPES}
    best = min(fits, key=lambda slope: fits[slope][1])
    gain, intercept = fits[best][0]
    return np.asarray(expit(gain * bent(odds, best) + intercept))


class Risk:
    """The expected failures of each run up to each of its points."""

    def __init__(self, replay: Replay, p_fail: FloatArray) -> None:
        ledger, run = replay.ledger, replay.run
        self._surcharge = replay.setting.failure_surcharge
        self._prior = _PRIOR_FAILURES * len(ledger.shifts)
        in_time = ledger.in_time(replay.time, run)
        chances = np.bincount(run, in_time, ledger.n_runs).astype(np.int64)
        fatal = np.zeros(len(run), dtype=bool)
        fatal[(replay.offsets[:-1] + chances - 1)[ledger.failed & (chances > 0)]] = True

        # p_fail is close to the chance that a point is the last one, but ties and gaps differ.
        hazard = np.zeros(len(run))
        hazard[in_time] = _hazard(log_odds(p_fail[in_time]), fatal[in_time])
        self._before = np.append(0.0, np.cumsum(hazard))
        self._start = self._before[replay.offsets[:-1]] - (ledger.failed & (chances == 0))
        self._stop = replay.offsets[1:]

    def expected(self, cycles: Cycles, points: IntArray, runs: IntArray | slice) -> FloatArray:
        """The expected failures of the cycles that replace at these points (-1: never)."""
        reached = self._before[np.where(points < 0, self._stop[runs], points)]
        return np.asarray((reached - self._start[runs]) * cycles.weight)

    def priced(self, totals: Cycles, expected: FloatArray) -> Cycles:
        """Summed cycles, with their failures priced between the expected and the counted number.

        The forecast may be off by a factor; with a gamma prior on it, this is the posterior mean.
        Where many failures are expected the count decides, and where few are, the forecast.
        """
        expected = np.maximum(expected, 0)
        failures = expected * (totals.failures + self._prior) / (expected + self._prior)
        return totals._replace(cost=totals.cost + self._surcharge * (failures - totals.failures))
