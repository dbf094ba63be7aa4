"""Whether lives look worn where they should not: at their first reading, or at an unmarked end."""

from __future__ import annotations

import numpy as np
from scipy.special import gammaincc, ndtr

from pdmopt.arrays import BoolArray, FloatArray, IntArray
from pdmopt.features.filters import initial_level, smooth
from pdmopt.features.health import Health
from pdmopt.fleet.fleet import Fleet, Timeline

# The readings that a level is averaged over, as a share of those of a usual life.
_SPAN = 0.03
# A record is short if it is less than this share of a long one.
_SHORT = 0.3
# Units that start this far on the way to failure, and then wear this much less than the others
# before they fail, were not new.
_WORN_AT_START = 0.25
_LESS_WEAR = 0.7
_START_CHANCE = 0.01
# An unmarked ending needs strong evidence to count as a replacement. Taking a marked one to be on
# condition only claims less, so weak evidence will do.
UNMARKED_CHANCE = 1e-3
_MARKED_CHANCE = 0.02
_WORN_AT_END = 0.3
# An ending counts as on condition from this share of the wear that is usual for such endings.
_LIKE_THE_WORN = 0.65
_MOST_COMPARED = 600


class WearIndex:
    """Wear on a scale from 0, as good units start, to 1, as units fail."""

    def __init__(self, fleet: Fleet) -> None:
        """Raises ValueError if no life fails or no sensor varies."""
        self._health = Health.of(fleet)
        timeline = fleet.timeline
        self._span = max(_SPAN * self._health.life_readings, 2.0)
        self._sound = 0.0
        self._range = 1.0
        first = self.at_start(fleet)
        last = self.at_end(fleet)
        self._sound = float(np.quantile(first, 0.25))
        self._range = max(float(np.median(last[timeline.failed])) - self._sound, 1e-9)

    def at_rows(self, fleet: Fleet) -> FloatArray:
        return smooth(self._index(fleet), fleet.timeline, self._span)[:, 0]

    def at_start(self, fleet: Fleet) -> FloatArray:
        timeline = fleet.timeline
        levels = initial_level(self._index(fleet), timeline, round(self._span))
        return np.take(levels[:, 0], timeline.offsets[1:] - 1)

    def at_end(self, fleet: Fleet) -> FloatArray:
        return np.take(self.at_rows(fleet), fleet.timeline.offsets[1:] - 1)

    def _index(self, fleet: Fleet) -> FloatArray:
        return (self._health.indices(fleet)[:, :1] - self._sound) / self._range

    def were_already_worn(self, fleet: Fleet, doubted: BoolArray) -> bool:
        """Whether the `doubted` lives that failed soon had been worn from their first reading.

        New units that fail early look sound at first. Units of a short-lived type may look
        different from the start, but they still wear as far as the others.
        """
        timeline = fleet.timeline
        short = timeline.end_time < _SHORT * np.quantile(timeline.end_time[doubted], 0.9)
        soon = doubted & timeline.failed & short
        later = timeline.failed & ~short
        if soon.sum() < 2 or not later.any():
            return False
        start = self.at_start(fleet)
        wear = self.at_end(fleet) - start
        return bool(
            _chance_of_being_higher(start[soon], start[~soon]) < _START_CHANCE
            and np.median(start[soon]) > _WORN_AT_START
            and np.median(wear[soon]) < _LESS_WEAR * np.median(wear[later])
        )

    def were_replaced_for_wear(self, fleet: Fleet) -> bool:
        timeline = fleet.timeline
        ranks = ranks_at_end(timeline, self.at_rows(fleet), np.flatnonzero(timeline.replaced))[1]
        return chance_of_such_ranks(ranks) < _MARKED_CHANCE

    def level_of_unmarked_replacements(self, fleet: Fleet) -> float | None:
        """The wear from which a record that just ends was ended for it; None if none was."""
        timeline = fleet.timeline
        wear = self.at_rows(fleet)
        units, ranks = ranks_at_end(timeline, wear, np.flatnonzero(timeline.running))
        if chance_of_such_ranks(ranks) >= UNMARKED_CHANCE:
            return None
        usual = float(
            np.median(wear[timeline.offsets[units[ranks >= np.quantile(ranks, 0.75)] + 1] - 1])
        )
        return _LIKE_THE_WORN * usual if usual > _WORN_AT_END else None


def ranks_at_end(
    timeline: Timeline, wear: FloatArray, units: IntArray
) -> tuple[IntArray, FloatArray]:
    """For some of the `units`, the share of the lives of its age that were less worn at its end.

    These ranks are uniform if why a record ends has nothing to do with the unit's health.
    """
    units, peers = _evenly(units), _evenly(np.arange(timeline.n_units if len(units) else 0))
    last_rows = timeline.offsets[units + 1] - 1
    age = timeline.time[last_rows]
    lower, count = np.zeros((2, len(units)))
    for peer in peers:
        rows = slice(timeline.offsets[peer], timeline.offsets[peer + 1])
        times = timeline.time[rows]
        alike = (timeline.age_known[units] == timeline.age_known[peer]) & (units != peer)
        watched = alike & (times[0] <= age) & (age <= times[-1])
        theirs = wear[rows][np.searchsorted(times, age, side="right") - 1]
        lower += watched * (1 + np.sign(wear[last_rows] - theirs)) / 2
        count += watched
    return units[count > 0], ((lower + 0.5) / (count + 1))[count > 0]


def chance_of_such_ranks(ranks: FloatArray) -> float:
    """Fisher's method: how likely uniform ranks are to lie as near the top."""
    return float(gammaincc(len(ranks), -np.log1p(-ranks).sum())) if len(ranks) else 1.0


def _chance_of_being_higher(some: FloatArray, others: FloatArray) -> float:
    """The one-sided Mann-Whitney test, in its normal approximation."""
    ordered = np.sort(others)
    n = len(some)
    m = len(others)
    wins = (np.searchsorted(ordered, some) + np.searchsorted(ordered, some, "right")).sum() / 2
    return float(ndtr((n * m / 2 - wins) / np.sqrt(n * m * (n + m + 1) / 12)))


def _evenly(units: IntArray) -> IntArray:
    return units[:: len(units) // _MOST_COMPARED + 1]
