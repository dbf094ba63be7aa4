"""The tests' alarms, in words."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import compress

import numpy as np

from pdmopt.arrays import BoolArray
from pdmopt.monitoring.drift import Drift, Shift
from pdmopt.monitoring.outcomes import Outcomes
from pdmopt.monitoring.service_records import ServiceRecords
from pdmopt.notices import Notice
from pdmopt.tables.names import listing

UNKNOWN_START = Notice(
    "unknown_start_of_service",
    "This bundle does not say when its study's records ended, so all records count.",
    "If the study learnt from some of them, give its last date with --since.",
)
_YEAR = 365
_MOST_NAMED = 5


def degraded(outcomes: Outcomes) -> Notice | None:
    found = {"failures": _more_failures(outcomes), "lives": _shorter_lives(outcomes)}
    if not any(found.values()):
        return None
    lead = "The rule is degraded: its study's verdict no longer holds."
    fix = "Look for the cause in the parts, their duty and the sensors, and run pdmopt retrain."
    if found["failures"]:
        fix += " Until then, do not rely on the rule to prevent failures."
    message = " ".join(filter(None, (lead, *found.values())))
    tests = [name for name, text in found.items() if text]
    return Notice("degraded", message, fix, "blocker", {"tests": tests})


def _more_failures(outcomes: Outcomes) -> str:
    start = outcomes.failures.start
    if start is None:
        return ""
    records = outcomes.records
    if promise := outcomes.promise:
        count = promise.failure_rate * outcomes.service[start:].sum()
        expected = f"{count:.1f} were promised" if count >= 0.1 else "hardly any were promised"
    else:
        expected = f"its forecasts add up to {outcomes.forecast_failures[start:].sum():.1f}"
    return (
        f"{_since(records, start)} it has missed "
        f"{outcomes.missed[start:].sum():.0f} failures, where {expected}."
    )


def _shorter_lives(outcomes: Outcomes) -> str:
    if not (outcomes.promise and outcomes.lives) or (start := outcomes.lives.start) is None:
        return ""
    records = outcomes.records
    cycles = outcomes.cycles
    later = cycles.ended & records.history.age_known & (records.period_of(cycles.time) >= start)
    unit = records.bundle.layout.time_unit
    return (
        f"{_since(records, start)} its parts have served "
        f"{_rounded(cycles.age[later].mean())}{unit} on average, where "
        f"{_rounded(outcomes.promise.life)}{unit} were promised."
    )


def drifted(drift: Drift) -> Notice | None:
    shifts = drift.shifts
    if not shifts:
        return None
    parts = ["The readings show drift, so the study's verdict may no longer hold."]
    parts += [_shift_in_words(drift, each) for each in shifts[:_MOST_NAMED]]
    if len(shifts) > _MOST_NAMED:
        parts.append(f"{len(shifts) - _MOST_NAMED} more sensor(s) have shifted.")
    if drift.records.clock.dated and drift.limits.span < _YEAR:
        parts.append("The study's records cover less than a year, so this may be the season.")
    fix = (
        "Check whether the sensors or the operation have changed. Undo the change, or run "
        "pdmopt retrain."
    )
    values = {"sensors": [drift.sensors[each.column] for each in shifts]}
    return Notice("drift", " ".join(parts), fix, "blocker", values)


def _shift_in_words(drift: Drift, shift: Shift) -> str:
    records = drift.records
    if shift.score == "missing":
        what = f"is {'missing' if shift.size > 0 else 'filled in'} far more often"
    elif shift.score == "spread":
        what = f"varies {'more' if shift.size > 0 else 'less'} on healthy parts"
    else:
        # Enough digits to tell the two apart.
        size = max(abs(shift.now), abs(shift.usual)) or 1.0
        digits = int(np.clip(np.log10(size / (abs(shift.now - shift.usual) or size)) + 3, 3, 7))
        now, usual = (_rounded(each, digits) for each in (shift.now, shift.usual))
        what = f"reads {now} on healthy parts, not {usual}"
    unused = "" if drift.relied_on[shift.column] else " (it has no clear effect on the risk)"
    return f"{_since(records, shift.start)} {drift.sensors[shift.column]} {what}{unused}."


def past_alarms(outcomes: Outcomes | None, drift: Drift | None) -> Iterator[Notice]:
    """The alarms that were on and have cleared."""
    if outcomes:
        charts = {"missed failures": outcomes.failures, "short lives": outcomes.lives}
        for name, chart in charts.items():
            if chart and chart.alarm.any() and not chart.alarm[-1]:
                yield _past_alarm(outcomes.records, "degraded", name, chart.alarm)
    if drift and (cleared := drift.alarms.any(axis=0) & ~drift.alarms[-1]).any():
        names = listing(list(compress(drift.sensors, cleared)))
        was_on = np.asarray(drift.alarms[:, cleared].any(axis=1))
        yield _past_alarm(drift.records, "drift", names, was_on)


def _past_alarm(records: ServiceRecords, status: str, cause: str, alarm: BoolArray) -> Notice:
    first, last = map(records.label, records.edges[np.flatnonzero(alarm)[[0, -1]] + 1])
    return Notice(
        "past_alarm",
        f"The alarm {status!r} was on for {cause} between {first} and {last}, and has cleared.",
        "If you do not know its cause, it may come back, as with a season.",
        values={"status": status, "first": first, "last": last},
    )


def _since(records: ServiceRecords, period: int) -> str:
    if not records.on_calendar:
        return "In these records,"
    return f"Since {records.label(records.edges[period])},"


def _rounded(value: float, digits: int = 3) -> str:
    return f"{float(f'{value:.{digits}g}'):,.12g}"
