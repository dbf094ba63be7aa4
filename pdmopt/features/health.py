"""Health indices: the few combinations of sensors in which wear stands out most from noise."""

from __future__ import annotations

from dataclasses import asdict
from weakref import WeakKeyDictionary

import numpy as np

from pdmopt.archive import State
from pdmopt.arrays import Float32Array, FloatArray, IntArray
from pdmopt.features.filters import position_in_unit
from pdmopt.features.scaling import Scaling
from pdmopt.fleet.fleet import Fleet, Timeline

MAX_INDICES = 6
_NOISE_ROWS = 50_000
_NOISE_FLOOR = 0.01

# Trials share their folds, and nothing here depends on a hyperparameter.
_FITTED: WeakKeyDictionary[Fleet, Health] = WeakKeyDictionary()


class Health:
    """The scaling of a fleet's sensors, and the linear maps that give its health indices.

    Attributes:
        maps: Per regime, weights and (last) offsets; shape (regimes, sensors + 1, indices).
        life: A usual life, in time.
        life_readings: The same in readings, which sets the spans of the filters.
    """

    def __init__(
        self, scaling: Scaling, maps: FloatArray, life: float, life_readings: float
    ) -> None:
        self.scaling = scaling
        self.maps = maps
        self.life = life
        self.life_readings = life_readings
        self._indices: WeakKeyDictionary[Fleet, FloatArray] = WeakKeyDictionary()

    @classmethod
    def of(cls, fleet: Fleet) -> Health:
        """Fitted on these training units, once."""
        if fleet not in _FITTED:
            line, scaling = fleet.timeline, Scaling.fit(fleet)
            if not len(scaling.columns):
                raise ValueError("no sensor varies in the training units")
            if not line.failed.any():
                raise ValueError("no training unit fails")
            readings = float(np.median(np.diff(line.offsets)[line.failed]))
            scaled = scaling.transform(fleet)
            directions = _wear_directions(scaled, line, readings)
            maps = np.tile(np.vstack((directions, 0 * directions[:1])), (len(scaling.gain), 1, 1))
            if scaling.regime_columns:
                reach = max(round(0.035 * readings), 1)
                _adapt_to_regimes(maps, scaled, line, scaling.regimes(fleet), reach)
            life = float(np.median(line.end_time[line.failed])) or 1.0
            _FITTED[fleet] = cls(scaling, maps, life, readings)
        return _FITTED[fleet]

    def indices(self, fleet: Fleet) -> FloatArray:
        """Shape (rows, indices), clearest first. Each changes by about 1 over a life."""
        if fleet not in self._indices:
            scaled, regime = self.scaling.transform(fleet), self.scaling.regimes(fleet)
            indices = np.empty((len(scaled), self.maps.shape[2]))
            for index, each in enumerate(self.maps):
                rows = regime == index
                indices[rows] = scaled[rows] @ each[:-1] + each[-1]
            self._indices[fleet] = indices
        return self._indices[fleet]

    def get_state(self) -> State:
        return {
            "scaling": asdict(self.scaling),
            "maps": self.maps,
            "life": self.life,
            "life_readings": self.life_readings,
        }

    @classmethod
    def from_state(cls, state: State) -> Health:
        scaling = Scaling(**state["scaling"])
        return cls(scaling, state["maps"], state["life"], state["life_readings"])


def _wear_directions(scaled: Float32Array, line: Timeline, life_readings: float) -> FloatArray:
    """Directions in which each unit's change from youth to failure is large against the noise.

    The first is that in which all units change most alike. The others hold the rest of the change,
    so that each failure mode shows. Noise is the change over a short time in youth.
    """
    position, counts = position_in_unit(line), np.diff(line.offsets)
    length = counts[line.unit_of_row]

    def unit_means(rows: np.ndarray) -> FloatArray:
        starts = np.searchsorted(rows, line.offsets)
        sums = np.add.reduceat(scaled[rows].astype(np.float64), starts[:-1])
        return np.asarray(sums / np.diff(starts)[:, None])

    late = unit_means(np.flatnonzero(position >= np.floor(0.95 * length)))
    change = (late - unit_means(np.flatnonzero(position <= 0.3 * (length - 1))))[line.failed]

    lag = max(round(0.03 * life_readings), 1)
    young = np.flatnonzero((position >= lag) & (position <= np.maximum(0.6 * length, lag)))
    young = young[:: len(young) // _NOISE_ROWS + 1]
    steps = (scaled[young] - scaled[young - lag]).astype(np.float64)
    noise = steps.T @ steps / (2 * max(len(steps), 1)) + _NOISE_FLOOR * np.eye(steps.shape[1])

    whitening = np.linalg.inv(np.linalg.cholesky(noise))
    change = change @ whitening.T
    ratios, vectors = np.linalg.eigh(change.T @ change / len(change))
    # With few units or readings, noise alone reaches this far (the Marchenko-Pastur edge).
    averaged = np.mean(1 / np.ceil(0.05 * counts[line.failed]) + 1 / (0.3 * counts[line.failed]))
    by_chance = averaged * (1 + np.sqrt(len(ratios) / len(change))) ** 2
    count = int(np.clip((ratios > max(1.5 * by_chance, 1.0)).sum(), 1, MAX_INDICES))
    ratios, vectors = ratios[::-1][:count], vectors[:, ::-1][:, :count]
    alike = (change @ vectors).mean(axis=0) / (ratios + 0.3)
    rotation = np.linalg.qr(np.column_stack((alike, np.eye(count))))[0]
    directions = vectors @ rotation * (-1 if rotation[:, 0] @ alike < 0 else 1)
    extent = np.sqrt(np.mean((change @ directions) ** 2, axis=0))
    return np.asarray(whitening.T @ directions / np.maximum(extent, 0.3))


def _adapt_to_regimes(
    maps: FloatArray, scaled: Float32Array, line: Timeline, regime: IntArray, reach: int
) -> None:
    """Give each regime the least noisy unbiased way to read the indices from its sensors.

    Wear shows differently in each regime. What it truly is at a training row is taken from the
    `reach` rows on either side; this is a target to learn from, never a feature.
    """
    indices, position = scaled @ maps[0, :-1], position_in_unit(line)
    inner = (position >= reach) & (position < np.diff(line.offsets)[line.unit_of_row] - reach)
    sums = np.vstack((0 * indices[:1], np.cumsum(indices, axis=0)))
    for index in range(len(maps)):
        rows = np.flatnonzero(inner & (regime == index))
        rows = rows[:: len(rows) // _NOISE_ROWS + 1]
        if len(rows) < 20 * scaled.shape[1]:
            continue
        truth = (sums[rows + reach + 1] - sums[rows - reach] - indices[rows]) / (2 * reach)
        design = np.column_stack((truth, np.ones(len(rows))))
        fitted = np.linalg.lstsq(design, scaled[rows], rcond=None)[0]
        residuals, loadings = scaled[rows] - design @ fitted, fitted[:-1]
        noise = residuals.T @ residuals / len(rows) + _NOISE_FLOOR * np.eye(scaled.shape[1])
        weighted = np.linalg.solve(noise, loadings.T)
        precision = loadings @ weighted
        # Where a regime hardly shows some index, undoing that would only magnify noise.
        if np.linalg.eigvalsh(precision)[0] > 0.5:
            maps[index, :-1] = weighted @ np.linalg.inv(precision)
            maps[index, -1] = -fitted[-1] @ maps[index, :-1]
