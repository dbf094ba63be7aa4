"""The records that a challenger learns from, and the lives on which it is then compared."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from pdmopt.arrays import first_true
from pdmopt.deciding.bundle import Bundle
from pdmopt.deciding.provenance import life_checksums
from pdmopt.deciding.today import clock_of
from pdmopt.errors import InputError
from pdmopt.monitoring.prevented_failures import with_prevented_failures
from pdmopt.monitoring.rescaling import sensor_changes
from pdmopt.monitoring.review import Review, start_of_service
from pdmopt.monitoring.service_records import ServiceRecords, label_of
from pdmopt.monitoring.unmarked_replacements import with_unmarked_replacements
from pdmopt.notices import Notice
from pdmopt.records.calendar import Calendar
from pdmopt.records.reader import LoadedFleet
from pdmopt.records.schema import Schema, SensorChange
from pdmopt.records.sensors.changes import on_earlier_scale

_ALL_FAILED = Notice(
    "all_failed",
    "Nothing says how the lives ended, so every unit counts as failed at its last reading.",
    "If some were replaced or are still running, add an event column.",
)


@dataclass(frozen=True, eq=False)
class ChallengerRecords:
    """All records, on the sensors' latest scale and with the prevented failures.

    Attributes:
        calendar: Of the records as they were given.
        entries: By id, the lives to compare on, and the age from which each counts.
        missed: The lives whose failure the rule in use missed.
        alarms: Those that `monitor` gives for that rule.
        in_service_since: When the first rule of this line was put to use, if that is known.
        notices: What was assumed to prepare the records.
    """

    reading: LoadedFleet
    calendar: Calendar
    entries: dict[str, float]
    missed: set[str]
    alarms: list[Notice]
    in_service_since: float | None
    notices: list[Notice]

    @classmethod
    def of(
        cls, bundle: Bundle, read: Callable[[Schema], LoadedFleet], since: str | None
    ) -> ChallengerRecords:
        """`read` reads the user's records with a schema."""
        given = with_unmarked_replacements(bundle, _ended_as_in_tune(bundle, read(bundle.layout)))
        review = Review.of(bundle, given, since)
        history = ServiceRecords.of(bundle, given)
        if review.records is None or history is None:
            raise InputError(
                f"There are no records after those of the study {bundle.provenance.study!r}. Give "
                "the longer records, or an earlier --since."
            )
        changes = sensor_changes(review.drift, history) if review.drift else []
        all_changes = (*bundle.layout.sensor_changes, *changes)
        layout = bundle.layout.model_copy(update={"sensor_changes": all_changes})
        reading = read(layout) if changes else given

        calendar = Calendar.of(given)
        start = start_of_service(bundle, given, since)
        before = bundle.provenance.predecessor
        first_start = before.in_service_since if before else start
        first_start = -np.inf if first_start is None else first_start
        checksums = life_checksums(given.fleet)
        learnt = np.isin(checksums, bundle.provenance.learnt_lives)
        ended_since = ~learnt | np.isin(checksums, bundle.provenance.running_lives)
        in_service = (calendar.ended > first_start) & (ended_since | (before is not None))
        as_learnt = on_earlier_scale(reading.fleet, changes)
        timeline = with_prevented_failures(bundle, given.fleet, as_learnt, in_service)
        n_prevented = int(timeline.failed.sum() - given.fleet.timeline.failed.sum())

        # The converted lives show what the rule in use hides. That it has learnt them favours it.
        start = -np.inf if changes else max(start, _start_of_change(review))
        rows = first_true(calendar.read > start, timeline.offsets)
        ages = np.where(calendar.born >= start, 0.0, timeline.time[rows])
        lives = np.flatnonzero((rows >= 0) & (~learnt | bool(changes)))
        missed = review.outcomes.cycles.missed.tolist() if review.outcomes else []
        return cls(
            reading=replace(reading, fleet=replace(reading.fleet, timeline=timeline)),
            calendar=calendar,
            entries={timeline.units[life]: float(ages[life]) for life in lives},
            missed=set(compress(review.records.timeline.units, missed)),
            alarms=review.alarms,
            in_service_since=first_start if np.isfinite(first_start) else None,
            notices=list(_notices(review, history, given, changes, n_prevented)),
        )


def _ended_as_in_tune(bundle: Bundle, reading: LoadedFleet) -> LoadedFleet:
    """If nothing gives the endings, `decide` takes all units as running, but `tune` as failed."""
    timeline = reading.fleet.timeline
    schemas = (bundle.layout, reading.schema)
    has_endings = any(each.event_col or each.logs or each.fails_at for each in schemas)
    if has_endings or not timeline.running.all():
        return reading
    fleet = replace(reading.fleet, timeline=replace(timeline, failed=timeline.running))
    return replace(reading, fleet=fleet, notices=(*reading.notices, _ALL_FAILED))


def _start_of_change(review: Review) -> float:
    """Of the outcomes. The lives before it say nothing of the plant as it is now."""
    if review.records is None or review.outcomes is None or not review.records.clock.dated:
        return -np.inf
    charts = filter(None, (review.outcomes.failures, review.outcomes.lives))
    starts = [each.start for each in charts if each.start is not None]
    return float(review.records.edges[min(starts)]) if starts else -np.inf


def _notices(
    review: Review,
    history: ServiceRecords,
    given: LoadedFleet,
    changes: list[SensorChange],
    n_prevented: int,
) -> Iterator[Notice]:
    if n_prevented:
        message = (
            f"The {n_prevented} parts that an earlier rule had replaced would have failed after "
            "the remaining life that it expected. The study counts them as such failures."
        )
        yield Notice("prevented_failures", message, "", "assumption", {"lives": n_prevented})
    for each in changes:
        day = label_of(np.floor(each.time) if history.clock.dated else each.time, clock_of(given))
        formula = f"{each.gain:.3g} times" * (each.gain != 1) + " what it did before"
        formula += f" {'plus' if each.offset > 0 else 'minus'} {abs(each.offset):.3g}" * bool(
            each.offset
        )
        message = (
            f"After {day}, {each.sensor} reads {formula.strip()}, because the sensor changed and "
            "not the parts. Its earlier readings are converted to that scale."
        )
        yield Notice(
            "sensor_converted", message, "", "assumption", each.model_dump() | {"time": day}
        )
    converted = {each.sensor for each in changes}
    drift = review.drift
    shifted = [drift.sensors[each.column] for each in drift.shifts] if drift else []
    if left := [name for name in shifted if name not in converted]:
        yield Notice(
            "drift_not_converted",
            f"No single change of gain and offset was found for the drift of {', '.join(left)}, so "
            "the study learns from readings of both periods as they are.",
            "If the sensor changed, convert its earlier readings yourself.",
            values={"sensors": left},
        )
    end = review.bundle.provenance.records_end
    if end is not None and history.since >= end:
        yield Notice(
            "no_earlier_records",
            "The records begin after those of the old study. The rule has prevented most "
            "failures since, so the new one can hardly learn to let parts run longer.",
            "Give the old records too.",
        )
