"""Which readings plainly show a machine at rest.

When a machine stops, its vibration, flow or current falls to about zero and its temperature
towards that of the room. A dead sensor, or another operating regime, leaves most sensors up.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdmopt.arrays import BoolArray, Float32Array, FloatArray, IntArray, thin

_MAX_ROWS = 20_000
_MIN_RUNNING_ROWS = 20
# A value is about zero below this share of the sensor's level in operation.
_ZERO_SHARE = 0.1
# A value has fallen below this share of the lowest percentile in operation.
_FALLEN_SHARE = 0.75
# A stop is a jump: values of about zero outnumber those up to twice as high by this factor.
_GAP_RATIO = 5
# A measurement rises in this share of the steps at least, and falls in as many. A setting, a label
# or a counter does not.
_MIN_CHANGES = 0.05
# While the machine runs, a sensor that shows rest is at zero in at most this share of the rows.
_MAX_ZEROS = 0.25
# From this many stops on, the records show which sensors fall at rest.
_MIN_STOPS = 3


@dataclass(frozen=True, eq=False)
class RestLimits:
    """For each sensor, the limits by which it shows rest; NaN if it cannot.

    Attributes:
        zero: Up to this size, a value is about zero.
        fallen: A value below this is lower than any that the sensor gives in operation.
    """

    zero: FloatArray
    fallen: FloatArray

    @classmethod
    def measure(cls, readings: Float32Array, life: IntArray) -> RestLimits:
        """From records with or without rest. `life` numbers each row's life or machine."""
        limits = _of_every_sensor(thin(readings, _MAX_ROWS), thin(life, _MAX_ROWS))
        resting = limits.at_rest(readings, share=1 / 2)
        changes = np.diff(resting.astype(np.int8))[np.diff(life) == 0]
        stops = int((changes > 0).sum())
        if resting.any() and 3 * stops <= (changes < 0).sum():
            # Values that start low and only ever rise show wear.
            return limits.only(np.zeros(readings.shape[1], dtype=bool))
        if stops < _MIN_STOPS:
            return limits
        at_rest = readings[thin(np.flatnonzero(resting), _MAX_ROWS)]
        falls = (at_rest >= limits.fallen).mean(axis=0) < 0.1
        # Sensors stop together. Counts of errors are 0 each at its own times.
        running = readings[thin(np.flatnonzero(~resting), _MAX_ROWS)]
        is_up = (np.abs(running) <= limits.zero).sum(axis=0) < _MAX_ZEROS * len(running)
        return limits.only(falls & is_up)

    def only(self, sensors: BoolArray) -> RestLimits:
        zero, fallen = np.where(sensors, [self.zero, self.fallen], np.nan)
        return RestLimits(zero, fallen)

    def at_rest(self, readings: Float32Array, share: float = 2 / 3) -> BoolArray:
        """The rows where over `share` of the sensors, and two at least, fell, and one to zero."""
        resting = np.zeros(len(readings), dtype=bool)
        columns = np.flatnonzero(~np.isnan(self.zero))
        for column in columns:
            resting |= np.abs(readings[:, column]) <= self.zero[column]
        rows = np.flatnonzero(resting)
        values = readings[np.ix_(rows, columns)]
        # A large negative number is a logger's code for an error.
        plausible = values > -self.zero[columns] / _ZERO_SHARE
        n_fallen = (plausible & (values < self.fallen[columns])).sum(axis=1)
        n_read = (~np.isnan(values)).sum(axis=1)
        resting[rows] = (n_fallen >= 2) & (n_fallen > share * n_read)
        return resting


def _of_every_sensor(readings: Float32Array, life: IntArray) -> RestLimits:
    values = readings.astype(np.float64)
    zero = np.array([zero_limit(column, life) for column in values.T])
    running = values[~(np.abs(values) <= zero).any(axis=1)]
    fallen = np.full(len(zero), np.nan)
    for index in np.flatnonzero(~np.isnan(zero)):
        known = running[running[:, index] > 0, index]
        if len(known) >= _MIN_RUNNING_ROWS:
            fallen[index] = max(_FALLEN_SHARE * np.quantile(known, 0.01), zero[index])
    return RestLimits(zero, fallen).only(~np.isnan(fallen))


def zero_limit(values: FloatArray, life: IntArray) -> float:
    """NaN unless the sensor is a positive measurement that keeps clear of zero in operation."""
    life = life[~np.isnan(values)]
    values = values[~np.isnan(values)]
    if len(values) < _MIN_RUNNING_ROWS or (top := np.quantile(values, 0.98)) <= 0:
        return np.nan
    is_up = values > _ZERO_SHARE * top
    if 2 * len(np.unique(life[is_up])) < len(np.unique(life)):
        # Most machines run at some time, so 0 is this sensor's normal value, as for an error count.
        return np.nan
    limit = _ZERO_SHARE * float(np.median(values[is_up]))
    if limit < 1 and (values % 1 == 0).all():
        # A small count is 0 by chance.
        return np.nan
    steps = np.diff(values[is_up])[np.diff(life[is_up]) == 0]
    n_zero = (np.abs(values) <= limit).sum()
    n_between = (np.abs(values) <= 2 * limit).sum() - n_zero
    has_gap = n_between <= max(n_zero / _GAP_RATIO, 0.01 * len(values))
    is_positive = np.quantile(values, 0.25) >= -limit
    changes = min((steps > 0).sum(), (steps < 0).sum()) > _MIN_CHANGES * len(steps)
    return limit if has_gap and is_positive and changes else np.nan
