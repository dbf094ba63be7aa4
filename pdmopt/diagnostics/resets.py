"""Finding a sensor that wears and then jumps back within a life, as when a part is changed.

A change of load moves a sensor as abruptly one way as the other. Only wear and renewal make a
sawtooth: slowly away, and suddenly back.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from pdmopt.arrays import BoolArray, FloatArray, IntArray, offsets_of, thin
from pdmopt.fleet.fleet import Fleet
from pdmopt.fleet.windows import last_rows
from pdmopt.tables.names import bare

_MOST_VALUES = 3_000_000
_MOST_LIVES = 200
# Long lives are averaged down to about this many points, which takes most of their noise out.
_POINTS_PER_LIFE = 1000
# A running median of this many points passes over spikes and keeps the edge of a jump.
_SMOOTHING = 5
# A jump may take two points, as when a reading falls in the middle of the work.
_JUMP_POINTS = 2
# A machine that starts up may overshoot and settle within these first points.
_START_UP = 10
# A jump covers this share of the life's whole range, and this many times the noise.
_OF_RANGE = 0.5
_OF_NOISE = 5
_FEWEST_RESETS = 4
_LEAST_SHARE_OF_LIVES = 0.15
# Resets outnumber the jumps the other way by this much.
_ONE_SIDED = 5
# At failure, a sensor that shows wear is above this percentile of its readings on average.
_EXTREME = 0.75
# A work order explains a reset within this share of a typical life.
_NEAR = 0.03
# These reset by the calendar.
_CALENDAR_PARTS = frozenset(
    {"minute", "hour", "hourofday", "day", "weekday", "dayofweek", "dayofmonth", "dayofyear"}
    | {"week", "weekofyear", "month", "quarter", "shift"}
)


@dataclass(frozen=True)
class Resets:
    """A sensor that resets.

    Attributes:
        extreme_at_failure: It shows this part's wear, so leaving it out would hide the fault.
    """

    sensor: str
    extreme_at_failure: bool
    n_lives: int
    n_checked: int
    first_row: int


def find_resets(fleet: Fleet, explained: Mapping[str, FloatArray] | None = None) -> Resets | None:
    """The sensor that resets in most lives, unless it is known to have no bearing on failures.

    Args:
        explained: By the id of a life, the ages at which a reset is no surprise.
    """
    timeline = fleet.timeline
    lives = np.flatnonzero(np.diff(timeline.offsets) >= 3 * _SMOOTHING)
    n_values = np.diff(timeline.offsets)[lives].sum() * len(fleet.sensors)
    lives = lives[:: max(n_values // _MOST_VALUES, len(lives) // _MOST_LIVES) + 1]
    if not len(lives):
        return None
    rows = timeline.rows_of(lives)
    found = []
    for index, sensor in enumerate(fleet.sensors):
        known = rows[~np.isnan(fleet.readings[rows, index])]
        if bare(sensor) in _CALENDAR_PARTS or len(known) < 3 * _SMOOTHING:
            continue
        starts = _block_starts(timeline.unit_of_row[known])
        sums = np.add.reduceat(fleet.readings[known, index].astype(np.float64), starts)
        life = timeline.unit_of_row[known[starts]]
        points = _reset_points(sums / np.diff(starts, append=len(known)), life)
        if explained:
            points = points[~_is_explained(fleet, known[starts[points]], explained)]
        n_lives = len(np.unique(life[points]))
        if len(points) >= _FEWEST_RESETS and n_lives >= _LEAST_SHARE_OF_LIVES * len(lives):
            low, high = _rank_at_failure(fleet, index)
            if high < _EXTREME and _has_real_failures(fleet):
                continue
            first_row = int(known[starts[points[0]]])
            found.append(Resets(sensor, low > 0.5, n_lives, len(lives), first_row))
    return max(found, key=lambda resets: resets.n_lives, default=None)


def _is_explained(fleet: Fleet, rows: IntArray, explained: Mapping[str, FloatArray]) -> BoolArray:
    timeline = fleet.timeline
    near = max(_SMOOTHING * timeline.step, _NEAR * float(np.median(timeline.end_time)))
    ages = (explained.get(timeline.units[life], ()) for life in timeline.unit_of_row[rows])
    pairs = zip(ages, timeline.time[rows], strict=True)
    return np.array([(np.abs(np.subtract(own, age)) <= near).any() for own, age in pairs], bool)


def _rank_at_failure(fleet: Fleet, column: int) -> tuple[float, float]:
    """A 95 % interval for the mean percentile of a sensor's last reading before a failure.

    It is counted from the nearer end: 0.5 if the sensor is at any level, and 1 at its extreme.
    """
    timeline = fleet.timeline
    values = fleet.readings[:, column]
    last = values[last_rows(timeline)[timeline.failed]]
    last = last[~np.isnan(last)]
    if not len(last):
        return 0.0, 1.0
    usual = np.sort(thin(values[~np.isnan(values)], _MOST_VALUES))
    rank = np.mean([np.searchsorted(usual, last, side) for side in ("left", "right")]) / len(usual)
    margin = 2 / np.sqrt(12 * len(last))
    centre = max(rank, 1 - rank)
    return float(centre - margin), float(centre + margin)


def _has_real_failures(fleet: Fleet) -> bool:
    """If every record ends in a failure, those may be mere ends, unless a sensor marks them."""
    timeline = fleet.timeline
    if not timeline.failed.all() or timeline.n_machines < timeline.n_units:
        return True
    return any(_rank_at_failure(fleet, i)[0] > _EXTREME for i in range(len(fleet.sensors)))


def _block_starts(life: IntArray) -> IntArray:
    """Where each run of readings that is averaged to one point begins."""
    counts = np.unique(life, return_counts=True)[1]
    size = int(np.median(counts)) // _POINTS_PER_LIFE + 1
    within = np.arange(len(life)) - np.repeat(offsets_of(counts)[:-1], counts)
    return np.flatnonzero(within % size == 0)


def _reset_points(values: FloatArray, life: IntArray) -> IntArray:
    """The points at which a sawtooth jumps back; none if the jumps go both ways."""
    level = median_filter(values, _SMOOTHING, mode="nearest")
    _, first, life = np.unique(life, return_index=True, return_inverse=True)
    extent = np.maximum.reduceat(level, first) - np.minimum.reduceat(level, first)
    noise = np.quantile(np.abs(np.diff(values)), 0.68) / np.sqrt(2)
    least = np.maximum(_OF_RANGE * extent, _OF_NOISE * noise)[life]
    sign = 1 if len(_falls(level, life, least)) > len(_falls(-level, life, least)) else -1
    points = _falls(sign * level, life, least)
    others = _falls(-sign * level, life, least)
    # With each life shifted below those before it, one running minimum restarts in each life.
    shifted = sign * level - life * 2 * np.ptp(level)
    had_drifted = (shifted - np.minimum.accumulate(shifted))[points] > least[points] / 2
    points = points[had_drifted & (points - first[life[points]] >= _START_UP)]
    return np.asarray(points + _JUMP_POINTS if len(points) >= _ONE_SIDED * len(others) else [], int)


def _falls(level: FloatArray, life: IntArray, least: FloatArray) -> IntArray:
    """The last point before each fall, except near a life's ends, where the filter mixes lives."""
    margin = _SMOOTHING // 2
    points = np.arange(margin, len(level) - _JUMP_POINTS - margin)
    inside = life[points - margin] == life[points + _JUMP_POINTS + margin]
    points = points[inside & (level[points] - level[points + _JUMP_POINTS] > least[points])]
    return np.asarray(points[np.diff(points, prepend=-_SMOOTHING) >= _SMOOTHING])
