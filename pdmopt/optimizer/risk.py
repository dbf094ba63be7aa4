"""Pricing failures by their probability, not only by whether they happened to occur.

A good threshold lets very few training units fail, so their count is mostly luck. The sum of the
failure probabilities of all the decisions to keep running has the same mean and far less noise.
"""

import numpy as np
from scipy.special import expit

from pdmopt.arrays import FloatArray, IntArray
from pdmopt.models.calibration import fit_logistic, log_odds
from pdmopt.objectives.ledger import Cycles
from pdmopt.objectives.replay import Replay

# The rest stays with the count, which notices when the probabilities are wrong.
MODEL_SHARE = 0.9


class Risk:
    """The expected failures of each run up to each of its points."""

    def __init__(self, replay: Replay, p_fail: FloatArray) -> None:
        ledger, run = replay.ledger, replay.run
        self._surcharge = replay.setting.failure_surcharge
        in_time = ledger.in_time(replay.time, run)
        chances = np.bincount(run, in_time, ledger.n_runs).astype(np.int64)
        fatal = np.zeros(len(run), dtype=bool)
        fatal[(replay.offsets[:-1] + chances - 1)[ledger.failed & (chances > 0)]] = True

        # p_fail is close to the chance that a point is the last one, but ties and gaps differ.
        odds = log_odds(p_fail)
        slope, intercept = fit_logistic(odds[in_time], fatal[in_time])
        self._before = np.append(0.0, np.cumsum(expit(slope * odds + intercept) * in_time))
        self._start = self._before[replay.offsets[:-1]] - (ledger.failed & (chances == 0))
        self._stop = replay.offsets[1:]

    def priced(self, cycles: Cycles, points: IntArray, runs: IntArray | slice) -> Cycles:
        """The cycles that replace at these points (-1: never), with their failures so priced."""
        expected = self._before[np.where(points < 0, self._stop[runs], points)] - self._start[runs]
        correction = MODEL_SHARE * (expected * cycles.weight - cycles.failures)
        return cycles._replace(cost=cycles.cost + self._surcharge * correction)
