"""Platt scaling: a straight line from a model's log-odds to calibrated ones, per horizon."""

import numpy as np
from scipy.special import expit, logit

from pdmopt.arrays import BoolArray, FloatArray
from pdmopt.features.targets import Labels

_MAX_LOG_ODDS = 30.0
_BIN_WIDTH = 0.1
_MIN_SLOPE = 1e-3


def log_odds(probabilities: FloatArray) -> FloatArray:
    return np.clip(logit(probabilities), -_MAX_LOG_ODDS, _MAX_LOG_ODDS)


def fit_calibration(odds: FloatArray, labels: Labels, rows: BoolArray) -> FloatArray:
    """Slopes and intercepts, shape (2, horizons), from out-of-fold log-odds at the flagged rows."""
    lines = []
    for column, horizon in enumerate(labels.task.horizons):
        decisions, failures = labels.decisions(horizon)
        used = rows & (decisions > 0)
        lines.append(Bins(odds[used, column], failures[used], decisions[used]).fit()[0])
    return np.array(lines).T


def calibrate(odds: FloatArray, line: FloatArray) -> FloatArray:
    """Calibrated probabilities, which never fall as the horizon grows."""
    calibrated = np.clip(odds * line[0] + line[1], -2 * _MAX_LOG_ODDS, _MAX_LOG_ODDS)
    return np.maximum.accumulate(expit(calibrated), axis=1)


class Bins:
    """Outcomes counted by their log-odds, so that fitting costs little for any number of rows."""

    def __init__(
        self, odds: FloatArray, outcome: BoolArray | FloatArray, trials: FloatArray | None = None
    ) -> None:
        """A row stands for `trials` cases, or else for one. `outcome` of them failed."""
        trials = np.ones(len(odds)) if trials is None else trials
        bins = np.rint((odds + _MAX_LOG_ODDS) / _BIN_WIDTH).astype(np.int64)
        count = np.bincount(bins, trials)
        self._count = count[count > 0]
        self.odds: FloatArray = np.bincount(bins, odds * trials)[count > 0] / self._count
        failures = np.bincount(bins, outcome)[count > 0]
        self._failures = failures
        survivals = self._count - failures
        self._base_rate = np.log((failures.sum() + 1) / (survivals.sum() + 1))
        # Platt's softened labels keep the slope finite where the classes do not overlap.
        self._target = failures * (failures.sum() + 1) / (failures.sum() + 2)
        self._target += survivals / (survivals.sum() + 2)

    def fit(self, x: FloatArray | None = None) -> tuple[FloatArray, float]:
        """Slope and intercept of a logistic fit on `x` (by default `odds`), and its log loss."""
        x = self.odds if x is None else x
        design = np.column_stack((x, np.ones(len(x))))
        count = self._count
        target = self._target

        def loss(line: FloatArray, target: FloatArray = target) -> float:
            z = design @ line
            return float(count @ np.logaddexp(0, z) - target @ z)

        line = np.array([0.0, self._base_rate])
        for _ in range(60):
            p = expit(design @ line)
            hessian = (design.T * (count * p * (1 - p))) @ design + 1e-6 * np.eye(2)
            step = np.linalg.solve(hessian, design.T @ (count * p - target))
            before = loss(line)
            while loss(line - step) > before and np.abs(step).max() > 1e-9:
                step /= 2
            line = line - step
            if np.abs(step).max() < 1e-6:
                break
        if line[0] < _MIN_SLOPE:
            # A negative slope would reverse the model's ranking, so forecast the base rate.
            line = np.array([_MIN_SLOPE, self._base_rate])
        return line, loss(line, self._failures.astype(np.float64))
