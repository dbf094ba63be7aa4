"""What each sensor reads on a healthy unit, and how far a unit is from that."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray, IntArray, ranges
from pdmopt.deciding.training import TrainingSet
from pdmopt.features.derived.normal_behaviour import NormalBehaviour
from pdmopt.features.scaling import Scaling
from pdmopt.fleet.fleet import Fleet
from pdmopt.fleet.windows import evenly, first_rows, stitched

_SAMPLE_ROWS = 4000
_SAMPLE_ENDINGS = 200
# Wear seldom shows in this first share of a life.
_YOUNG = 0.25
_MIN_YOUNG_LIVES = 5
_MIN_ROWS_PER_REGIME = 10
LEVELS = (0.05, 0.5, 0.95)
# In standard deviations over whole lives, for a sensor that is constant in healthy units.
_MIN_SPREAD = 0.05


@dataclass(frozen=True, eq=False)
class HealthyBaseline:
    """For the sensors `scaling.columns`, in each of the scaling's operating regimes.

    Attributes:
        quantiles: At 5 %, 50 % and 95 %, as the sensors read; shape (3, regimes, sensors).
        centre: The mean of the scaled readings, shape (regimes, sensors).
        spread: Their standard deviation about that; infinite for a column that sets the regime.
        normal_behaviour: For these models' sensors, the other attributes describe the ratio to the
            normal value or the difference from it.
    """

    scaling: Scaling
    quantiles: FloatArray
    centre: FloatArray
    spread: FloatArray
    normal_behaviour: list[NormalBehaviour] = field(default_factory=list)

    @classmethod
    def measure(cls, training: TrainingSet) -> HealthyBaseline:
        rows = _sample(training)
        lives = training.timeline.unit_of_row[rows]
        sample = stitched(training.fleet, rows, np.unique(lives, return_counts=True)[1])
        models = [each for each in training.derived.columns if isinstance(each, NormalBehaviour)]
        sample = _corrected(sample, models)
        scaling = Scaling.fit(sample)
        young = healthy_rows(training, rows)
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
        return cls(scaling, quantiles, centre, spread, models)

    @property
    def columns(self) -> IntArray:
        return self.scaling.columns

    @property
    def conditions(self) -> list[int]:
        """The sensors that tell the operating conditions."""
        continuous = (column for each in self.normal_behaviour for column in each.conditions)
        return [*self.columns[self.scaling.regime_columns].tolist(), *continuous]

    def corrected(self, fleet: Fleet) -> Fleet:
        """With each sensor that has a normal-behaviour model set against its normal value."""
        return _corrected(fleet, self.normal_behaviour)

    def as_read(self, values: FloatArray, fleet: Fleet, rows: IntArray | slice) -> FloatArray:
        """Corrected values, shape (..., rows, sensors), as they would read at these rows."""
        values = values.copy()
        for model in self.normal_behaviour:
            for column in np.flatnonzero(self.columns == model.sensor):
                values[..., column] = model.as_read(values[..., column], model.normal(fleet)[rows])
        return values

    def deviations(self, fleet: Fleet) -> FloatArray:
        """Each reading's z-score among healthy readings; shape (rows, sensors)."""
        fleet = self.corrected(fleet)
        centre = self.centre[self.scaling.regimes(fleet)]
        return np.asarray((self.scaling.transform(fleet) - centre) / self.spread)

    def medians(self, fleet: Fleet) -> FloatArray:
        """What a healthy unit would have read at each row."""
        return self.as_read(self.quantiles[1, self.scaling.regimes(fleet)], fleet, slice(None))


def _corrected(fleet: Fleet, models: list[NormalBehaviour]) -> Fleet:
    if not models:
        return fleet
    readings = fleet.readings.copy()
    for model in models:
        readings[:, model.sensor] = model.values(fleet)
    return replace(fleet, readings=readings)


def _sample(training: TrainingSet) -> IntArray:
    """Random rows, and the last of some lives, since a sensor may change only there."""
    timeline = training.timeline
    rows = np.random.default_rng(0).permutation(timeline.n_rows)[:_SAMPLE_ROWS]
    endings = evenly(training.last_working_rows[training.ended], _SAMPLE_ENDINGS)
    starts = np.maximum(endings - 1, first_rows(timeline)[timeline.unit_of_row[endings]])
    return np.union1d(rows, ranges(starts, endings + 1 - starts))


def healthy_rows(training: TrainingSet, rows: IntArray) -> BoolArray:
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
    ranks = (np.array(LEVELS)[:, None] * known).astype(np.int64)
    return np.take_along_axis(np.sort(values, axis=0), ranks, axis=0).astype(np.float64)
