"""Sentinel values in training records: a logger's code such as -999, or a dead sensor's 0."""

from collections.abc import Mapping, Sequence

import numpy as np

from pdmopt.arrays import Float32Array
from pdmopt.fleet.fleet import Fleet
from pdmopt.notices import Notice

_MOST_CELLS = 3_000_000
_FEWEST_REPEATS = 3
_LARGEST_SHARE = 0.3
# A measurement has at least this many values. A count or a setting may jump by nature.
_FEWEST_VALUES = 30
# A sentinel is apart from all other values by this many times their interquartile range.
_GAP = 3
# If over half of a value's rows are in this last share of failed lives, it may be a true warning.
_LATE = 0.15


def find_sentinels(fleet: Fleet) -> dict[str, tuple[float, ...]]:
    """By sensor, the exact values that recur far outside its other readings."""
    fleet = fleet.sample(_MOST_CELLS)
    timeline = fleet.timeline
    life = timeline.unit_of_row
    late = timeline.failed[life] & (timeline.remaining <= _LATE * timeline.end_time[life])
    found = {}
    for sensor, values in zip(fleet.sensors, fleet.readings.T, strict=True):
        codes = [code for code in _outliers(values) if late[values == code].mean() < 0.5]
        if codes:
            found[sensor] = tuple(codes)
    return found


def _outliers(values: Float32Array) -> list[float]:
    """The repeated lowest and highest values that stand apart, from the outside in."""
    levels, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    if len(levels) < _FEWEST_VALUES or counts.max() > _LARGEST_SHARE * counts.sum():
        return []
    if counts[0] < _FEWEST_REPEATS and counts[-1] < _FEWEST_REPEATS:
        return []
    inner = np.repeat(levels[1:-1], counts[1:-1]).astype(np.float64)
    least = _GAP * np.ptp(np.quantile(inner, (0.25, 0.75)))
    for end, neighbour in ((0, 1), (-1, -2)):
        if counts[end] >= _FEWEST_REPEATS and abs(float(levels[end]) - levels[neighbour]) > least:
            return [float(levels[end]), *_outliers(values[values != levels[end]])]
    return []


def without_sentinels(fleet: Fleet, sentinels: Mapping[str, Sequence[float]]) -> Fleet:
    """The fleet with these values missing."""
    if not sentinels:
        return fleet
    readings = fleet.readings.copy()
    for sensor, codes in sentinels.items():
        column = readings[:, fleet.sensors.index(sensor)]
        column[np.isin(column, np.array(codes, dtype=np.float32))] = np.nan
    return Fleet(fleet.timeline, fleet.sensors, readings)


def sentinel_notices(sentinels: Mapping[str, Sequence[float]]) -> list[Notice]:
    return [
        Notice(
            "sentinel_values",
            f"{sensor!r} repeatedly reads exactly {' or '.join(f'{code:g}' for code in codes)}, "
            "far from its other values, as a faulty sensor does. These readings count as missing.",
            "If they are real, give --keep with this column.",
            values={"sensor": sensor, "values": list(codes)},
        )
        for sensor, codes in sentinels.items()
    ]
