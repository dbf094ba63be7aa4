"""Finding the combinations of sensors in which wear stands out most from noise.

They are the principal components of each life's change from new to failure, after whitening by
the covariance of the noise (the maximum noise fraction transform).
"""

import numpy as np

from pdmopt.arrays import BoolArray, Float32Array, FloatArray, IntArray, thin
from pdmopt.features.filters import position_in_unit
from pdmopt.fleet.fleet import Timeline

MAX_INDICES = 6
_NOISE_ROWS = 50_000
_NOISE_FLOOR = 0.01
# As shares of a life's readings: its early part, its end, the part before wear dominates, and a
# lag too short for wear to show.
_EARLY = 0.3
_END = 0.05
_HEALTHY = 0.6
_LAG = 0.03
# A direction counts if its change exceeds by this factor what noise alone would give.
_ABOVE_NOISE = 1.5
# Keeps directions that hardly change from being magnified.
_MIN_CHANGE = 0.3


def wear_directions(
    scaled: Float32Array, timeline: Timeline, life_readings: float, seen_new: BoolArray
) -> FloatArray:
    """Directions in which the change from new to failure is large against the noise.

    The first is the one in which all lives change most alike. The others hold the rest of the
    change, so that each failure mode shows. Each is scaled to change by about 1 over a life.
    """
    whitening = np.linalg.inv(np.linalg.cholesky(_noise(scaled, timeline, life_readings)))
    change = _changes(scaled, timeline, seen_new) @ whitening.T
    ratios, vectors = _principal_changes(change, np.diff(timeline.offsets)[timeline.failed])
    directions = _discriminant_first(change, ratios, vectors)
    extent = np.sqrt(np.mean((change @ directions) ** 2, axis=0))
    return np.asarray(whitening.T @ directions / np.maximum(extent, _MIN_CHANGE))


def _changes(scaled: Float32Array, timeline: Timeline, seen_new: BoolArray) -> FloatArray:
    """Each failed life's final mean minus its early mean (the fleet's, after a late entry)."""
    position = position_in_unit(timeline)
    length = np.diff(timeline.offsets)[timeline.unit_of_row]

    def life_means(flags: BoolArray) -> FloatArray:
        rows = np.flatnonzero(flags)
        starts = np.searchsorted(rows, timeline.offsets)
        sums = np.add.reduceat(scaled[rows].astype(np.float64), starts[:-1])
        return np.asarray(sums / np.diff(starts)[:, None])

    late = life_means(position >= np.floor((1 - _END) * length))
    early = life_means(position <= _EARLY * (length - 1))
    if not seen_new.all():
        youngest = np.ones(timeline.n_units, dtype=bool)
        if timeline.age_known.any():
            youngest = seen_new | (timeline.entry <= np.nanquantile(timeline.entry, _EARLY))
        early[~seen_new] = early[youngest].mean(axis=0)
    return np.asarray((late - early)[timeline.failed])


def _noise(scaled: Float32Array, timeline: Timeline, life_readings: float) -> FloatArray:
    """The covariance of a reading's noise, from changes over a short time before wear dominates."""
    position = position_in_unit(timeline)
    length = np.diff(timeline.offsets)[timeline.unit_of_row]
    lag = max(round(_LAG * life_readings), 1)
    rows = np.flatnonzero((position >= lag) & (position <= np.maximum(_HEALTHY * length, lag)))
    rows = thin(rows, _NOISE_ROWS)
    steps = (scaled[rows] - scaled[rows - lag]).astype(np.float64)
    floor = _NOISE_FLOOR * np.eye(steps.shape[1])
    return np.asarray(steps.T @ steps / (2 * max(len(steps), 1)) + floor)


def _principal_changes(change: FloatArray, counts: IntArray) -> tuple[FloatArray, FloatArray]:
    """The principal components of the whitened changes that stand out, and their mean squares."""
    ratios, vectors = np.linalg.eigh(change.T @ change / len(change))
    # With few lives or readings, noise alone gives this much (the Marchenko-Pastur edge).
    averaged = np.mean(1 / np.ceil(_END * counts) + 1 / (_EARLY * counts))
    noise_edge = averaged * (1 + np.sqrt(len(ratios) / len(change))) ** 2
    count = int(np.clip((ratios > max(_ABOVE_NOISE * noise_edge, 1.0)).sum(), 1, MAX_INDICES))
    return ratios[::-1][:count], vectors[:, ::-1][:, :count]


def _discriminant_first(change: FloatArray, ratios: FloatArray, vectors: FloatArray) -> FloatArray:
    """The same space, rotated so that its first axis is Fisher's discriminant of worn from new."""
    alike = (change @ vectors).mean(axis=0) / (ratios + _MIN_CHANGE)
    rotation = np.linalg.qr(np.column_stack((alike, np.eye(len(ratios)))))[0]
    return np.asarray(vectors @ rotation * (-1 if rotation[:, 0] @ alike < 0 else 1))


def adapt_to_regimes(
    maps: FloatArray, scaled: Float32Array, timeline: Timeline, regime: IntArray, margin: int
) -> None:
    """Refit each regime's `maps`, in place, by generalized least squares.

    Wear shows differently in each regime. The true wear at a training row is taken to be the mean
    of the `margin` rows on either side. That looks ahead, so it is a target and never a feature.
    """
    indices = scaled @ maps[0, :-1]
    position = position_in_unit(timeline)
    length = np.diff(timeline.offsets)[timeline.unit_of_row]
    inner = (position >= margin) & (position < length - margin)
    sums = np.vstack((0 * indices[:1], np.cumsum(indices, axis=0)))
    for index in range(len(maps)):
        rows = thin(np.flatnonzero(inner & (regime == index)), _NOISE_ROWS)
        if len(rows) < 20 * scaled.shape[1]:
            continue
        wear = (sums[rows + margin + 1] - sums[rows - margin] - indices[rows]) / (2 * margin)
        design = np.column_stack((wear, np.ones(len(rows))))
        fitted = np.linalg.lstsq(design, scaled[rows], rcond=None)[0]
        residuals = scaled[rows] - design @ fitted
        loadings = fitted[:-1]
        noise = residuals.T @ residuals / len(rows) + _NOISE_FLOOR * np.eye(scaled.shape[1])
        weighted = np.linalg.solve(noise, loadings.T)
        precision = loadings @ weighted
        # Where a regime hardly shows some index, the refit would only magnify noise.
        if np.linalg.eigvalsh(precision)[0] > 0.5:
            maps[index, :-1] = weighted @ np.linalg.inv(precision)
            maps[index, -1] = -fitted[-1] @ maps[index, :-1]
