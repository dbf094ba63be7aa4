"""Platt scaling: a straight line from a model's log-odds to calibrated ones, per horizon."""

import numpy as np
from scipy.special import expit, logit

from pdmopt.arrays import BoolArray, FloatArray
from pdmopt.fleet.fleet import Timeline
from pdmopt.models.targets import fails_within, label_known

_LIMIT = 30.0
_BIN_WIDTH = 0.1
_BINS = round(2 * _LIMIT / _BIN_WIDTH) + 1
_MIN_SLOPE = 1e-3


def log_odds(probabilities: FloatArray) -> FloatArray:
    return np.clip(logit(probabilities), -_LIMIT, _LIMIT)


def fit_calibration(
    odds: FloatArray, timeline: Timeline, horizons: tuple[float, ...], rows: BoolArray
) -> FloatArray:
    """Slopes and intercepts, shape (2, horizons), from out-of-fold log-odds at the flagged rows."""
    lines = []
    for column, horizon in enumerate(horizons):
        used = rows & label_known(timeline, horizon)
        lines.append(fit_logistic(odds[used, column], fails_within(timeline, horizon)[used]))
    return np.array(lines).T


def calibrate(odds: FloatArray, line: FloatArray) -> FloatArray:
    """Calibrated probabilities, which never fall as the horizon grows."""
    calibrated = np.clip(odds * line[0] + line[1], -2 * _LIMIT, _LIMIT)
    return np.maximum.accumulate(expit(calibrated), axis=1)


def fit_logistic(odds: FloatArray, outcome: BoolArray) -> FloatArray:
    """Slope and intercept, by damped Newton steps on binned log-odds: cheap for any row count."""
    bins = np.rint((odds + _LIMIT) / _BIN_WIDTH).astype(np.int64)
    count = np.bincount(bins, minlength=_BINS)
    if not count.any():
        return np.array([1.0, 0.0])
    filled = count > 0
    x = np.bincount(bins, odds, _BINS)[filled] / count[filled]
    hits, count = np.bincount(bins, outcome, _BINS)[filled], count[filled]
    positives, negatives = hits.sum(), (count - hits).sum()
    # Platt's softened labels keep the slope finite where the classes do not overlap.
    target = hits * (positives + 1) / (positives + 2) + (count - hits) / (negatives + 2)
    design = np.column_stack((x, np.ones(len(x))))
    base_rate = np.log((positives + 1) / (negatives + 1))

    def loss(line: FloatArray) -> float:
        z = design @ line
        return float(count @ np.logaddexp(0, z) - target @ z)

    line = np.array([0.0, base_rate])
    for _ in range(60):
        p = expit(design @ line)
        curvature = (design.T * (count * p * (1 - p))) @ design + 1e-6 * np.eye(2)
        step = np.linalg.solve(curvature, design.T @ (count * p - target))
        while loss(line - step) > loss(line) and np.abs(step).max() > 1e-9:
            step /= 2
        line = line - step
        if np.abs(step).max() < 1e-6:
            break
    # A model that ranks no better than chance says little, but never the opposite.
    flat = np.array([_MIN_SLOPE, base_rate - _MIN_SLOPE * float(odds.mean())])
    return line if line[0] >= _MIN_SLOPE else flat
