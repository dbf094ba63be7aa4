"""Whether each history is enough to decide on."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray
from pdmopt.compat.history_v1 import lacks_early_life
from pdmopt.deciding.bundle import Bundle
from pdmopt.deciding.history.needed import HistoryNeeded
from pdmopt.fleet.fleet import Fleet
from pdmopt.fleet.windows import first_rows
from pdmopt.records.layouts.times import Clock
from pdmopt.tables.dates import DAY


@dataclass(frozen=True, eq=False)
class HistorySufficiency:
    """All arrays have one entry per life.

    Attributes:
        fleet: As the model gets it: a history that starts like a new part's enters at age 0.
        age_known: Whether each life's times are its ages.
        needed: The number of readings needed: 0 if the history is whole, and infinite if it is
            not and no window can replace it.
    """

    fleet: Fleet
    age_known: BoolArray
    needed: FloatArray

    @classmethod
    def of(cls, fleet: Fleet, clock: Clock, bundle: Bundle) -> HistorySufficiency:
        timeline = fleet.timeline
        profile = bundle.profile
        if profile is None:
            lacking = lacks_early_life(fleet, bundle.health, bundle.oldest)
            needed = np.where(lacking, np.inf, 0.0)
            return cls(_as_new(fleet, ~timeline.age_known), timeline.age_known | ~lacking, needed)

        unknown = ~timeline.age_known
        new = np.zeros_like(unknown)
        confirmed = np.zeros_like(unknown)
        # A mix of known and unknown ages is treated as the study treated its own mix.
        as_in_study = profile.had_unknown_ages and not unknown.all()
        if profile.as_new and unknown.any() and not as_in_study:
            tested = fleet if unknown.all() else fleet.select(np.flatnonzero(unknown))
            looks_new = profile.as_new.looks_new(profile.healthy, bundle.alarms, tested)
            new[unknown], confirmed[unknown] = looks_new
        history = profile.history
        if history.worn_looks_new:
            confirmed &= ~_may_be_cut(fleet, clock, profile.sampling.long_gap)
        age_known = timeline.age_known | confirmed
        needed = np.where(age_known, history.with_age.needed, history.without_age.needed)
        # No window shows whether a part has reached the latest age.
        needed[~age_known & (new | (bundle.setting.latest_age is not None))] = np.inf
        needed[(timeline.entry == 0) | confirmed] = 0.0
        return cls(_as_new(fleet, new), age_known, needed)

    @property
    def too_short(self) -> BoolArray:
        return np.asarray(np.diff(self.fleet.timeline.offsets) < self.needed)

    def above_risk_limit(
        self, history: HistoryNeeded, score: FloatArray, signals: list[BoolArray]
    ) -> BoolArray:
        """The windows on which one of the `signals` is off, but the risk is above its limit."""
        counts = np.diff(self.fleet.timeline.offsets)
        limits = np.where(
            self.age_known[:, None],
            history.with_age.limits_at(counts),
            history.without_age.limits_at(counts),
        )
        close = [~on & (score >= limit) for limit, on in zip(limits.T, signals, strict=False)]
        return np.asarray(np.any(close, axis=0) & (self.needed > 0))


def _as_new(fleet: Fleet, lives: BoolArray) -> Fleet:
    if not lives.any():
        return fleet
    timeline = fleet.timeline
    return replace(fleet, timeline=replace(timeline, entry=np.where(lives, 0.0, timeline.entry)))


def _may_be_cut(fleet: Fleet, clock: Clock, long_gap: float) -> BoolArray:
    """An export cuts histories at one date, or to one length. Any other start is the part's own."""
    timeline = fleet.timeline
    starts = clock.origins / (DAY if clock.dated else 1) + timeline.time[first_rows(timeline)]
    counts = np.diff(timeline.offsets)
    return np.asarray((starts <= starts.min() + long_gap) | (counts == counts.max()))
