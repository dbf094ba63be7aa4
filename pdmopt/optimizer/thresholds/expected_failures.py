"""Pricing failures by their probability, not only by whether they happened to occur.

A good threshold lets very few training lives fail, so their count is noisy. The sum of the
failure probabilities of all the decisions to keep running has the same mean and far less noise.
"""

import numpy as np
from scipy.special import expit

from pdmopt.arrays import BoolArray, FloatArray, IntArray
from pdmopt.compat.heavy_tail import heavy_tailed_hazard
from pdmopt.models.calibration import Bins, log_odds
from pdmopt.objectives.ledger import Cycles
from pdmopt.objectives.replay import Replay

# The forecast is trusted as much as a count of this many failures.
_PRIOR_FAILURES = 4.0


def _hazard(odds: FloatArray, is_last: BoolArray) -> FloatArray:
    """A logistic regression of `is_last` on the log-odds."""
    bins = Bins(odds, is_last)
    (gain, intercept), _ = bins.fit(bins.odds)
    return np.asarray(expit(gain * odds + intercept))


class ExpectedFailures:
    """The expected failures of each run up to each of its points.

    Attributes:
        n_fields: How many arrays `fields` gives.
    """

    def __init__(self, replay: Replay, p_fail: FloatArray, *, heavy_tail: bool = False) -> None:
        ledger = replay.ledger
        run = replay.run
        self._surcharge = replay.setting.failure_surcharge
        self._prior = _PRIOR_FAILURES * len(ledger.shifts)
        # At an open point the part still runs, and the rule is free to keep it running.
        is_open = ledger.in_time(replay.time, run)
        is_open &= replay.time < ledger.latest_age - ledger.slack
        n_open = np.bincount(run, is_open, ledger.n_runs).astype(np.int64)
        run_to_failure = ledger.account(
            np.full(ledger.n_runs, np.inf), runs=np.arange(ledger.n_runs)
        )
        fails = ledger.failed & ~ledger.in_time(np.full(ledger.n_runs, ledger.latest_age))
        is_last = np.zeros(len(run), dtype=bool)
        is_last[(replay.offsets[:-1] + n_open - 1)[fails & (n_open > 0)]] = True

        # p_fail is recalibrated to the event that a point is the last before a failure.
        hazard = np.zeros(len(run))
        fit = heavy_tailed_hazard if heavy_tail else _hazard
        hazard[is_open] = fit(log_odds(p_fail[is_open]), is_last[is_open])
        hazard *= ledger.weight_at(replay.time + 2 * ledger.slack, run)
        hazards = [hazard]
        certain = [run_to_failure.failures * (n_open == 0)]
        self._relative: FloatArray | None = None
        if not ledger.costs.are_uniform:
            self._relative = ledger.costs.relative_surcharge(ledger.end_time)
            hazards.append(hazard * ledger.costs.relative_surcharge(replay.time, run))
            certain.append(certain[0] * self._relative)
        self.n_fields = 1 if self._relative is None else 3
        self._before = np.array([np.append(0.0, np.cumsum(each)) for each in hazards])
        self._start = self._before[:, replay.offsets[:-1]] - certain
        self._stop = replay.offsets[1:]

    def fields(self, cycles: Cycles, points: IntArray, runs: IntArray) -> list[FloatArray]:
        """The expected failures of the cycles that replace at these points (-1: never).

        If failures differ in cost, the expected and the counted ones follow, weighted by cost.
        """
        reached = self._before[:, np.where(points < 0, self._stop[runs], points)]
        expected = list(reached - self._start[:, runs])
        if self._relative is None:
            return expected
        return [*expected, cycles.failures * self._relative[runs]]

    def priced(self, totals: Cycles, fields: FloatArray) -> Cycles:
        """Summed cycles, with their failures priced between the expected and the counted number.

        The forecast may be off by a factor; with a gamma prior on it, this is the posterior mean.
        Where many failures are expected the count decides, and where few are, the forecast.
        """
        expected = np.maximum(fields[0], 0)
        by_cost, counted = (expected, totals.failures) if self._relative is None else fields[1:]
        failures = by_cost * (totals.failures + self._prior) / (expected + self._prior)
        return totals._replace(cost=totals.cost + self._surcharge * (failures - counted))
