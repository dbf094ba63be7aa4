"""What each sensor reads on a healthy unit, and how far a unit is from that."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray, IntArray, ranges
from pdmopt.deciding.training import TrainingSet
from pdmopt.features.scaling import Scaling
from pdmopt.fleet.fleet import Fleet
from pdmopt.fleet.windows import evenly, first_rows, stitched

_SAMPLE_ROWS = 4000
_SAMPLE_ENDINGS = 200
# Wear seldom shows in this first share of a life.
_YOUNG = 0.25
_MIN_YOUNG_LIVES = 5
_MIN_ROWS_PER_REGIME = 10
_LEVELS = (0.05, 0.5, 0.95)
# In standard deviations over whole lives, for a sensor that is constant in healthy units.
_MIN_SPREAD = 0.05


@dataclass(frozen=True, eq=False)
class HealthyBaseline:
    """For the sensors `scaling.columns`, in each of the scaling's operating regimes.

    Attributes:
        quantiles: At 5 %, 50 % and 95 %, as the sensors read; shape (3, regimes, sensors).
        centre: The mean of the scaled readings, shape (regimes, sensors).
        spread: Their standard deviation about that; infinite for a column that sets the regime.
    """

    scaling: Scaling
    quantiles: FloatArray
    centre: FloatArray
    spread: FloatArray

    @classmethod
    def measure(cls, training: TrainingSet) -> HealthyBaseline:
        rows = _sample(training)
        lives = training.timeline.unit_of_row[rows]
        sample = stitched(training.fleet, rows, np.unique(lives, return_counts=True)[1])
        scaling = Scaling.fit(sample)
        young = _healthy(training, rows)
        regime = scaling.regimes(sample)[young]
        scaled = scaling.transform(sample)[young].astype(np.float64)
        values = sample.readings[young][:, scaling.columns]

        n_regimes = len(scaling.gain)
        quantiles = np.repeat(_quantiles(values)[:, None], n_regimes, axis=1)
        centre = np.tile(scaled.mean(axis=0), (n_regimes, 1))
        common = np.flatnonzero(np.bincount(regime) >= _MIN_ROWS_PER_REGIME)
        for index in common if n_regimes > 1 else ():
            quantiles[:, index] = _quantiles(values[regime == index])
            centre[index] = scaled[regime == index].mean(axis=0)
        spread = np.maximum((scaled - centre[regime]).std(axis=0), _MIN_SPREAD)
        spread[scaling.regime_columns] = np.inf
        return cls(scaling, quantiles, centre, spread)

    @property
    def columns(self) -> IntArray:
        return self.scaling.columns

    def deviations(self, fleet: Fleet) -> FloatArray:
        """Each reading's z-score among healthy readings; shape (rows, sensors)."""
        centre = self.centre[self.scaling.regimes(fleet)]
        return np.asarray((self.scaling.transform(fleet) - centre) / self.spread)

    def medians(self, fleet: Fleet) -> FloatArray:
        """What a healthy unit would have read at each row."""
        return np.asarray(self.quantiles[1, self.scaling.regimes(fleet)])


def _sample(training: TrainingSet) -> IntArray:
    """Random rows, and the last of some lives, since a sensor may change only there."""
    timeline = training.timeline
    rows = np.random.default_rng(0).permutation(timeline.n_rows)[:_SAMPLE_ROWS]
    endings = evenly(training.last_working_rows[training.ended], _SAMPLE_ENDINGS)
    starts = np.maximum(endings - 1, first_rows(timeline)[timeline.unit_of_row[endings]])
    return np.union1d(rows, ranges(starts, endings + 1 - starts))


def _healthy(training: TrainingSet, rows: IntArray) -> BoolArray:
    """The young rows; or where the records have none, the half with the lower risk."""
    timeline = training.timeline
    lives = timeline.unit_of_row[rows]
    own_life = np.where(training.ended[lives], timeline.end_time[lives], training.typical_life)
    young = timeline.age_known[lives] & (timeline.time[rows] <= _YOUNG * own_life)
    if len(np.unique(lives[young])) >= _MIN_YOUNG_LIVES:
        return young
    return np.asarray(training.score[rows] <= np.median(training.score[rows]))


def _quantiles(values: np.ndarray) -> FloatArray:
    """Of each column's known values, without interpolation; NaN if it has none."""
    known = (~np.isnan(values)).sum(axis=0)
    ranks = (np.array(_LEVELS)[:, None] * known).astype(np.int64)
    return np.take_along_axis(np.sort(values, axis=0), ranks, axis=0).astype(np.float64)
