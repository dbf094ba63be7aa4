"""Platt scaling: a straight line from a model's log-odds to calibrated ones, per horizon."""

import numpy as np
from scipy.special import expit, logit

from pdmopt.arrays import BoolArray, FloatArray
from pdmopt.features.targets import Labels

_LIMIT = 30.0
_BIN_WIDTH = 0.1
_MIN_SLOPE = 1e-3


def log_odds(probabilities: FloatArray) -> FloatArray:
    return np.clip(logit(probabilities), -_LIMIT, _LIMIT)


def fit_calibration(odds: FloatArray, labels: Labels, rows: BoolArray) -> FloatArray:
    """Slopes and intercepts, shape (2, horizons), from out-of-fold log-odds at the flagged rows."""
    lines = []
    for column, horizon in enumerate(labels.task.horizons):
        used = rows & labels.known(horizon)
        lines.append(Bins(odds[used, column], labels.fails_within(horizon)[used]).fit()[0])
    return np.array(lines).T


def calibrate(odds: FloatArray, line: FloatArray) -> FloatArray:
    """Calibrated probabilities, which never fall as the horizon grows."""
    calibrated = np.clip(odds * line[0] + line[1], -2 * _LIMIT, _LIMIT)
    return np.maximum.accumulate(expit(calibrated), axis=1)


class Bins:
    """Outcomes counted by their log-odds, so that fitting costs little for any number of rows."""

    def __init__(self, odds: FloatArray, outcome: BoolArray) -> None:
        bins = np.rint((odds + _LIMIT) / _BIN_WIDTH).astype(np.int64)
        count = np.bincount(bins)
        self._count = count[count > 0]
        self.odds: FloatArray = np.bincount(bins, odds)[count > 0] / self._count
        hits = self._hits = np.bincount(bins, outcome)[count > 0]
        misses = self._count - hits
        self._base_rate = np.log((hits.sum() + 1) / (misses.sum() + 1))
        # Platt's softened labels keep the slope finite where the classes do not overlap.
        self._target = hits * (hits.sum() + 1) / (hits.sum() + 2) + misses / (misses.sum() + 2)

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
            curvature = (design.T * (count * p * (1 - p))) @ design + 1e-6 * np.eye(2)
            step = np.linalg.solve(curvature, design.T @ (count * p - target))
            before = loss(line)
            while loss(line - step) > before and np.abs(step).max() > 1e-9:
                step /= 2
            line = line - step
            if np.abs(step).max() < 1e-6:
                break
        if line[0] < _MIN_SLOPE:
            # A model that ranks no better than chance says little, but never the opposite.
            line = np.array([_MIN_SLOPE, self._base_rate])
        return line, loss(line, self._hits.astype(np.float64))
