"""Failures that are dated after the repair: the life's last readings are those of the new part."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import bdtrc

from pdmopt.arrays import Float32Array, FloatArray, IntArray, thin
from pdmopt.fleet.fleet import Fleet
from pdmopt.fleet.windows import first_rows

_MOST_LIVES = 300
_POINTS = 60
# The level before a fall, and that of a new part, are means of this many points.
_AVERAGED = 3
# A repair may lie this far back, as a share of the median life.
_LONGEST_DELAY = 0.25
# A fall counts if mid-life shows one as large in at most this share of the lives.
_BY_CHANCE = 0.03
_FEWEST_LIVES = 4
_SIGNIFICANCE = 1e-4


@dataclass(frozen=True)
class EarlyRenewals:
    sensor: str
    lives: IntArray


def find_early_renewals(
    fleet: Fleet, explained: Mapping[str, FloatArray] | None = None
) -> EarlyRenewals | None:
    """The sensor that, in most failed lives, wears and is as new again before the failure.

    Args:
        explained: By the id of a life, the ages at which another component was renewed.
    """
    fleet = fleet.before_failure()
    timeline = fleet.timeline
    counts = np.diff(timeline.offsets)
    machines = np.array(timeline.machines)
    has_next_life = machines[:-1] == machines[1:]
    lives = thin(np.flatnonzero(timeline.failed[:-1] & has_next_life), _MOST_LIVES)
    if len(lives) < _FEWEST_LIVES:
        return None
    # Long lives are averaged in blocks, which takes most of their noise out.
    usual = float(np.median(counts[lives]))
    block = max(int(usual // _POINTS), 1)
    window = int(_LONGEST_DELAY * usual / block) + _AVERAGED
    lives = lives[counts[lives] >= (2 * window + _AVERAGED) * block]
    if explained:
        ends = timeline.end_time[lives]
        since = timeline.time[timeline.offsets[lives + 1] - window * block]
        ages = [np.asarray(explained.get(timeline.units[life], ())) for life in lives]
        spans = zip(ages, since, ends, strict=True)
        lives = lives[[not ((own >= start) & (own < end)).any() for own, start, end in spans]]
    if len(lives) < _FEWEST_LIVES or window == _AVERAGED:
        return None
    starts = first_rows(timeline)[lives]
    found = []
    for column, sensor in enumerate(fleet.sensors):
        values = fleet.readings[:, column]
        if counts_events(values):
            continue
        new = _blocks(values, starts, _AVERAGED, block).mean(axis=1, keepdims=True)
        last, middle = (
            _blocks(values, starts + counts[lives] - back * window * block, window, block) - new
            for back in (1, 2)
        )
        by_chance = np.concatenate([_fall_to_new(middle), _fall_to_new(-middle)])
        limit = np.quantile(by_chance, 1 - _BY_CHANCE)
        rose, fell = (_fall_to_new(sign * last) > limit for sign in (1, -1))
        renewed, opposite = (rose, fell) if rose.sum() >= fell.sum() else (fell, rose)
        # Noise that grows with wear gives falls both ways.
        chance = max(_BY_CHANCE, opposite.mean())
        p_value = bdtrc(renewed.sum() - 1, len(lives), chance)
        if renewed.sum() >= _FEWEST_LIVES and p_value < _SIGNIFICANCE:
            found.append(EarlyRenewals(sensor, lives[renewed]))
    return max(found, key=lambda each: len(each.lives), default=None)


def counts_events(values: Float32Array) -> bool:
    """Whether the readings mostly go straight back to zero, as alarms do and wear does not."""
    following = values[1:][values[:-1] != 0]
    return bool(2 * np.count_nonzero(following) < len(following))


def _blocks(values: Float32Array, starts: IntArray, count: int, size: int) -> FloatArray:
    """From each start, the means of `count` blocks of `size` rows; shape (starts, count)."""
    rows = starts[:, None] + np.arange(count * size)
    return np.asarray(values[rows].reshape(len(starts), count, size).mean(axis=2, dtype=np.float64))


def _fall_to_new(wear: FloatArray) -> FloatArray:
    """By life, the largest fall that lasts to the end and takes away most of the wear.

    `wear` is the difference from the level when new. A fall counts more the longer it lasts.
    """
    largest = np.zeros(len(wear))
    for split in range(_AVERAGED, wear.shape[1]):
        before = wear[:, split - _AVERAGED : split].mean(axis=1)
        after = wear[:, split:].mean(axis=1)
        size = (before - after) / np.sqrt(1 / _AVERAGED + 1 / (wear.shape[1] - split))
        largest = np.where(np.abs(after) < before / 2, np.maximum(largest, size), largest)
    return largest
