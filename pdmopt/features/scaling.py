"""Standardizing sensors within each operating regime."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pdmopt.arrays import Float32Array, FloatArray, IntArray
from pdmopt.features.filters import fill_forward
from pdmopt.fleet.fleet import Fleet

_SAMPLE_ROWS = 60_000
_SEARCH_ROWS = 3_000
_MAX_LEVELS = 12
_MAX_REGIMES = 48
_MIN_ROWS_PER_REGIME = 30
_MAX_Z_SCORE = 12.0
_HEAVY_KURTOSIS = 30.0


@dataclass(frozen=True, eq=False)
class Scaling:
    """Per-regime means and scales of the sensors that vary in the training lives.

    A regime is a combination of levels of the regime columns, which `edges` separate.
    Heavy-tailed sensors, such as error counts, first become asinh((x - `pivot`) / `width`);
    the others have a `width` of 0. Then each becomes (x - `centre`) * `gain`.
    """

    columns: IntArray
    pivot: FloatArray
    width: FloatArray
    regime_columns: list[int]
    edges: list[FloatArray]
    centre: Float32Array
    gain: Float32Array

    @classmethod
    def fit(cls, fleet: Fleet) -> Scaling:
        timeline = fleet.timeline
        readings = fleet.readings
        columns = np.flatnonzero(np.fmax.reduce(readings) > np.fmin.reduce(readings))
        rows = _random_rows(np.arange(timeline.n_rows), _SAMPLE_ROWS)
        sample = readings[rows][:, columns].astype(np.float64)
        pivot, width = _heavy_tails(sample)
        _compress(sample, pivot, width)
        # Early in life, what moves the sensors together is operation and not wear.
        young = np.flatnonzero(timeline.time[rows] <= timeline.remaining[rows])
        regime_columns, edges = _find_regimes(sample[_random_rows(young, _SEARCH_ROWS)])

        regime = _regime_of(sample, regime_columns, edges)
        n_regimes = int(np.prod([len(edge) + 1 for edge in edges]))
        overall = np.array(_moments(sample))
        moments = np.tile(overall, (n_regimes, 1, 1))
        if regime_columns:
            for index in np.flatnonzero(np.bincount(regime) >= _MIN_ROWS_PER_REGIME):
                moments[index] = _moments(sample[regime == index])
            moments[:, :, regime_columns] = overall[:, regime_columns]
        centre = moments[:, 0]
        spread = moments[:, 1]
        gain = 1 / np.where(spread > 1e-7 * np.abs(centre) + 1e-30, spread, np.inf)
        centre, gain = np.array([centre, gain], dtype=np.float32)
        return cls(columns, pivot, width, regime_columns, edges, centre, gain)

    def regimes(self, fleet: Fleet) -> IntArray:
        """Each row's regime, an index into `centre` and `gain`."""
        own = self.regime_columns
        settings = fleet.readings[:, self.columns[own]]
        _compress(settings, self.pivot[own], self.width[own])
        return _regime_of(fill_forward(settings, fleet.timeline), list(range(len(own))), self.edges)

    def transform(self, fleet: Fleet) -> Float32Array:
        """Standardized readings. A missing one takes the life's last value, or else the mean."""
        values = np.take(fleet.readings, self.columns, axis=1)
        _compress(values, self.pivot, self.width)
        regime = self.regimes(fleet) if self.regime_columns else 0
        with np.errstate(over="ignore"):
            values -= self.centre[regime]
            values *= self.gain[regime]
        np.clip(fill_forward(values, fleet.timeline), -_MAX_Z_SCORE, _MAX_Z_SCORE, out=values)
        values[np.isnan(values)] = 0
        return values


def _random_rows(rows: IntArray, count: int) -> IntArray:
    if len(rows) <= count:
        return rows
    return np.sort(np.random.default_rng(0).choice(rows, count, replace=False))


def _moments(sample: FloatArray) -> tuple[FloatArray, FloatArray]:
    known = ~np.isnan(sample)
    count = np.maximum(known.sum(axis=0), 1)
    mean = np.where(known, sample, 0).sum(axis=0) / count
    return mean, np.sqrt((np.where(known, sample - mean, 0) ** 2).sum(axis=0) / count)


def _heavy_tails(sample: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The median of each column, and for the heavy-tailed ones their median distance from it."""
    mean, spread = _moments(sample)
    squares = np.square(np.nan_to_num(sample - mean) / np.maximum(spread, 1e-300))
    pivot, width = np.zeros((2, sample.shape[1]))
    for column in np.flatnonzero(np.square(squares).mean(axis=0) > _HEAVY_KURTOSIS):
        pivot[column] = np.nanmedian(sample[:, column])
        distance = np.abs(sample[:, column] - pivot[column])
        width[column] = np.median(distance[distance > 0])
    return pivot, width


def _compress(values: FloatArray | Float32Array, pivot: FloatArray, width: FloatArray) -> None:
    for column in np.flatnonzero(width):
        values[:, column] = np.arcsinh((values[:, column] - pivot[column]) / width[column])


def _regime_of(
    values: FloatArray | Float32Array, columns: list[int], edges: list[FloatArray]
) -> IntArray:
    regime = np.zeros(len(values), dtype=np.int64)
    for column, edge in zip(columns, edges, strict=True):
        regime = regime * (len(edge) + 1) + np.searchsorted(edge, values[:, column])
    return regime


def _level_edges(values: FloatArray) -> FloatArray | None:
    """The boundaries between a column's levels, if its values form a few narrow clusters."""
    ordered = np.sort(values[~np.isnan(values)])
    if len(ordered) < 2 * _MIN_ROWS_PER_REGIME:
        return None
    extent = ordered[-1] - ordered[0]
    cuts = np.flatnonzero(np.diff(ordered) > 0.03 * extent) + 1
    levels = [ordered[a:b] for a, b in pairwise([0, *cuts, len(ordered)])]
    narrow = all(level.std() < 0.03 * extent for level in levels)
    common = sum(len(level) >= _MIN_ROWS_PER_REGIME for level in levels)
    if not narrow or common < 2 or len(levels) > _MAX_LEVELS:
        return None
    return (ordered[cuts - 1] + ordered[cuts]) / 2


def _find_regimes(sample: FloatArray) -> tuple[list[int], list[FloatArray]]:
    """Forward selection of the columns whose levels explain the continuous sensors' variance."""
    candidates = enumerate(map(_level_edges, sample.T))
    levels = {column: edges for column, edges in candidates if edges is not None}
    mean, spread = _moments(sample)
    others = [c for c in range(sample.shape[1]) if len(np.unique(sample[:, c])) > _MAX_LEVELS]
    scaled = np.nan_to_num((sample[:, others] - mean[others]) / spread[others])

    def unexplained(columns: list[int]) -> FloatArray:
        regime = _regime_of(sample, columns, [levels[c] for c in columns])
        members = np.eye(regime.max() + 1)[regime]
        means = members.T @ scaled / np.maximum(members.sum(axis=0), 1)[:, None]
        return np.asarray((scaled - means[regime]).var(axis=0) + 1e-12)

    def variance_within_levels(column: int) -> float:
        return float(unexplained([column])[others.index(column)]) if column in others else 0.0

    chosen: list[int] = []
    while levels and others:
        before = unexplained(chosen)
        gains = {
            column: np.log(before / unexplained([*chosen, column]))
            for column in levels
            if np.prod([len(levels[c]) + 1 for c in (*chosen, column)]) <= _MAX_REGIMES
        }
        # Every column explains itself; a regime must also explain the others.
        elsewhere = {c: gain[np.array(others) != c] for c, gain in gains.items()}
        useful = [c for c, gain in elsewhere.items() if gain.sum() > np.log(1.5) * len(gain)]
        if not useful:
            break
        # Sensors that follow the regime do about as well as its cause, but wear moves them.
        most = max(gains[column].sum() for column in useful)
        best = min((c for c in useful if gains[c].sum() >= 0.95 * most), key=variance_within_levels)
        chosen.append(best)
    return chosen, [levels[column] for column in chosen]
