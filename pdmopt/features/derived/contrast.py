"""How well a column tells the end of a life from its healthy part. It screens the candidates."""

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray, thin
from pdmopt.features.filters import position_in_unit
from pdmopt.fleet.fleet import Timeline

# As shares of a life's readings.
_HEALTHY = 0.5
_END = 0.1
_ROWS = 3000
# Without wear, the mean absolute change is about one standard deviation at most.
_USUAL_CHANGE = 1.5


class Contrast:
    """Compares the last tenth of each failed life with the first half of every life."""

    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        position = position_in_unit(timeline)
        length = np.diff(timeline.offsets)[timeline.unit_of_row]
        failed = timeline.failed[timeline.unit_of_row]
        self._is_healthy: BoolArray = position < _HEALTHY * length
        self.healthy = thin(np.flatnonzero(self._is_healthy), _ROWS)
        self._late = thin(np.flatnonzero(failed & (position >= (1 - _END) * length - 1)), _ROWS)
        self.failures = int(timeline.failed.sum())

    def effect_size(self, values: FloatArray) -> FloatArray:
        """Cohen's d for each column, of its change since the life's healthy part."""
        healthy, late = self._changes(values)
        low, high = np.quantile(np.vstack((healthy, late)), (0.005, 0.995), axis=0)
        healthy = np.clip(healthy, low, high)
        late = np.clip(late, low, high)
        spread = np.sqrt((healthy.var(axis=0) + late.var(axis=0)) / 2)
        return np.asarray(np.abs(late.mean(axis=0)) / (spread + 1e-6 * (high - low) + 1e-30))

    def symptoms(self, values: FloatArray) -> BoolArray:
        """The columns that wear moves, be it up in some lives and down in others."""
        change = np.abs(self._changes(values)[1]).mean(axis=0)
        spread = np.ma.masked_invalid(values[self.healthy]).std(axis=0).filled(0.0)
        return np.asarray((self.effect_size(values) > 1) | (change > _USUAL_CHANGE * spread))

    def overlap(self, values: FloatArray, *, rising: bool = False) -> FloatArray:
        """1 - AUC of the same change: of a rise if `rising`, or else in its better direction."""
        healthy, late = self._changes(values)
        below = [
            np.searchsorted(ordered, own, "left") + np.searchsorted(ordered, own, "right")
            for ordered, own in zip(np.sort(healthy, axis=0).T, late.T, strict=True)
        ]
        auc = np.mean(below, axis=1) / (2 * len(healthy))
        return np.asarray(1 - auc if rising else np.minimum(auc, 1 - auc))

    def _changes(self, values: FloatArray) -> tuple[FloatArray, FloatArray]:
        starts = self._timeline.offsets[:-1]
        known = self._is_healthy[:, None] & ~np.isnan(values)
        counts = np.add.reduceat(known, starts, dtype=np.int64)
        means = np.add.reduceat(np.where(known, values, 0.0), starts) / np.maximum(counts, 1)
        means[counts == 0] = np.nan
        life = self._timeline.unit_of_row
        healthy, late = (values[rows] - means[life[rows]] for rows in (self.healthy, self._late))
        return np.nan_to_num(healthy), np.nan_to_num(late)
