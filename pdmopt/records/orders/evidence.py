"""What the orders' costs and the readings around them say about a type of order."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray, IntArray, thin
from pdmopt.records.layouts.readings_table import ReadingsTable
from pdmopt.tables.dates import DAY

_MOST_SENSORS = 50
_FEWEST_ORDERS = 5
_STANDARD_ERRORS = 3
# Work that costs less than this share of a failure is taken for routine, unless a sensor objects.
_CHEAP = 1 / 30


@dataclass(frozen=True, eq=False)
class Evidence:
    """The last axis of each array is the log's entries. NaN is unknown.

    Attributes:
        cost: As a share of the mean cost of that component's orders.
        before, after: The rank of each sensor's reading around the order, from -1 to 1.
    """

    component: IntArray
    cost: FloatArray | None
    before: FloatArray
    after: FloatArray

    @classmethod
    def of(
        cls,
        parsed: ReadingsTable,
        track: IntArray,
        time: FloatArray,
        cost: FloatArray,
        component: IntArray,
        rows: BoolArray,
    ) -> Evidence:
        return cls(component, _relative_costs(cost, component, rows), *_ranks(parsed, track, time))

    @property
    def basis(self) -> str:
        readings = "the readings around these orders"
        return readings if self.cost is None else f"the costs and {readings}"

    def likeness_to_failure(self, entries: BoolArray) -> float:
        """Failures cost more than planned work, and follow more extreme readings."""
        if self.cost is not None:
            return float(_mean(self.cost[entries])[0])
        # The cube keeps the sign, and sets the last few per cent of a life apart from late life.
        mean, error = np.abs(_mean(self.before[:, entries] ** 3))
        return float(mean[mean > _STANDARD_ERRORS * error].max(initial=0.0))

    def renews_nothing(self, entries: BoolArray, failures: BoolArray) -> bool:
        """Whether the sensors that fall after a failure stay up after these orders.

        If no sensor can tell, the cost decides.
        """
        stays_worn = False
        for each in np.unique(self.component[entries]):
            own, failed = (rows & (self.component == each) for rows in (entries, failures))
            fall, error = _mean((self.before - self.after)[:, failed])
            shows_wear = np.abs(fall) > _STANDARD_ERRORS * error
            sign = np.sign(fall)[shows_wear, None]
            before, after = sign * self.before[shows_wear], sign * self.after[shows_wear]
            fall, error = _mean((before - after)[:, own])
            if (fall > _STANDARD_ERRORS * error).any():
                return False
            (level, error), (new, new_error) = _mean(after[:, own]), _mean(after[:, failed])
            stays_worn |= bool((level - new > _STANDARD_ERRORS * np.hypot(error, new_error)).any())
        if stays_worn or self.cost is None:
            return stays_worn
        return 0 < self.likeness_to_failure(entries) < _CHEAP * self.likeness_to_failure(failures)


def _mean(values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The mean along the last axis without NaN, and its standard error: infinite for a few."""
    count = (~np.isnan(values)).sum(axis=-1)
    mean = np.nansum(values, axis=-1) / np.maximum(count, 1)
    squares = np.nansum((values - np.expand_dims(mean, -1)) ** 2, axis=-1)
    error = np.sqrt(squares / np.maximum(count * (count - 1), 1))
    return mean, np.where(count < _FEWEST_ORDERS, np.inf, error)


def _relative_costs(cost: FloatArray, component: IntArray, rows: BoolArray) -> FloatArray | None:
    known = rows & ~np.isnan(cost)
    if 2 * known.sum() <= rows.sum():
        return None
    relative = np.full(len(cost), np.nan)
    for each in np.unique(component[known]):
        own = known & (component == each)
        relative[own] = cost[own] / cost[own].mean()
    return relative


def _ranks(parsed: ReadingsTable, track: IntArray, time: FloatArray) -> FloatArray:
    """Of the shape (before or after, sensors, entries)."""
    histories = parsed.histories
    known = np.flatnonzero((track >= 0) & ~np.isnan(time))
    sensors = list(parsed.readings.sensors)[:_MOST_SENSORS]
    ranks = np.full((2, len(sensors), len(time)), np.nan)
    own = track[known]
    # The work may be done at any hour of the order's day.
    done = time[known] + (DAY - 1 if histories.times.dated else 0)
    rows = histories.search(own, time[known], "left"), histories.search(own, done, "right")
    for index, name in enumerate(sensors):
        channel = parsed.readings.channel(name)
        usual = np.sort(thin(channel.values, 100_000))
        for side in range(2 if len(usual) else 0):
            at = np.searchsorted(channel.rows, rows[side]) - (1 - side)
            row = channel.rows.take(at, mode="clip")
            is_read = (at >= 0) & (at < len(channel.rows))
            is_read &= (histories.offsets[own] <= row) & (row < histories.offsets[own + 1])
            values = channel.values[at[is_read]]
            places = np.searchsorted(usual, values) + np.searchsorted(usual, values, "right")
            ranks[side, index, known[is_read]] = places / len(usual) - 1
    return ranks
