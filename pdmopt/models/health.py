"""Health indices: the few combinations of sensors in which wear stands out most from noise."""

from __future__ import annotations

from dataclasses import asdict
from weakref import WeakKeyDictionary

import numpy as np

from pdmopt.arrays import Float32Array, FloatArray
from pdmopt.fleet.fleet import Fleet, Timeline
from pdmopt.models.base import State
from pdmopt.models.filters import position_in_unit
from pdmopt.models.scaling import Scaling

MAX_INDICES = 6
_MIN_SIGNAL_TO_NOISE = 1.0
_NOISE_ROWS = 50_000

# Trials share their folds, and nothing here depends on a hyperparameter.
_FITTED: WeakKeyDictionary[Fleet, Health] = WeakKeyDictionary()


class Health:
    """The scaling of a fleet's sensors, and the directions that give its health indices.

    Attributes:
        life: A usual life, in time.
        life_readings: The same in readings, which sets the spans of the filters.
    """

    def __init__(
        self, scaling: Scaling, directions: FloatArray, life: float, life_readings: float
    ) -> None:
        self.scaling = scaling
        self.directions = directions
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
            directions = _wear_directions(scaling.transform(fleet), line, readings)
            life = float(np.median(line.end_time[line.failed])) or 1.0
            _FITTED[fleet] = cls(scaling, directions, life, readings)
        return _FITTED[fleet]

    def indices(self, fleet: Fleet) -> FloatArray:
        """Shape (rows, indices), clearest first. Each changes by about 1 over a life."""
        if fleet not in self._indices:
            self._indices[fleet] = self.scaling.transform(fleet) @ self.directions
        return self._indices[fleet]

    def get_state(self) -> State:
        return {
            "scaling": asdict(self.scaling),
            "directions": self.directions,
            "life": self.life,
            "life_readings": self.life_readings,
        }

    @classmethod
    def from_state(cls, state: State) -> Health:
        scaling = Scaling(**state["scaling"])
        return cls(scaling, state["directions"], state["life"], state["life_readings"])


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
    noise = steps.T @ steps / (2 * max(len(steps), 1)) + 0.01 * np.eye(steps.shape[1])

    whitening = np.linalg.inv(np.linalg.cholesky(noise))
    change = change @ whitening.T
    wear = change.T @ change / len(change)
    main = np.linalg.solve(wear + 0.3 * np.eye(len(wear)), change.mean(axis=0))
    main /= max(float(np.linalg.norm(main)), 1e-12)
    across = np.eye(len(wear)) - np.outer(main, main)
    ratios, vectors = np.linalg.eigh(across @ wear @ across)
    others = vectors[:, ratios > _MIN_SIGNAL_TO_NOISE][:, ::-1]
    directions = np.column_stack((main, others))[:, :MAX_INDICES]
    extent = np.sqrt(np.mean((change @ directions) ** 2, axis=0))
    return np.asarray(whitening.T @ directions / np.maximum(extent, 0.3))
