"""Assessing the records: unknown ages, unmarked replacements, and which cost can be estimated."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pdmopt.diagnostics.reading_times import timing_assumptions
from pdmopt.diagnostics.wear import WearIndex
from pdmopt.fleet.fleet import Fleet, Timeline
from pdmopt.notices import Notice
from pdmopt.objectives.baselines import age_replacement, best_age
from pdmopt.objectives.estimand import GIVE_AGES, Coverage, assumption
from pdmopt.objectives.ledger import Ledger
from pdmopt.objectives.setting import Setting
from pdmopt.validation.assessment import DataAssessment

_MAX_ROWS = 400_000
# Above this survival at the end of follow-up, the latest age makes most of the replacements.
_MAX_TAIL = 0.5
# Planned replacements count as today's practice from this share of all ended lives.
_PRACTICE_SHARE = 0.1

_NOT_NEW = Notice(
    "worn_at_entry",
    "Parts that failed soon after their first reading already looked worn then, so they were not "
    "new.",
    f"{GIVE_AGES} If all were new after all, say so with --from-new.",
    "blocker",
)
_ASSUMED_NEW = assumption(
    "assumed_new",
    "Each part of unknown age was new at its first reading. The first readings agree with that, "
    "but cannot prove it. If you know the true ages, give them with --installed-col.",
)


class Assessor:
    """Decides on the training lives alone, and applies its decisions to all lives alike."""

    def __init__(self, train: Fleet, *, time_unit: str = "", guess_endings: bool = True) -> None:
        self._guess_endings = guess_endings
        self._time_unit = time_unit
        self._findings: list[Notice] = []
        sample = _sample(train).before_failure()
        try:
            self._wear: WearIndex | None = WearIndex(_as_new(sample))
        except ValueError:
            self._wear = None
        self._assumed_new = self._settle_ages(train.timeline, sample)
        self._worn_level, on_condition = self._settle_endings(sample)
        self._lives = self.settled(train).timeline
        if marked := int(self._lives.replaced.sum() - train.timeline.replaced.sum()):
            message = (
                f"{marked} training lives end without a failure but look about to fail, so they "
                "count as replaced for their condition."
            )
            fix = "To say which were, write 'replaced' in the event column, or give --replacements."
            self._findings.append(
                Notice("unmarked_replacements", message, fix, values={"lives": marked})
            )
        self._coverage = Coverage(self._lives, on_condition=on_condition, time_unit=time_unit)

    def settled(self, fleet: Fleet) -> Fleet:
        """The fleet with the ages and the endings that the study assumes."""
        fleet = _as_new(fleet) if self._assumed_new else fleet
        timeline = fleet.timeline
        if self._wear and self._worn_level is not None:
            worn = timeline.running & (self._wear.at_end(fleet) >= self._worn_level)
            fleet = replace(fleet, timeline=replace(timeline, replaced=timeline.replaced | worn))
        return fleet

    def _settle_ages(self, timeline: Timeline, sample: Fleet) -> bool:
        """Whether lives of unknown age count as new."""
        unknown = ~timeline.age_known
        if not unknown.any():
            return False
        known = Coverage(timeline, on_condition=bool(timeline.replaced.any()))
        enough = not known.blocker and known.follow_up and known.follow_up.tail < _MAX_TAIL
        if enough and 2 * (timeline.failed & ~unknown).sum() >= (timeline.failed & unknown).sum():
            return False
        tested = ~sample.timeline.age_known
        if self._wear and tested.any() and self._wear.were_already_worn(sample, tested):
            if known.blocker:
                self._findings.append(_NOT_NEW)
            return False
        self._findings.append(_ASSUMED_NEW)
        return True

    def _settle_endings(self, sample: Fleet) -> tuple[float | None, bool]:
        """The wear level that marks a replacement, and whether parts were replaced for wear."""
        if self._wear is None:
            return None, bool(sample.timeline.replaced.any())
        sample = _as_new(sample) if self._assumed_new else sample
        level = self._wear.level_of_unmarked_replacements(sample) if self._guess_endings else None
        return level, level is not None or self._wear.were_replaced_for_wear(sample)

    def assessment(
        self, setting: Setting | None = None, everything: Timeline | None = None
    ) -> tuple[DataAssessment, float | None]:
        """The assessment and the latest age. Given a setting, that age is on its decision grid.

        Args:
            everything: The settled lives that the assumptions count; by default the training ones.
        """
        lives = self._lives
        coverage = self._coverage
        follow_up = coverage.follow_up
        blocker = coverage.blocker
        latest = coverage.latest_age
        estimand = coverage.estimand
        counted = everything or lives
        findings = [*self._findings, *coverage.assumptions(counted)]
        if setting:
            findings += timing_assumptions(counted, setting.interval)
        endings = (lives.replaced | lives.failed).sum()
        practice = estimand.on_condition or lives.replaced.sum() > _PRACTICE_SHARE * endings
        if blocker and _NOT_NEW in findings:
            blocker = _NOT_NEW
        if setting and latest is not None:
            age = float(latest)
            latest = coverage.latest_decision(setting.interval)
            if not latest or (not practice and self._is_too_young(setting, latest)):
                message = (
                    f"The records cover ages up to {age:g}{self._time_unit}. Most parts last "
                    "longer, so the age at which they wear out is unknown."
                )
                fix = "Add records of older parts."
                blocker = Notice("no_old_lives", message, fix, "blocker", {"age": age})
                latest = None
                estimand = replace(estimand, metric="cost_per_observed_time", first_age=0.0)
        if latest is not None:
            findings.append(coverage.latest_age_assumption(latest))
        assessment = DataAssessment(
            estimand=estimand,
            findings=tuple(findings),
            blocker=blocker,
            assumed_new=self._assumed_new,
            guessed_endings=self._worn_level is not None,
            has_practice=bool(practice),
            tail=follow_up.tail if follow_up else 0.0,
            mean_life_at_most=follow_up.mean_life_at_most if follow_up else None,
        )
        return assessment, latest

    def _is_too_young(self, setting: Setting, latest: float) -> bool:
        """Whether most lives outlast follow-up, and run-to-failure may beat every age rule."""
        follow_up = self._coverage.follow_up
        if follow_up is None or follow_up.tail < _MAX_TAIL:
            return False
        ledger = Ledger(self._lives, replace(setting, latest_age=latest), self._coverage.estimand)
        by_age = age_replacement(ledger, best_age(ledger)).cost_rate
        return setting.corrective_cost / follow_up.mean_life_at_most < by_age


def _as_new(fleet: Fleet) -> Fleet:
    timeline = fleet.timeline
    if timeline.age_known.all():
        return fleet
    return replace(fleet, timeline=replace(timeline, entry=np.nan_to_num(timeline.entry)))


def _sample(fleet: Fleet) -> Fleet:
    """An even sample of about `_MAX_ROWS` rows, with up to half from the lives that failed."""
    timeline = fleet.timeline
    if timeline.n_rows <= _MAX_ROWS:
        return fleet
    kept = np.zeros(timeline.n_units, dtype=bool)
    for group in (np.flatnonzero(timeline.failed), np.flatnonzero(~timeline.failed)):
        kept[group[:: int(2 * np.diff(timeline.offsets)[group].sum() // _MAX_ROWS) + 1]] = True
    return fleet.select(np.flatnonzero(kept))
