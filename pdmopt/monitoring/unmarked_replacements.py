"""Planned replacements in records that mark only failures, such as a 0/1 event column."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pdmopt.deciding.bundle import Bundle
from pdmopt.monitoring.cycles import overdue
from pdmopt.notices import Notice
from pdmopt.objectives.spares import may_replace
from pdmopt.records.reader import LoadedFleet


def with_unmarked_replacements(bundle: Bundle, reading: LoadedFleet) -> LoadedFleet:
    """Each life whose record stops at a call counts as replaced there.

    That is only for times that are ages, which do not show whether a unit is still in service, and
    only if most of these records stop soon after their first call.
    """
    fleet = reading.fleet
    timeline = fleet.timeline
    on_calendar = reading.clock and (reading.clock.dated or reading.clock.origins.any())
    says_endings = reading.schema.event_col is not None or timeline.failed.any()
    if on_calendar or not says_endings or timeline.replaced.any() or not timeline.running.any():
        return reading
    signals = bundle.apply(fleet, latest=True)[1]
    called = signals.replace if signals.order is None else may_replace(signals, signals.order)
    too_old = timeline.end_time + bundle.setting.interval > (bundle.setting.latest_age or np.inf)
    replaced = timeline.running & (called | too_old)
    if not replaced.any():
        return reading
    own = fleet.select(np.flatnonzero(replaced))
    late = overdue(own.timeline, bundle.apply(own)[1], bundle.setting)
    if late.mean() >= 0.5:
        return reading
    count = int(replaced.sum())
    notice = Notice(
        "replaced_at_call",
        f"The records of {count} unit(s) stop at a call of the rule, so they count as replaced.",
        'To tell replaced units from running ones, write "replaced" in the event column.',
        "assumption",
        {"lives": count},
    )
    fleet = replace(fleet, timeline=replace(timeline, replaced=replaced))
    return replace(reading, fleet=fleet, notices=(*reading.notices, notice))
