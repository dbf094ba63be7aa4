"""Finding what a fleet's records can support: which ages and endings to believe, and how far."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pdmopt.diagnostics.reading_times import timing_assumptions
from pdmopt.diagnostics.wear import WearIndex
from pdmopt.fleet.fleet import Fleet, Timeline
from pdmopt.objectives.baselines import age_replacement, best_age
from pdmopt.objectives.estimand import Coverage, Estimand
from pdmopt.objectives.ledger import Ledger
from pdmopt.objectives.setting import Setting
from pdmopt.validation.assessment import DataAssessment

_MOST_ROWS = 400_000
# If more lives than this outlast the records, a latest age is no detail but most of the rule.
_MOSTLY_UNSEEN = 0.5
# Fewer planned replacements than this share of the endings are no practice to compare with.
_PRACTICE_SHARE = 0.1

_NOT_NEW = (
    "Units that failed soon after their first reading already looked worn at it, so they were not "
    "new."
)
_GIVE_AGES = (
    "Give each unit's installation date with --installed-col, or a log of earlier replacements "
    "with --replacements. If all were new after all, say so with --from-new."
)


class Assessor:
    """The judgements that the training lives call for, to be applied to all lives alike."""

    def __init__(self, train: Fleet, *, time_unit: str = "") -> None:
        self._unit = time_unit
        self._assumptions: list[str] = []
        self._doubts: list[str] = []
        sample = _sample(train).before_failure()
        try:
            self._condition: WearIndex | None = WearIndex(_as_new(sample))
        except ValueError:
            self._condition = None
        self._assumed_new = self._settle_ages(train.timeline, sample)
        self._worn_level, on_condition = self._settle_endings(sample)
        self._lives = self.settled(train).timeline
        if marked := int(self._lives.replaced.sum() - train.timeline.replaced.sum()):
            self._doubts.append(
                f"{marked} of the training units that did not fail look about to fail when their "
                "records end, so they count as replaced for their condition. To say which were, "
                "write 'replaced' in the event column, or give --replacements."
            )
        self._coverage = Coverage(self._lives, on_condition=on_condition, time_unit=time_unit)

    def settled(self, fleet: Fleet) -> Fleet:
        """The fleet with the ages and the endings that the study takes it to have."""
        fleet = _as_new(fleet) if self._assumed_new else fleet
        timeline = fleet.timeline
        if self._condition and self._worn_level is not None:
            worn = timeline.running & (self._condition.at_end(fleet) >= self._worn_level)
            fleet = replace(fleet, timeline=replace(timeline, replaced=timeline.replaced | worn))
        return fleet

    def _settle_ages(self, timeline: Timeline, sample: Fleet) -> bool:
        """Whether lives of unknown age count as new."""
        unknown = ~timeline.age_known
        if not unknown.any():
            return False
        known = Coverage(timeline, on_condition=bool(timeline.replaced.any()))
        enough = not known.obstacle and known.follow_up and known.follow_up.tail < _MOSTLY_UNSEEN
        if enough and 2 * (timeline.failed & ~unknown).sum() >= (timeline.failed & unknown).sum():
            return False
        doubted = ~sample.timeline.age_known
        if self._condition and doubted.any() and self._condition.were_already_worn(sample, doubted):
            if known.obstacle:
                self._doubts.append(f"{_NOT_NEW} {_GIVE_AGES}")
            return False
        self._assumptions.append(
            "Each unit of unknown age was new at its first reading. The first readings do not "
            "contradict that, but cannot prove it; --installed-col gives the true ages."
        )
        return True

    def _settle_endings(self, sample: Fleet) -> tuple[float | None, bool]:
        """The wear from which unmarked endings are replacements, and if any is on condition."""
        if self._condition is None:
            return None, bool(sample.timeline.replaced.any())
        sample = _as_new(sample) if self._assumed_new else sample
        level = self._condition.level_of_unmarked_replacements(sample)
        return level, level is not None or self._condition.were_replaced_for_wear(sample)

    def assessment(
        self, setting: Setting | None = None, everything: Timeline | None = None
    ) -> tuple[DataAssessment, float | None]:
        """The footing and the latest age, which given a setting lies on its decision grid.

        Args:
            everything: The settled lives that the assumptions count; by default the training ones.
        """
        lives = self._lives
        coverage = self._coverage
        follow_up = self._coverage.follow_up
        obstacle = coverage.obstacle
        needs = coverage.needs
        latest = coverage.latest_age
        estimand = coverage.estimand
        counted = everything or lives
        assumptions = [*self._assumptions, *coverage.assumptions(counted)]
        if setting:
            assumptions += timing_assumptions(counted, setting.interval)
        endings = (lives.replaced | lives.failed).sum()
        practice = estimand.on_condition or lives.replaced.sum() > _PRACTICE_SHARE * endings
        if obstacle and any(doubt.startswith(_NOT_NEW) for doubt in self._doubts):
            obstacle = _NOT_NEW
            needs = _GIVE_AGES
        if setting and latest is not None:
            latest = coverage.latest_decision(setting.interval)
            if not latest or (not practice and self._is_too_young(setting, latest)):
                obstacle = (
                    f"The records reach the age of {coverage.latest_age:g}{self._unit}, which most "
                    "units outlive, and do not show at what age they wear out."
                )
                needs = "Add records of older units."
                latest = None
                estimand = Estimand(
                    metric="cost_per_observed_time", on_condition=estimand.on_condition
                )
        if latest is not None:
            assumptions.append(coverage.latest_age_assumption(latest))
        assessment = DataAssessment(
            estimand=estimand,
            obstacle=obstacle,
            needs=needs,
            assumptions=tuple(assumptions),
            doubts=tuple(self._doubts),
            assumed_new=self._assumed_new,
            guessed_endings=self._worn_level is not None,
            has_practice=bool(practice),
            tail=follow_up.tail if follow_up else 0.0,
            mean_life_at_most=follow_up.mean_life_at_most if follow_up else None,
        )
        return assessment, latest

    def _is_too_young(self, setting: Setting, latest: float) -> bool:
        """Whether most units outlive the records, and running on looks cheaper than any age."""
        follow_up = self._coverage.follow_up
        if follow_up is None or follow_up.tail < _MOSTLY_UNSEEN:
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
    """Few enough rows for a quick look; lives that failed are the last to be left out."""
    timeline = fleet.timeline
    if timeline.n_rows <= _MOST_ROWS:
        return fleet
    kept = np.zeros(timeline.n_units, dtype=bool)
    for group in (np.flatnonzero(timeline.failed), np.flatnonzero(~timeline.failed)):
        kept[group[:: int(2 * np.diff(timeline.offsets)[group].sum() // _MOST_ROWS) + 1]] = True
    return fleet.select(np.flatnonzero(kept))
