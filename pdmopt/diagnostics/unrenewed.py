"""Endings after which the part is as worn as before: the work renewed nothing."""

from dataclasses import dataclass

import numpy as np
from scipy.special import bdtrc

from pdmopt.arrays import BoolArray, Float32Array, FloatArray, IntArray, thin
from pdmopt.diagnostics.early_renewals import counts_events
from pdmopt.fleet.fleet import Fleet
from pdmopt.fleet.windows import first_rows

_MOST_ENDINGS = 2000
# The level before and after an ending is the median of this share of a typical life's readings.
_WINDOW = 0.03
_FEWEST_READINGS = 3
# A sensor shows wear if its fall at a renewal is this many times the scatter of the level.
_ABOVE_NOISE = 4
# On the scale from new (0) to failed (1), a part is worn above this level.
_WORN = 0.3
_FEWEST_ENDINGS = 4
_SIGNIFICANCE = 1e-3


@dataclass(frozen=True)
class Unrenewed:
    """The `lives` after whose ending the `sensor` stays worn, of `n_worn` that ended worn."""

    sensor: str
    lives: IntArray
    n_worn: int
    failed: bool


def find_unrenewed(fleet: Fleet) -> Unrenewed | None:
    """Planned replacements, or else failures, that leave a sensor at its worn level.

    The wear may be that of another part. So replacements are compared with the failures, and
    failures with any other time.
    """
    fleet = fleet.before_failure()
    timeline = fleet.timeline
    counts = np.diff(timeline.offsets)
    width = max(round(_WINDOW * float(np.median(counts))), _FEWEST_READINGS)
    has_next = (np.diff(timeline.machine_of) == 0) & (timeline.entry[1:] == 0)
    is_read = (counts[:-1] >= width) & (counts[1:] >= width)
    lives = thin(np.flatnonzero(has_next & is_read & ~timeline.running[:-1]), _MOST_ENDINGS)
    failed = timeline.failed[lives]
    if failed.sum() < _FEWEST_ENDINGS:
        return None
    starts = first_rows(timeline)[lives + 1]
    found = []
    for column, sensor in enumerate(fleet.sensors):
        values = fleet.readings[:, column]
        levels = None if counts_events(values) else _wear(values, starts, width, failed)
        if levels is None:
            continue
        before, after, anytime = levels
        stays = (before > _WORN) & (after > np.maximum(_WORN, 0.7 * before))
        if not failed.all() and _p_more_often(after > _WORN, ~failed) < _SIGNIFICANCE:
            group = ~failed
        elif _p_beyond_chance(stays[failed], before[failed], anytime) < _SIGNIFICANCE:
            group = failed
        else:
            continue
        if (stays & group).sum() >= _FEWEST_ENDINGS:
            n_worn = int(((before > _WORN) & group).sum())
            found.append(Unrenewed(sensor, lives[stays & group], n_worn, group is failed))
    return max(found, key=lambda each: len(each.lives), default=None)


def _wear(
    values: Float32Array, starts: IntArray, width: int, failed: BoolArray
) -> tuple[FloatArray, FloatArray, FloatArray] | None:
    """The wear before and after each ending, and at any time; None if the sensor shows none."""
    rows = np.arange(width)
    before = np.median(values[starts[:, None] - 1 - rows], axis=1).astype(np.float64)
    after = np.median(values[starts[:, None] + rows], axis=1).astype(np.float64)
    known = failed & ~np.isnan(before + after)
    if known.sum() < _FEWEST_ENDINGS:
        return None
    sign = np.sign(np.mean((before - after)[known]))
    # Quartiles, since some of the failures may have been patched.
    fall = np.quantile(sign * (before - after)[known], 0.75)
    new = np.quantile(sign * after[known], 0.25)
    noise = np.nanmedian(np.abs(np.diff(values))) / np.sqrt(width)
    if not fall > _ABOVE_NOISE * noise:
        return None
    anytime = thin(values[~np.isnan(values)], 100_000).astype(np.float64)
    return (sign * before - new) / fall, (sign * after - new) / fall, (sign * anytime - new) / fall


def _p_more_often(is_worn: BoolArray, group: BoolArray) -> float:
    """A conditional binomial test that the `group` holds more than its share of the worn parts."""
    count = int((is_worn & group).sum())
    return float(bdtrc(count - 1, int(is_worn.sum()), group.mean())) if count else 1.0


def _p_beyond_chance(stays: BoolArray, before: FloatArray, anytime: FloatArray) -> float:
    limits = np.maximum(_WORN, 0.7 * np.nan_to_num(before))
    chance = 1 - np.searchsorted(np.sort(anytime), limits).mean() / len(anytime)
    return float(bdtrc(stays.sum() - 1, len(stays), chance)) if stays.any() else 1.0
