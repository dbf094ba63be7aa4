"""Tests of two assumptions: that parts start new, and that censoring is not informative.

Both compare a health index between lives, at the first or at the last reading.
"""

import numpy as np
from scipy.special import gammaincc, ndtr

from pdmopt.arrays import BoolArray, FloatArray, IntArray, thin
from pdmopt.features.filters import initial_level, smooth
from pdmopt.features.health import Health
from pdmopt.fleet.fleet import Fleet, Timeline

# The smoothing window, as a share of the readings of a typical life.
_SPAN = 0.03
# A record is short if it is less than this share of the 90th percentile.
_SHORT = 0.3
# Parts were not new if they start above this wear, and then gain less than this share of the
# others' wear before they fail.
_WORN_AT_START = 0.25
_LESS_WEAR = 0.7
_START_SIGNIFICANCE = 0.01
# Significance levels. An unmarked ending needs strong evidence to count as a replacement. Taking
# marked replacements as condition-based only weakens the claim, so weak evidence will do.
UNMARKED_CHANCE = 1e-3
_MARKED_SIGNIFICANCE = 0.02
_WORN_AT_END = 0.3
# An unmarked ending counts as condition-based from this share of the usual wear at such endings.
_OF_USUAL_WEAR = 0.65
_MOST_COMPARED = 600


class WearIndex:
    """Wear on a scale from 0, as healthy parts start, to 1, as parts fail."""

    def __init__(self, fleet: Fleet) -> None:
        """Raises ValueError if no life fails or no sensor varies."""
        self._health = Health.of(fleet)
        timeline = fleet.timeline
        self._span = max(_SPAN * self._health.life_readings, 2.0)
        self._healthy = 0.0
        self._range = 1.0
        first = self.at_start(fleet)
        last = self.at_end(fleet)
        self._healthy = float(np.quantile(first, 0.25))
        self._range = max(float(np.median(last[timeline.failed])) - self._healthy, 1e-9)

    def at_rows(self, fleet: Fleet) -> FloatArray:
        return smooth(self._index(fleet), fleet.timeline, self._span)[:, 0]

    def at_start(self, fleet: Fleet) -> FloatArray:
        timeline = fleet.timeline
        levels = initial_level(self._index(fleet), timeline, round(self._span))
        return np.take(levels[:, 0], timeline.offsets[1:] - 1)

    def at_end(self, fleet: Fleet) -> FloatArray:
        return np.take(self.at_rows(fleet), fleet.timeline.offsets[1:] - 1)

    def _index(self, fleet: Fleet) -> FloatArray:
        return (self._health.indices(fleet)[:, :1] - self._healthy) / self._range

    def were_already_worn(self, fleet: Fleet, unknown_age: BoolArray) -> bool:
        """Whether the `unknown_age` lives that failed soon had been worn from their first reading.

        New units that fail early look healthy at first. Units of a short-lived type may look
        different from the start, but they still wear as far as the others.
        """
        timeline = fleet.timeline
        short = timeline.end_time < _SHORT * np.quantile(timeline.end_time[unknown_age], 0.9)
        soon = unknown_age & timeline.failed & short
        later = timeline.failed & ~short
        if soon.sum() < 2 or not later.any():
            return False
        start = self.at_start(fleet)
        wear = self.at_end(fleet) - start
        return bool(
            _mann_whitney(start[soon], start[~soon]) < _START_SIGNIFICANCE
            and np.median(start[soon]) > _WORN_AT_START
            and np.median(wear[soon]) < _LESS_WEAR * np.median(wear[later])
        )

    def were_replaced_for_wear(self, fleet: Fleet) -> bool:
        timeline = fleet.timeline
        ranks = ranks_at_end(timeline, self.at_rows(fleet), np.flatnonzero(timeline.replaced))[1]
        return chance_of_such_ranks(ranks) < _MARKED_SIGNIFICANCE

    def level_of_unmarked_replacements(self, fleet: Fleet) -> float | None:
        """The wear above which an unmarked ending counts as a replacement; None if none does."""
        timeline = fleet.timeline
        wear = self.at_rows(fleet)
        units, ranks = ranks_at_end(timeline, wear, np.flatnonzero(timeline.running))
        if chance_of_such_ranks(ranks) >= UNMARKED_CHANCE:
            return None
        most_worn = units[ranks >= np.quantile(ranks, 0.75)]
        usual = float(np.median(wear[timeline.offsets[most_worn + 1] - 1]))
        return _OF_USUAL_WEAR * usual if usual > _WORN_AT_END else None


def ranks_at_end(
    timeline: Timeline, wear: FloatArray, units: IntArray
) -> tuple[IntArray, FloatArray]:
    """A subsample of `units`, and the rank of each one's last wear among the lives at that age.

    The ranks are uniform on (0, 1) if censoring is independent of health.
    """
    units = thin(units, _MOST_COMPARED)
    peers = thin(np.arange(timeline.n_units if len(units) else 0), _MOST_COMPARED)
    last_rows = timeline.offsets[units + 1] - 1
    age = timeline.time[last_rows]
    lower, count = np.zeros((2, len(units)))
    for peer in peers:
        rows = slice(timeline.offsets[peer], timeline.offsets[peer + 1])
        times = timeline.time[rows]
        alike = (timeline.age_known[units] == timeline.age_known[peer]) & (units != peer)
        at_risk = alike & (times[0] <= age) & (age <= times[-1])
        theirs = wear[rows][np.searchsorted(times, age, side="right") - 1]
        lower += at_risk * (1 + np.sign(wear[last_rows] - theirs)) / 2
        count += at_risk
    return units[count > 0], ((lower + 0.5) / (count + 1))[count > 0]


def chance_of_such_ranks(ranks: FloatArray) -> float:
    """The p-value, by Fisher's method, of the hypothesis that the ranks are not too high."""
    return float(gammaincc(len(ranks), -np.log1p(-ranks).sum())) if len(ranks) else 1.0


def _mann_whitney(some: FloatArray, others: FloatArray) -> float:
    """The p-value of the one-sided Mann-Whitney test, in its normal approximation."""
    ordered = np.sort(others)
    n = len(some)
    m = len(others)
    wins = (np.searchsorted(ordered, some) + np.searchsorted(ordered, some, "right")).sum() / 2
    return float(ndtr((n * m / 2 - wins) / np.sqrt(n * m * (n + m + 1) / 12)))
