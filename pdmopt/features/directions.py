"""Finding the combinations of sensors in which wear stands out most from noise."""

import numpy as np

from pdmopt.arrays import BoolArray, Float32Array, FloatArray, IntArray
from pdmopt.features.filters import position_in_unit
from pdmopt.fleet.fleet import Timeline

MAX_INDICES = 6
_NOISE_ROWS = 50_000
_NOISE_FLOOR = 0.01
# As shares of a life's readings: its youth, its end, the part before wear dominates, and a time
# too short for wear to show.
_YOUTH = 0.3
_END = 0.05
_QUIET = 0.6
_LAG = 0.03
# A direction counts if its change exceeds by this factor what noise alone would reach.
_ABOVE_CHANCE = 1.5
# Keeps directions that hardly change from being magnified.
_LEAST_CHANGE = 0.3


def wear_directions(
    scaled: Float32Array, timeline: Timeline, life_readings: float, youthful: BoolArray
) -> FloatArray:
    """Directions in which each life's change from youth to failure is large against the noise.

    The first is that in which all change most alike. The others hold the rest of the change, so
    that each failure mode shows. Each is scaled to change by about 1.
    """
    whitening = np.linalg.inv(np.linalg.cholesky(_noise(scaled, timeline, life_readings)))
    change = _changes(scaled, timeline, youthful) @ whitening.T
    ratios, vectors = _principal_changes(change, np.diff(timeline.offsets)[timeline.failed])
    directions = _most_alike_first(change, ratios, vectors)
    extent = np.sqrt(np.mean((change @ directions) ** 2, axis=0))
    return np.asarray(whitening.T @ directions / np.maximum(extent, _LEAST_CHANGE))


def _changes(scaled: Float32Array, timeline: Timeline, youthful: BoolArray) -> FloatArray:
    """Each failed life's end less its youth, or less the fleet's youth if its own was not seen."""
    position = position_in_unit(timeline)
    length = np.diff(timeline.offsets)[timeline.unit_of_row]

    def unit_means(flags: BoolArray) -> FloatArray:
        rows = np.flatnonzero(flags)
        starts = np.searchsorted(rows, timeline.offsets)
        sums = np.add.reduceat(scaled[rows].astype(np.float64), starts[:-1])
        return np.asarray(sums / np.diff(starts)[:, None])

    late = unit_means(position >= np.floor((1 - _END) * length))
    early = unit_means(position <= _YOUTH * (length - 1))
    if not youthful.all():
        youngest = np.ones(timeline.n_units, dtype=bool)
        if timeline.age_known.any():
            youngest = youthful | (timeline.entry <= np.nanquantile(timeline.entry, _YOUTH))
        early[~youthful] = early[youngest].mean(axis=0)
    return np.asarray((late - early)[timeline.failed])


def _noise(scaled: Float32Array, timeline: Timeline, life_readings: float) -> FloatArray:
    """The covariance of a reading's noise, from changes over a short time before wear dominates."""
    position = position_in_unit(timeline)
    length = np.diff(timeline.offsets)[timeline.unit_of_row]
    lag = max(round(_LAG * life_readings), 1)
    rows = np.flatnonzero((position >= lag) & (position <= np.maximum(_QUIET * length, lag)))
    rows = rows[:: len(rows) // _NOISE_ROWS + 1]
    steps = (scaled[rows] - scaled[rows - lag]).astype(np.float64)
    floor = _NOISE_FLOOR * np.eye(steps.shape[1])
    return np.asarray(steps.T @ steps / (2 * max(len(steps), 1)) + floor)


def _principal_changes(change: FloatArray, counts: IntArray) -> tuple[FloatArray, FloatArray]:
    """The principal components of the whitened changes that stand out, and their mean squares."""
    ratios, vectors = np.linalg.eigh(change.T @ change / len(change))
    # With few units or readings, noise alone reaches this far (the Marchenko-Pastur edge).
    averaged = np.mean(1 / np.ceil(_END * counts) + 1 / (_YOUTH * counts))
    by_chance = averaged * (1 + np.sqrt(len(ratios) / len(change))) ** 2
    count = int(np.clip((ratios > max(_ABOVE_CHANCE * by_chance, 1.0)).sum(), 1, MAX_INDICES))
    return ratios[::-1][:count], vectors[:, ::-1][:, :count]


def _most_alike_first(change: FloatArray, ratios: FloatArray, vectors: FloatArray) -> FloatArray:
    """The same space, turned so that its first axis is Fisher's discriminant of end from youth."""
    alike = (change @ vectors).mean(axis=0) / (ratios + _LEAST_CHANGE)
    rotation = np.linalg.qr(np.column_stack((alike, np.eye(len(ratios)))))[0]
    return np.asarray(vectors @ rotation * (-1 if rotation[:, 0] @ alike < 0 else 1))


def adapt_to_regimes(
    maps: FloatArray, scaled: Float32Array, timeline: Timeline, regime: IntArray, reach: int
) -> None:
    """Give each regime the least noisy unbiased way to read the indices from its sensors.

    Wear shows differently in each regime. What it truly is at a training row is taken from the
    `reach` rows on either side; this is a target to learn from, never a feature.
    """
    indices = scaled @ maps[0, :-1]
    position = position_in_unit(timeline)
    inner = (position >= reach) & (
        position < np.diff(timeline.offsets)[timeline.unit_of_row] - reach
    )
    sums = np.vstack((0 * indices[:1], np.cumsum(indices, axis=0)))
    for index in range(len(maps)):
        rows = np.flatnonzero(inner & (regime == index))
        rows = rows[:: len(rows) // _NOISE_ROWS + 1]
        if len(rows) < 20 * scaled.shape[1]:
            continue
        truth = (sums[rows + reach + 1] - sums[rows - reach] - indices[rows]) / (2 * reach)
        design = np.column_stack((truth, np.ones(len(rows))))
        fitted = np.linalg.lstsq(design, scaled[rows], rcond=None)[0]
        residuals = scaled[rows] - design @ fitted
        loadings = fitted[:-1]
        noise = residuals.T @ residuals / len(rows) + _NOISE_FLOOR * np.eye(scaled.shape[1])
        weighted = np.linalg.solve(noise, loadings.T)
        precision = loadings @ weighted
        # Where a regime hardly shows some index, undoing that would only magnify noise.
        if np.linalg.eigvalsh(precision)[0] > 0.5:
            maps[index, :-1] = weighted @ np.linalg.inv(precision)
            maps[index, -1] = -fitted[-1] @ maps[index, :-1]
