"""Whether each history is enough to decide on."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray
from pdmopt.compat.history_v1 import lacks_youth
from pdmopt.deciding.bundle import Bundle
from pdmopt.deciding.history.as_new import Alarms
from pdmopt.deciding.profile import TrainingProfile
from pdmopt.fleet.fleet import Fleet, Timeline
from pdmopt.fleet.windows import first_rows


@dataclass(frozen=True, eq=False)
class HistorySufficiency:
    """All arrays have one entry per life.

    Attributes:
        fleet: As the model is to see it: a history that counts as whole enters at age 0.
        age_known: Whether each life's times are its ages.
        needed: The readings that each life needs: 0 if its history is whole, and infinite if
            no other will do.
    """

    fleet: Fleet
    age_known: BoolArray
    needed: FloatArray

    @property
    def too_short(self) -> BoolArray:
        return np.asarray(np.diff(self.fleet.timeline.offsets) < self.needed)

    def too_close(
        self, profile: TrainingProfile, score: FloatArray, signals: list[BoolArray]
    ) -> BoolArray:
        """The windows on which one of the `signals` is off, but not by enough to be trusted."""
        counts = np.diff(self.fleet.timeline.offsets)
        history = profile.history
        close = np.zeros(len(counts), dtype=bool)
        for windows, own in (
            (history.with_age, self.age_known),
            (history.without_age, ~self.age_known),
        ):
            for floor, signal in zip(windows.floors_at(counts).T, signals, strict=False):
                close |= own & ~signal & (score >= floor)
        return close & (self.needed > 0)

    @classmethod
    def of(cls, fleet: Fleet, starts: FloatArray, bundle: Bundle) -> HistorySufficiency:
        """`starts` is when each history begins, in the unit of the ages, on a shared clock."""
        timeline = fleet.timeline
        profile = bundle.profile
        if profile is None:
            lacking = lacks_youth(fleet, timeline.entry > 0, bundle.health, bundle.oldest)
            needed = np.where(lacking, np.inf, 0.0)
            return cls(_as_new(fleet, ~timeline.age_known), timeline.age_known | ~lacking, needed)

        new, sure = _pass_for_new(fleet, profile, bundle.alarms)
        deceive = profile.history.looks_deceive & _may_be_cut(timeline, starts, profile)
        doubtful = new & (~sure | deceive)
        age_known = timeline.age_known | (new & ~doubtful)
        history = profile.history
        whole = (timeline.entry == 0) | (new & ~doubtful)
        needed = np.where(age_known, history.with_age.needed, history.without_age.needed)
        # No window shows whether a unit has reached the latest age.
        hopeless = doubtful | (~age_known & (bundle.setting.latest_age is not None))
        return cls(
            _as_new(fleet, new), age_known, np.select([whole, hopeless], [0.0, np.inf], needed)
        )


def _as_new(fleet: Fleet, lives: BoolArray) -> Fleet:
    if not lives.any():
        return fleet
    timeline = fleet.timeline
    return replace(fleet, timeline=replace(timeline, entry=np.where(lives, 0.0, timeline.entry)))


def _pass_for_new(fleet: Fleet, profile: TrainingProfile, alarms: Alarms) -> BoolArray:
    """Which lives of unknown age do, and which beyond doubt; shape (2, lives)."""
    unknown = ~fleet.timeline.age_known
    found = np.zeros((2, len(unknown)), dtype=bool)
    # Beside lives of known age, these are what the study too had as lives of unknown age.
    as_in_study = profile.had_unknown_ages and not unknown.all()
    if profile.newness is None or as_in_study or not unknown.any():
        return found
    doubted = fleet if unknown.all() else fleet.select(np.flatnonzero(unknown))
    found[:, unknown] = profile.newness.looks_new(doubted, profile.normals, alarms)
    return found


def _may_be_cut(timeline: Timeline, starts: FloatArray, profile: TrainingProfile) -> BoolArray:
    """An export cuts histories at one date, or to one length. Any other start is the unit's own."""
    counts = np.diff(first_rows(timeline), append=timeline.n_rows)
    return np.asarray((starts <= starts.min() + profile.pace.long_gap) | (counts == counts.max()))
