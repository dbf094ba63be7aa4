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


def _hazard(odds: FloatArray, fatal: BoolArray, slopes: tuple[float, ...]) -> FloatArray:
    """A logistic fit, whose lower tail has the best of these slopes against the rest."""
    bins = Bins(odds, fatal)

    def bent(values: FloatArray, slope: float) -> FloatArray:
        return values + (slope - 1) * np.minimum(values - _TAIL_STARTS, 0)

    fits = {slope: bins.fit(bent(bins.odds, slope)) for slope in slopes}
    best = min(fits, key=lambda slope: fits[slope][1])
    gain, intercept = fits[best][0]
    return np.asarray(expit(gain * bent(odds, best) + intercept))


class ExpectedFailures:
    """The expected failures of each run up to each of its points."""

    def __init__(self, replay: Replay, p_fail: FloatArray, *, heavy_tail: bool = False) -> None:
        ledger = replay.ledger
        run = replay.run
        self._surcharge = replay.setting.failure_surcharge
        self._prior = _PRIOR_FAILURES * len(ledger.shifts)
        open_ = ledger.in_time(replay.time, run) & (replay.time < ledger.latest_age - ledger.slack)
        chances = np.bincount(run, open_, ledger.n_runs).astype(np.int64)
        left_alone = ledger.account(np.full(ledger.n_runs, np.inf))
        fails = ledger.failed & ~ledger.in_time(np.full(ledger.n_runs, ledger.latest_age))
        fatal = np.zeros(len(run), dtype=bool)
        fatal[(replay.offsets[:-1] + chances - 1)[fails & (chances > 0)]] = True

        # p_fail is close to the chance that a point is the last one, but ties and gaps differ.
        hazard = np.zeros(len(run))
        slopes = _TAIL_SLOPES if heavy_tail else (1.0,)
        hazard[open_] = _hazard(log_odds(p_fail[open_]), fatal[open_], slopes)
        hazard *= ledger.weight_at(replay.time + 2 * ledger.slack, run)
        self._before = np.append(0.0, np.cumsum(hazard))
        self._start = self._before[replay.offsets[:-1]] - left_alone.failures * (chances == 0)
        self._stop = replay.offsets[1:]

    def expected(self, points: IntArray, runs: IntArray | slice) -> FloatArray:
        """The expected failures of the cycles that replace at these points (-1: never)."""
        reached = self._before[np.where(points < 0, self._stop[runs], points)]
        return np.asarray(reached - self._start[runs])

    def priced(self, totals: Cycles, expected: FloatArray) -> Cycles:
        """Summed cycles, with their failures priced between the expected and the counted number.

        The forecast may be off by a factor; with a gamma prior on it, this is the posterior mean.
        Where many failures are expected the count decides, and where few are, the forecast.
        """
        expected = np.maximum(expected, 0)
        failures = expected * (totals.failures + self._prior) / (expected + self._prior)
        return totals._replace(cost=totals.cost + self._surcharge * (failures - totals.failures))
