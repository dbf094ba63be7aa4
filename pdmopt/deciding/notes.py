"""The list's `note` and `why` columns: what it says of each unit in words."""

import numpy as np

from pdmopt.deciding.bundle import Bundle
from pdmopt.deciding.decision import Decision
from pdmopt.deciding.reasons.drivers import Driver
from pdmopt.notices import Notice, texts

_MAX_ALERTS = 3


def duration(value: float, time_unit: str) -> str:
    """
    >>> duration(1.0, " days"), duration(12345.6, "")
    ('1 day', '12346')
    """
    number = f"{value:.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return number + (time_unit.removesuffix("s") if number == "1" else time_unit)


def latest_age_note(bundle: Bundle) -> str:
    age = duration(bundle.setting.latest_age or np.inf, bundle.layout.time_unit)
    if bundle.rule.age:
        return f"due by age: the rule replaces at {age}"
    return f"due by age: the study's records go no further than {age}"


def note(decision: Decision, unit: int, alerts: list[Notice]) -> str:
    by_age = latest_age_note(decision.bundle) if _by_age(decision, unit) else ""
    parts = [_reading(decision, unit), _history(decision, unit), by_age, _spare(decision, unit)]
    parts.append(_costs(decision, unit))
    parts += texts(alerts[:_MAX_ALERTS])
    if len(alerts) > _MAX_ALERTS:
        parts.append(f"{len(alerts) - _MAX_ALERTS} more alert(s)")
    if decision.sensor_fault[unit]:
        parts.append("check the sensor, and inspect the unit")
    return "; ".join(filter(None, parts))


def why(decision: Decision, unit: int, drivers: list[Driver]) -> str:
    profile = decision.bundle.profile
    reasons = ["its age"] if _by_age(decision, unit) else []
    reasons += map(str, drivers)
    if reasons or profile is None or decision.today.unread[unit] or not decision.ok[unit]:
        return "; ".join(reasons)
    if profile.importance.shares.any() or profile.derived:
        return "no sensor shows wear"
    return "no sensor has a clear effect on the risk"


def _by_age(decision: Decision, unit: int) -> bool:
    """Whether the latest age is a reason for today's action."""
    replace, order = (each[unit] for each in decision.actions)
    points = decision.points
    return bool(points.too_old[unit] if replace else order and points.nearly_too_old[unit])


def _reading(decision: Decision, unit: int) -> str:
    today = decision.today
    layout = decision.bundle.layout
    if today.past_level[unit]:
        return f"it has already failed: {layout.fails_at}"
    gap = duration(today.since_reading[unit], layout.time_unit)
    if not decision.stale[unit]:
        if not np.isnan(rest := today.at_rest_for[unit]):
            return f"at rest for {duration(rest, layout.time_unit)}" if rest else "at rest"
        if today.unread[unit]:
            return "new part, not read yet"
        late = 0 < decision.sampling.long_gap < today.since_reading[unit]
        return f"last read {gap} ago" if late else ""
    if not any(each[unit] for each in decision.actions) and decision.wants_replacement[unit]:
        gap += ", and its last one called for replacement"
    elif today.unread[unit]:
        gap += ", since its part was changed"
    return f"no reading for {gap}: get a new reading, or mark the unit as out of service"


def _history(decision: Decision, unit: int) -> str:
    if not decision.too_little_history[unit]:
        return ""
    offsets = decision.timeline.offsets
    count = offsets[unit + 1] - offsets[unit]
    needed = decision.history.needed[unit]
    if count >= needed:
        return (
            f"its risk is too near the threshold to call it safe on {count} reading(s): give its "
            "whole history, or inspect it"
        )
    if np.isfinite(needed):
        return f"only {count} reading(s): give its last {needed:g} or more"
    if decision.history.age_known[unit] or decision.bundle.profile is None:
        return "its history starts late in life: give its readings from when the part was new"
    return (
        "its age is unknown: give its installation date (--installed-col) or its last "
        "replacement (--replacements), or --from-new if the history starts with a new part"
    )


def _costs(decision: Decision, unit: int) -> str:
    """Why a unit with less risk may come before one with more."""
    moved = decision.calls_moved[unit]
    if moved > 0 and any(each[unit] for each in decision.actions):
        return "called early, since its failure is costly"
    if moved < 0 and not decision.actions[0][unit]:
        return "left to run longer, since its failure costs little"
    return ""


def _spare(decision: Decision, unit: int) -> str:
    lead_time = decision.bundle.setting.lead_time
    if lead_time is None:
        return ""
    replace, order = (each[unit] for each in decision.actions)
    wanted = decision.wants_replacement[unit]
    must_stop = replace and decision.signals.may_wait and decision.signals.urgent[unit]
    stop = "; too risky to run until it arrives" if must_stop else ""
    if decision.ordered[unit] == np.inf:
        if replace:
            return f"no spare yet: order one now{stop}"
        return "replace as soon as the spare arrives" if order and wanted else ""
    if decision.ordered[unit] == -np.inf:
        waits = decision.signals.may_wait and not stop
        return "once its spare has arrived" if replace and waits else f"spare ordered{stop}"
    left = decision.ordered[unit] + lead_time - decision.today.age[unit]
    if left <= decision.slack:
        return "spare in stock"
    due = f"spare due in {duration(left, decision.bundle.layout.time_unit)}"
    return due + (": replace then" if wanted and not replace else stop)
