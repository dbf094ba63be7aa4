"""Follow-up: the range of ages with enough lives at risk to estimate a rule's cost."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray
from pdmopt.fleet.lives import Lives
from pdmopt.survival.kaplan_meier import KaplanMeier
from pdmopt.survival.risk_sets import RiskSets

# Follow-up starts when this many lives are at risk. With fewer, one failure distorts the curve.
_MIN_AT_RISK = 5
# It ends when one life's weight S / Y exceeds both this share and this multiple of the smallest.
_MAX_WEIGHT = 0.06
_MAX_WEIGHT_RATIO = 4.0
# The hazard at its end is estimated from this share of the failures, and at either end from at
# least this many.
_EDGE_SHARE = 0.25
_EDGE_FAILURES = 3
# The hazard at its start uses ages up to this multiple of the first, which leaves out wear-out.
_EARLY_AGES = 4 / 3


@dataclass(frozen=True)
class FollowUp:
    """The ages from `first` to `last`, throughout which enough lives were at risk.

    Attributes:
        tail: The share of new parts that outlive `last`.
        head: The share that would end before `first`, at the hazard seen just after it.
        mean_life_at_most: The mean life if the hazard stays constant beyond `last`.
    """

    first: float
    last: float
    tail: float
    head: float
    mean_life_at_most: float

    @classmethod
    def of(cls, lives: Lives, ended: BoolArray) -> FollowUp | None:
        """The range with the most failures; None if no life of known age is seen to end."""
        end = lives.end_time
        best = None
        most = 0
        for first in _possible_starts(lives):
            entry = np.maximum(lives.entry, first)
            curve = KaplanMeier(entry, end, ended)
            last = _last_age(np.unique(end[entry < end]), curve)
            inside = ended & (entry < end) & (end <= last)
            failures = int((inside & lives.failed).sum())
            if failures > most:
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
            exposure = np.nansum(np.maximum(np.minimum(end, high) - np.maximum(entry, low), 0))
            return float(((endings > low) & (endings <= high)).sum() / max(exposure, 1e-300))

        tail = float(curve.at(last))
        before_edge = endings[endings < endings[-edge]].max(initial=first)
        just_after = max(_EARLY_AGES * first, endings[min(_EDGE_FAILURES, len(endings)) - 1])
        head = 1 - np.exp(-first * hazard(first, just_after))
        mean = curve.mean_until(last) + tail / max(hazard(before_edge, last), 1e-30)
        return cls(first, last, tail, float(head), mean)


def _possible_starts(lives: Lives) -> FloatArray:
    """The ages at which the number of lives at risk rises to the minimum."""
    risk_sets = RiskSets(lives.entry, lives.end_time)
    entries = np.unique(lives.entry[lives.entry < lives.end_time])
    after = risk_sets.at_risk(np.nextafter(entries, np.inf))
    enough = min(_MIN_AT_RISK, after.max(initial=0))
    return entries[(after >= enough) & (risk_sets.at_risk(entries) < enough)]


def _last_age(ends: FloatArray, curve: KaplanMeier) -> float:
    """The first of the rising `ends`, past the best-covered age, that leaves too few at risk."""
    remaining = curve.at_risk(np.nextafter(ends, np.inf))
    ends = ends[: np.argmax(remaining == 0) + 1]
    coverage = curve.at_risk(ends) / np.maximum(curve.before(ends), 0.2)
    max_weight = max(_MAX_WEIGHT, _MAX_WEIGHT_RATIO / coverage.max())
    too_few = curve.at(ends) > max_weight * remaining[: len(ends)]
    too_few[: coverage.argmax()] = False
    too_few[-1] = True
    return float(ends[too_few.argmax()])
