"""What the list says of each unit in words."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from pdmopt.arrays import BoolArray
from pdmopt.deciding.bundle import Bundle
from pdmopt.deciding.decision import Decision
from pdmopt.diagnostics.sensor_faults import MARGIN, Fault, StuckSensorLimits, find_faults
from pdmopt.fleet.fleet import Fleet
from pdmopt.fleet.windows import last_rows
from pdmopt.tables.names import listing

_MOST_NAMED = 3
_FAULTS = {
    "strange": ("is far outside the training range", "read {:.4g}, unlike any in training"),
    "dead": (
        "has no value, and is taken as last read or as average,",
        "has no value in the last {:g} reading(s)",
    ),
    "stuck": ("is stuck at one value", "is stuck: the last {:g} readings are equal"),
}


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
    return f"due by age: the records reach no further than {age}"


def alerts_of(
    bundle: Bundle, fleet: Fleet, unread: BoolArray, warn: Callable[[str], None]
) -> dict[int, list[str]]:
    """What is odd about each life's readings. The same is also warned of for the whole fleet."""
    timeline = fleet.timeline
    profile = bundle.profile
    # Without the training units' habits, those of most of today's units must do.
    patience = profile.patience if profile else StuckSensorLimits.measure(fleet, share=0.4)
    by_kind: dict[str, list[Fault]] = defaultdict(list)
    for fault in find_faults(fleet, bundle.low, bundle.high, patience):
        if not unread[fault.life]:
            by_kind[fault.kind].append(fault)

    found: dict[int, list[str]] = defaultdict(list)
    for kind, faults in by_kind.items():
        for fault in faults:
            found[fault.life].append(f"{fault.sensor} {_FAULTS[kind][1].format(fault.amount)}")
        sensors = listing(dict.fromkeys(fault.sensor for fault in faults))
        units = listing(dict.fromkeys(timeline.machines[fault.life] for fault in faults))
        warn(
            f"{sensors} {_FAULTS[kind][0]} in unit(s) {units}. Check the sensors and their units "
            "of measure: these forecasts are unreliable."
        )
    if len(
        old := np.flatnonzero(timeline.time[last_rows(timeline)] > (1 + MARGIN) * bundle.oldest)
    ):
        units = listing(timeline.machines[life] for life in old)
        warn(f"Unit(s) {units} are far older than any training unit ({bundle.oldest:g}).")
        for life in old.tolist():
            found[life].append("far older than any training unit")
    return found


class Notes:
    def __init__(self, decision: Decision) -> None:
        self._decision = decision
        self._bundle = decision.bundle
        self._silence = decision.today.silence
        self._too_short = decision.standing.too_short
        self._has_spare = decision.has_spare
        self._counts = np.diff(decision.line.offsets)
        self._stopped = decision.signals.urgent & decision.signals.may_wait

    def of(self, unit: int, alerts: list[str]) -> str:
        more = len(alerts) - _MOST_NAMED
        shown = [*alerts[:_MOST_NAMED], f"{more} more alert(s)" if more > 0 else ""]
        parts = (self._reading(unit), self._history(unit), self._age(unit), self._spare(unit))
        return "; ".join(filter(None, (*parts, *shown)))

    def by_age(self, unit: int) -> bool:
        """Whether the latest age is a ground for today's action."""
        replace, order = (each[unit] for each in self._decision.actions)
        points = self._decision.points
        return bool(points.too_old[unit] if replace else order and points.nearly_too_old[unit])

    def _time(self, value: float) -> str:
        return duration(value, self._bundle.layout.time_unit)

    def _reading(self, unit: int) -> str:
        decision = self._decision
        silence = self._silence[unit]
        if decision.today.past_level[unit]:
            return f"it has already failed: {self._bundle.layout.fails_at}"
        if not decision.stale[unit]:
            if decision.today.unread[unit]:
                return "new part, not read yet"
            late = 0 < decision.pace.long_gap < silence
            return f"last read {self._time(silence)} ago" if late else ""
        said = ""
        if not any(each[unit] for each in decision.actions) and decision.wants_replacement[unit]:
            said = ", and its last one called for replacement"
        elif decision.today.unread[unit]:
            said = ", since its part was changed"
        return (
            f"no reading for {self._time(silence)}{said}: get a new one, or mark the unit as out "
            "of service"
        )

    def _history(self, unit: int) -> str:
        if not self._decision.too_little[unit]:
            return ""
        if not self._too_short[unit]:
            return (
                f"its risk is too near the threshold to clear it on {self._counts[unit]} "
                "reading(s): give its whole history, or inspect it"
            )
        standing = self._decision.standing
        needed = standing.needed[unit]
        known = standing.age_known[unit]
        profile = self._bundle.profile
        if np.isfinite(needed):
            return f"only {self._counts[unit]} reading(s): give its last {needed:g} or more"
        if known or profile is None:
            return "its history starts late in life: give it from when the unit was new"
        return (
            "its age is unknown: give its installation date (--installed-col) or its last "
            "replacement (--replacements), or --from-new if the history starts with a new unit"
        )

    def _age(self, unit: int) -> str:
        return latest_age_note(self._bundle) if self.by_age(unit) else ""

    def _spare(self, unit: int) -> str:
        decision = self._decision
        lead_time = self._bundle.setting.lead_time
        if lead_time is None:
            return ""
        replace, order = (each[unit] for each in decision.actions)
        wanted = decision.wants_replacement[unit]
        stop = "; too risky to run until it arrives" if self._stopped[unit] and replace else ""
        if not self._has_spare[unit]:
            if replace:
                return f"no spare yet: order one now{stop}"
            return "replace as soon as it arrives" if order and wanted else ""
        if np.isinf(decision.ordered[unit]):
            waits = decision.signals.may_wait and not stop
            return "once its spare has arrived" if replace and waits else f"spare ordered{stop}"
        left = decision.ordered[unit] + lead_time - decision.today.age[unit]
        if left <= decision.slack:
            return "spare in stock"
        return f"spare due in {left:.4g}" + (": replace then" if wanted and not replace else stop)
