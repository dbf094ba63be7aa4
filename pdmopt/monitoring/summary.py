"""From a rule's review to what the user gets: promised against actual, the status, what to do."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from pdmopt.monitoring.cycles import GRACE
from pdmopt.monitoring.drift import Drift
from pdmopt.monitoring.findings import past_alarms
from pdmopt.monitoring.outcomes import Outcomes
from pdmopt.monitoring.promise import Promise
from pdmopt.monitoring.results import (
    COUNTED,
    STATUSES,
    DetectionLimits,
    Event,
    Measure,
    Monitoring,
    RuleStatus,
    SensorShift,
)
from pdmopt.monitoring.review import MIN_LIVES, Review
from pdmopt.monitoring.service_records import ServiceRecords
from pdmopt.notices import Notice

# Ignored calls and unasked replacements get a warning from this share of the lives that ended. A
# failure counts by its cost.
_NOTABLE_SHARE = 0.1
_NO_PROMISE = Notice(
    "no_promise",
    "The bundle holds no promised rates, so failures are tested against the rule's own forecasts, "
    "and the length of life is not tested.",
)
_NO_SENSOR_TEST = Notice(
    "sensors_not_tested",
    "The bundle does not say what healthy parts read, so the sensors are not tested.",
    "Run pdmopt retrain to get one that does.",
)
_NO_ENDINGS = Notice(
    "no_endings",
    "The records show no failure and no replacement in this time, so no outcome is tested.",
    "Give the work orders or an event column, and check that they are up to date.",
)


def summarize(reviews: Sequence[Review]) -> Monitoring:
    rules = [_rule_status(each) for each in reviews]
    ranks = [STATUSES.index(each.status) for each in rules]
    worst = rules[ranks.index(max(ranks))]
    name = f"{reviews[rules.index(worst)].bundle.name}: " if len(rules) > 1 else ""
    return Monitoring(
        status=worst.status, summary=name + worst.summary, action=worst.action, rules=rules
    )


def _rule_status(review: Review) -> RuleStatus:
    bundle = review.bundle
    outcomes = review.outcomes
    details: dict[str, Any] = {}
    events = _events(outcomes) if outcomes else []
    counts: dict[str, int] = dict(Counter(each.kind for each in events))
    counts["followed_call"] = int(outcomes.cycles.followed.sum()) if outcomes else 0
    counts = dict.fromkeys(COUNTED, 0) | counts
    if records := review.records:
        details = _measures(records, review.promise) | {
            "since": records.label(records.since),
            "until": records.label(records.until),
            "n_machines": records.timeline.n_machines,
        }
    practice = list(_departures_from_the_rule(outcomes)) if outcomes else []
    past = list(past_alarms(outcomes, review.drift))
    summary, action = _conclusion(review, practice, _reservations(details, practice, past))
    return RuleStatus(
        study=bundle.provenance.study,
        component=bundle.layout.component,
        status=review.status,
        summary=summary,
        action=action,
        time_unit=bundle.layout.time_unit.strip() or None,
        counts=counts,
        events=events,
        shifts=list(_shifts(review.drift)) if review.drift else [],
        detection_limits=DetectionLimits(
            failure_share=outcomes.least_failure_share() if outcomes else None,
            shortening=outcomes.least_shortening() if outcomes else None,
            sensors=review.drift.least_shifts() if review.drift else {},
        ),
        notices=[*review.alarms, *past, *practice, *_untested(review), *review.notices],
        **details,
    )


def _conclusion(review: Review, practice: list[Notice], reservations: str) -> tuple[str, str]:
    if alarms := review.alarms:
        return " ".join(each.message for each in alarms), alarms[0].fix
    action = " ".join([*(each.fix for each in practice), "Keep the rule, and go on monitoring."])
    if review.records is None:
        return "There are no records after those of the study.", action
    if review.status == "too_early":
        count = f"{review.n_ended} lives have ended under the rule, and {MIN_LIVES} are needed"
        return f"No alarm is on, but it is too early to tell: {count}.{reservations}", action
    return f"No alarm is on, after {review.n_ended} lives under the rule.{reservations}", action


def _reservations(measures: dict[str, Any], practice: list[Notice], past: list[Notice]) -> str:
    """Why the absence of an alarm does not mean that the promise was kept."""
    if practice:
        return " The plant departs from the rule, so the promised cost does not apply."
    if any(each.values["status"] == "degraded" for each in past):
        return " The rule was degraded for part of this time."
    cost = measures.get("cost")
    if cost and cost.range and cost.actual > cost.range[1]:
        return " But the cost is above its range."
    return ""


def _measures(records: ServiceRecords, promise: Promise | None) -> dict[str, Measure]:
    timeline = records.timeline
    cp, cc = records.bundle.setting.costs_of(timeline.machines)
    ages = timeline.end_time[~timeline.running & records.history.age_known]
    actual = {
        "failures": float(timeline.failed.sum()),
        "replacements": float(timeline.replaced.sum()),
        "life": float(ages.mean()) if len(ages) else None,
        "cost": float(cp @ timeline.replaced + cc @ timeline.failed),
    }
    if promise is None:
        return {name: Measure(actual=value) for name, value in actual.items()}

    time = float(records.service(timeline.end_time).sum())
    promised = promise.totals(time, cp.mean(), cc.mean()) | {"life": promise.mean_life(ages)}
    return {
        name: Measure(promised=value, range=[low, high], actual=actual[name])
        for name, (value, low, high) in promised.items()
    }


def _events(outcomes: Outcomes) -> list[Event]:
    """In the order of time."""
    records = outcomes.records
    cycles = outcomes.cycles
    failed = records.timeline.failed
    kinds = np.select(
        [cycles.missed, failed, cycles.ignored, cycles.unasked], COUNTED[:-1], default=""
    )
    times = np.where(kinds == "ignored_call", cycles.time, records.calendar.ended)
    lives = np.flatnonzero(kinds != "")
    return [
        Event(unit=records.timeline.machines[i], time=records.label(times[i]), kind=kinds[i].item())
        for i in lives[np.argsort(times[lives], kind="stable")]
    ]


def _shifts(drift: Drift) -> Iterator[SensorShift]:
    records = drift.records
    for each in drift.shifts:
        yield SensorShift(
            sensor=drift.sensors[each.column],
            kind=each.score,
            since=records.label(records.edges[each.start]),
            size=each.size,
            usual=each.usual,
            now=None if np.isnan(each.now) else each.now,
            relied_on=bool(drift.relied_on[each.column]),
        )


def _departures_from_the_rule(outcomes: Outcomes) -> Iterator[Notice]:
    records = outcomes.records
    cycles = outcomes.cycles
    # A part that was called for before the rule was in service may fail before the plant can act.
    grace = GRACE * records.bundle.setting.interval
    in_service = (cycles.time > records.since) | (records.calendar.ended > records.since + grace)
    notable = _NOTABLE_SHARE * (in_service & (cycles.ended | cycles.unasked)).sum()
    weights = 1 + records.timeline.failed / records.bundle.setting.cost_ratio
    if weights[cycles.ignored & in_service].sum() > notable:
        calls = int(cycles.ignored.sum())
        failed = int((cycles.ignored & records.timeline.failed).sum())
        yield Notice(
            "calls_not_followed",
            f"{calls} call(s) were not followed in time, and {failed} such part(s) failed.",
            "Replace each part when the rule calls for it.",
            values={"calls": calls, "failures": failed},
        )
    unasked = int(cycles.unasked.sum())
    if unasked > notable and not records.bundle.provenance.keeps_practice:
        yield Notice(
            "unasked_replacements",
            f"{unasked} part(s) were replaced without a call, which the promise does not include.",
            "Find out why parts are replaced without a call.",
            values={"replacements": unasked},
        )


def _untested(review: Review) -> Iterator[Notice]:
    if review.promise is None:
        yield _NO_PROMISE
    if review.bundle.profile is None:
        yield _NO_SENSOR_TEST
    if review.records and review.outcomes is None:
        yield _NO_ENDINGS
