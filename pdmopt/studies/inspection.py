"""What some records hold, what looks wrong in them, and whether they are enough to tune on."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from pdmopt.diagnostics.data_quality import DataQualityIssue
from pdmopt.diagnostics.other_components import other_renewal_ages
from pdmopt.diagnostics.screening import screen
from pdmopt.diagnostics.sentinels import sentinel_notices
from pdmopt.fleet.fleet import Fleet
from pdmopt.fleet.lives import Lives
from pdmopt.fleet.split import random_holdout, too_few_machines
from pdmopt.notices import Notice, texts
from pdmopt.objectives.estimand import MIN_FAILURES, Metric
from pdmopt.objectives.setting import Setting
from pdmopt.options.search import DEFAULT_HOLDOUT
from pdmopt.records.orders.kinds import OrderCosts, OrderKind
from pdmopt.records.reader import LoadedFleet
from pdmopt.records.summary import FleetSummary, summarize
from pdmopt.results import Result
from pdmopt.studies.assessor import Assessor
from pdmopt.survival.curve import Curve, curve_of
from pdmopt.validation.assessment import DataAssessment
from pdmopt.validation.from_new import coverage_from_new

Readiness = Literal["yes", "doubtful", "no"]

_FAILURES_FOR_CONFIDENCE = 50
# With a larger share of parts that outlive the follow-up, tune may be unable to claim a saving.
_LARGE_TAIL = 0.5


class Inspection(FleetSummary):
    """What `inspect` found: the fields of `FleetSummary`, and what a study would make of them.

    Attributes:
        ready, advice: Whether the records are enough to tune on, in one word and with the reason.
        metric: What a study would report: M, or a cost rate where the records cannot give M.
        oddities: The findings of the data-quality checks.
        doubts: Signs that parts were worn at their first reading, or replaced without a record.
        obstacle: Why no long-run cost can be claimed, if so; `needs` says what would help.
        on_condition: Parts were replaced because they were worn, so `survival` is too high.
        survival: The Kaplan-Meier curve; None if no life has a known age.
        notices: All warnings and assumptions, each with its code.
        orders: The kinds of entry in the logs, and how each was taken.
        order_costs: The mean costs of the orders that count, as a start for c_p and c_c.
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
    notices: tuple[Notice, ...] = ()
    orders: tuple[OrderKind, ...] = ()
    order_costs: OrderCosts | None = None

    @property
    def time_unit(self) -> str:
        return " days" if self.time_kind == "date" else ""


class ComponentInspections(Result):
    """The inspection of each component, the reason for each that got none, and all orders."""

    components: dict[str, Inspection]
    skipped: dict[str, str]
    orders: tuple[OrderKind, ...]


def examine(loaded: LoadedFleet, keep: Sequence[str]) -> Inspection:
    time_unit = loaded.schema.time_unit
    screening = screen(
        loaded.fleet,
        keep,
        level=loaded.schema.level_col,
        start_dates=loaded.start_dates,
        time_unit=time_unit,
        all_renew=loaded.schema.doubtful_orders == "count",
        other_renewals=other_renewal_ages(loaded),
        without_planned=loaded.orders.without_planned,
    )
    loaded = replace(loaded, notices=(*loaded.notices, *sentinel_notices(screening.sentinels)))
    summary = summarize(loaded, screening.leaks)
    fleet = screening.fleet.keep(summary.sensors)
    issues = screening.issues
    assessor = Assessor(fleet, time_unit=time_unit)
    assessment = assessor.assessment()[0]
    blocker = assessment.blocker
    ready, advice = _readiness(fleet, issues, assessment)
    doubted = sum(issue.n_doubted for issue in issues)
    return Inspection(
        **dict(summary),
        enough_failures=summary.n_failed - doubted >= MIN_FAILURES,
        metric=assessor.assessment(_typical_setting(fleet.timeline))[0].metric,
        advice=advice,
        ready=ready,
        oddities=tuple(issues),
        doubts=tuple(texts(assessment.warnings)),
        assumptions=tuple(texts([*assessment.assumed, *screening.assumptions])),
        obstacle=blocker.message if blocker else None,
        needs=(blocker.fix or None) if blocker else None,
        on_condition=assessment.estimand.on_condition,
        survival=curve_of(assessor.settled(fleet).timeline),
        notices=(
            *loaded.notices,
            *(issue.notice for issue in issues),
            *assessment.notices,
            *screening.assumptions,
        ),
        orders=loaded.orders.kinds,
        order_costs=loaded.orders.costs,
    )


def _typical_setting(lives: Lives) -> Setting:
    """Stand-in costs. With a short follow-up the metric depends on costs, which inspect lacks."""
    interval = float(lives.end_time.max()) / 50 or 1.0
    return Setting(preventive_cost=1.0, corrective_cost=10.0, interval=interval)


def _readiness(
    fleet: Fleet, issues: list[DataQualityIssue], assessment: DataAssessment
) -> tuple[Readiness, str]:
    failures = int(fleet.timeline.failed.sum())
    if failures < MIN_FAILURES:
        return "no", f"No: too few failures. There are {failures}, and tune needs {MIN_FAILURES}."
    readings = fleet.before_failure().readings
    if not (np.fmax.reduce(readings) > np.fmin.reduce(readings)).any():
        return "no", "No: there is no sensor that varies before a failure. Add readings over time."
    if 2 * sum(issue.n_doubted for issue in issues) > failures:
        return "no", "No: most of these failures do not look like real ones. See 'Looks wrong'."
    if any(issue.misleads for issue in issues):
        return "no", "No: tune will claim no saving until you correct what 'Looks wrong' describes."
    if assessment.blocker:
        return "no", f"No: tune could not claim a saving. {assessment.blocker.text}"
    ready, advice = _by_count(fleet, failures)
    if assessment.warnings:
        ready = "doubtful"
        advice += " First check what 'Looks wrong' describes."
    if assessment.tail > _LARGE_TAIL:
        advice += " But most parts outlast the recorded ages, so tune may not claim a saving."
        return "doubtful", advice
    lives = fleet.timeline
    known = replace(lives, entry=np.nan_to_num(lives.entry)) if assessment.assumed_new else lives
    if (lives.entry > 0).any() and coverage_from_new(known, assessment).blocker:
        ready = "doubtful"
        advice += (
            " But few parts were seen from new, so tune cannot score a rule that replaces many "
            "parts at their first reading."
        )
    if assessment.estimand.on_condition:
        advice += (
            " Worn parts were replaced before they failed, so tune can only give the cost rate of "
            "a rule that is added to today's replacements."
        )
    elif assessment.metric != "m":
        advice += (
            " Many parts would last longer than any on record, so tune will give the cost per unit "
            "of time (the cost rate) in place of M."
        )
    return ready, advice


def _by_count(fleet: Fleet, failures: int) -> tuple[Readiness, str]:
    """By the training lives that a study with the default options would have."""
    lives = fleet.timeline
    if too_few_machines(lives):
        # As in a study, each life then counts as a machine.
        lives = replace(lives, machines=lives.units)
    held = random_holdout(lives, DEFAULT_HOLDOUT, seed=0)
    if held.sum() < 2 or not 0 < lives.failed[held].sum() <= failures - MIN_FAILURES:
        return "doubtful", f"Barely: {failures} failures leave none to hold out; use --holdout 0."
    if blocker := Assessor(fleet.select(np.flatnonzero(~held))).assessment()[0].blocker:
        advice = "Barely: without the held-out machines, tune could not claim a saving."
        return "doubtful", f"{advice} {blocker.message} Use --holdout 0."
    if failures < _FAILURES_FOR_CONFIDENCE:
        return "doubtful", f"Yes, but {failures} failures give wide confidence intervals."
    return "yes", f"Yes: {failures} failures are enough."
