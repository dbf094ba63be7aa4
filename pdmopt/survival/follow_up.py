"""The ages that the records cover well enough to cost a rule on, and what lies outside them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray
from pdmopt.fleet.lives import Lives
from pdmopt.survival.kaplan_meier import KaplanMeier, at_risk

# With fewer lives at risk at a young age, one early failure would take much of the curve with it.
_FEWEST_AT_FIRST = 5
# An age is beyond the records once a single life would stand for more than this share of all...
_LARGEST_SHARE = 0.06
# ... or, in a small fleet, for more than this many times as much as at the best-covered age.
_LARGEST_RATIO = 4.0
# The hazard at the end of the records is taken from this share of the failures, and at either edge
# from at least this many.
_EDGE_SHARE = 0.25
_EDGE_FAILURES = 3
# At their start it is taken up to this multiple of the age: later wear-out says nothing of youth.
_JUST_AFTER = 4 / 3


@dataclass(frozen=True)
class FollowUp:
    """The stretch of ages from `first` to `last` that enough lives were watched through.

    Attributes:
        tail: The share of new units that outlive `last`.
        head: The share that would end before `first`, at the hazard seen just after it.
        mean_life_at_most: The mean life if the hazard beyond `last` stays as it was before.
    """

    first: float
    last: float
    tail: float
    head: float
    mean_life_at_most: float

    @classmethod
    def of(cls, lives: Lives, ended: BoolArray) -> FollowUp | None:
        """The stretch with the most failures; None if no life of known age is seen to end."""
        end = lives.end_time
        best = None
        most = 0
        for first in _possible_starts(lives):
            entry = np.maximum(lives.entry, first)
            curve = KaplanMeier.fit(entry, end, ended)
            last = _last_covered(entry, end, curve)
            inside = ended & (entry < end) & (end <= last)
            if (failures := int((inside & lives.failed).sum())) > most:
                best = cls._describe(entry, end, np.sort(end[inside]), curve, last)
                most = failures
        return best

    @classmethod
    def _describe(
        cls,
        entry: FloatArray,
        end: FloatArray,
        endings: FloatArray,
        curve: KaplanMeier,
        last: float,
    ) -> FollowUp:
        first = float(np.nanmin(entry))
        edge = min(max(round(_EDGE_SHARE * len(endings)), _EDGE_FAILURES), len(endings))

        def hazard(low: float, high: float) -> float:
            watched = np.nansum(np.maximum(np.minimum(end, high) - np.maximum(entry, low), 0))
            return float(((endings > low) & (endings <= high)).sum() / max(watched, 1e-300))

        tail = float(curve.at(last))
        before_edge = endings[endings < endings[-edge]].max(initial=first)
        just_after = max(_JUST_AFTER * first, endings[min(_EDGE_FAILURES, len(endings)) - 1])
        head = 1 - np.exp(-first * hazard(first, just_after))
        mean = curve.mean_until(last) + tail / max(hazard(before_edge, last), 1e-30)
        return cls(first, last, tail, float(head), mean)


def _possible_starts(lives: Lives) -> FloatArray:
    """The ages at which the number of lives at risk rises to enough."""
    seen = lives.entry < lives.end_time
    entries = np.unique(lives.entry[seen])
    just_after = np.nextafter(entries, np.inf)
    after, before = (at_risk(lives.entry, lives.end_time, ages) for ages in (just_after, entries))
    enough = min(_FEWEST_AT_FIRST, after.max(initial=0))
    return entries[(after >= enough) & (before < enough)]


def _last_covered(entry: FloatArray, end: FloatArray, curve: KaplanMeier) -> float:
    """The first end of a record, past the best-covered age, after which too few lives are left."""
    ages = np.unique(end[entry < end])
    remaining = at_risk(entry, end, np.nextafter(ages, np.inf))
    ages = ages[: np.argmax(remaining == 0) + 1]
    remaining = remaining[: len(ages)]
    alive = curve.at(ages)
    coverage = at_risk(entry, end, ages) / np.append(1.0, np.maximum(alive[:-1], 0.2))
    thin = alive > max(_LARGEST_SHARE, _LARGEST_RATIO / coverage.max()) * remaining
    thin[: coverage.argmax()] = False
    thin[-1] = True
    return float(ages[thin.argmax()])
