"""What some records hold, what looks wrong in them, and whether they are enough to tune on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from pdmopt.diagnostics.data_quality import DataQualityIssue, check_data_quality
from pdmopt.diagnostics.leaks import find_leaks
from pdmopt.fleet.fleet import Fleet
from pdmopt.fleet.lives import Lives
from pdmopt.fleet.split import random_holdout, too_few_machines
from pdmopt.objectives.estimand import MIN_FAILURES, Metric
from pdmopt.objectives.setting import Setting
from pdmopt.options.search import DEFAULT_HOLDOUT
from pdmopt.records.reader import LoadedFleet
from pdmopt.records.summary import FleetSummary, summarize
from pdmopt.studies.assessor import Assessor
from pdmopt.survival.curve import Curve, curve_of
from pdmopt.validation.assessment import DataAssessment

Readiness = Literal["yes", "doubtful", "no"]

_FAILURES_FOR_CONFIDENCE = 50
_MOSTLY_UNSEEN = 0.5
# As in a study: with fewer machines that failed, each life counts as a machine.


class Inspection(FleetSummary):
    """The summary tells what was read, and these fields what a study would make of it.

    Attributes:
        advice: Whether the records are enough to tune on, and why; `ready` in one word.
        oddities, doubts: What looks wrong: in how the records were read, and in the units' wear.
        obstacle: Why no long-run cost can be claimed, if so; `needs` says what would help.
        on_condition: Units were replaced for their condition, so `survival` is too high.
    """

    enough_failures: bool
    metric: Metric
    advice: str
    ready: Readiness
    oddities: tuple[DataQualityIssue, ...]
    doubts: tuple[str, ...]
    assumptions: tuple[str, ...]
    obstacle: str | None
    needs: str | None
    on_condition: bool
    survival: Curve | None

    @property
    def time_unit(self) -> str:
        return " days" if self.time_kind == "date" else ""


def examine(reading: LoadedFleet, keep: Sequence[str]) -> Inspection:
    leaks = find_leaks(reading.fleet, keep, reading.schema.level_col)
    summary = summarize(reading, leaks)
    time_unit = reading.schema.time_unit
    fleet = reading.fleet.keep(summary.sensors)
    oddities = check_data_quality(fleet, time_unit)
    assessor = Assessor(fleet, time_unit=time_unit)
    assessment = assessor.assessment()[0]
    ready, advice = _answer(fleet, oddities, assessment)
    doubted = sum(oddity.n_doubted for oddity in oddities)
    return Inspection(
        **dict(summary),
        enough_failures=summary.n_failed - doubted >= MIN_FAILURES,
        metric=assessor.assessment(_usual_setting(fleet.timeline))[0].metric,
        advice=advice,
        ready=ready,
        oddities=tuple(oddities),
        doubts=assessment.doubts,
        assumptions=assessment.assumptions,
        obstacle=assessment.obstacle,
        needs=assessment.needs,
        on_condition=assessment.estimand.on_condition,
        survival=curve_of(assessor.settled(fleet).timeline),
    )


def _usual_setting(lives: Lives) -> Setting:
    """Whether young records give a cost rate depends on the costs, which inspect is not told."""
    interval = float(lives.end_time.max()) / 50 or 1.0
    return Setting(preventive_cost=1.0, corrective_cost=10.0, interval=interval)


def _answer(
    fleet: Fleet, oddities: list[DataQualityIssue], assessment: DataAssessment
) -> tuple[Readiness, str]:
    failures = int(fleet.timeline.failed.sum())
    if failures < MIN_FAILURES:
        return (
            "no",
            f"No: {failures} unit(s) failed, which is too few. At least {MIN_FAILURES} must.",
        )
    readings = fleet.before_failure().readings
    if not (np.fmax.reduce(readings) > np.fmin.reduce(readings)).any():
        return "no", "No: there is no sensor that varies before a failure. Add readings over time."
    if 2 * sum(oddity.n_doubted for oddity in oddities) > failures:
        return "no", "No: most of these failures do not look like failures. See what looks wrong."
    if any(oddity.misleads for oddity in oddities):
        return "no", "Not to claim a saving, until what looks wrong is mended."
    if assessment.obstacle:
        return (
            "no",
            f"Not to claim a saving. {assessment.obstacle} {assessment.needs or ''}".strip(),
        )
    ready, advice = _by_count(fleet.timeline, failures)
    if assessment.doubts:
        ready = "doubtful"
        advice = f"{advice} Check first what looks wrong."
    if assessment.tail > _MOSTLY_UNSEEN:
        advice += " But most units outlive the records, so tune may be unable to claim a saving."
        return "doubtful", advice
    if assessment.estimand.on_condition:
        advice += " A rule can be judged only beside today's replacements, by its cost rate."
    elif assessment.metric != "m":
        advice += " Many units outlive the records, so tune will give the cost rate in place of M."
    return ready, advice


def _by_count(lives: Lives, failures: int) -> tuple[Readiness, str]:
    if too_few_machines(lives):
        lives = replace(lives, machines=lives.units)
    held = random_holdout(lives, DEFAULT_HOLDOUT, seed=0)
    if held.sum() < 2 or not 0 < lives.failed[held].sum() <= failures - MIN_FAILURES:
        return "doubtful", f"Barely: {failures} failures leave none to hold out; use --holdout 0."
    if failures < _FAILURES_FOR_CONFIDENCE:
        return "doubtful", f"Yes, but with {failures} failures the intervals will be very wide."
    return "yes", f"Yes: {failures} failures."
