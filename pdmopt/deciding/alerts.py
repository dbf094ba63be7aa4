"""Alerts in words: faulty sensors, and parts far older than any in training."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from pdmopt.deciding.faults.screening import Screening
from pdmopt.diagnostics.sensor_faults import MARGIN, MISSING, OFFSET, OUT_OF_RANGE, STEP, STUCK
from pdmopt.fleet.windows import last_rows
from pdmopt.notices import Notice
from pdmopt.tables.names import listing

# For each code: the words of the warning about the fleet, and of one unit's alert.
_FAULTS = {
    OUT_OF_RANGE: ("is far outside the training range", "read {:.4g}, unlike any in training"),
    MISSING: ("has no value", "has no value in the last {:g} reading(s)"),
    STUCK: ("is stuck at one value", "is stuck: the last {:g} readings are equal"),
    STEP: ("has stepped to another level", "stepped by {:+.3g}"),
    OFFSET: ("never read like a new part's", "was off by {:+.3g} when the part was new"),
}
_FIX = "Check the sensors and their units of measure."


def find_alerts(
    screening: Screening, time_of: Callable[[int], str]
) -> tuple[list[list[Notice]], list[Notice]]:
    """Each life's alerts, and one warning about the whole fleet for each kind of alert.

    Args:
        time_of: The time of one of the fleet's rows, as the user writes it.
    """
    fleet = screening.given
    timeline = fleet.timeline
    alerts: list[list[Notice]] = [[] for _ in timeline.units]
    by_code = defaultdict(list)
    critical = set(screening.critical)
    seen = set()
    # One alert for each sensor. A value out of range says more than that it is stuck there.
    for fault in sorted(
        screening.faults, key=lambda f: (f not in critical, f.code != OUT_OF_RANGE)
    ):
        lasts = screening.lasts(fault)
        if (fault.life, fault.column) in seen or not (lasts or fault.code == OUT_OF_RANGE):
            continue
        seen.add((fault.life, fault.column))
        by_code[fault.code].append(fault)
        sensor = fleet.sensors[fault.column]
        since = time_of(fault.start)
        what = _FAULTS[fault.code][1].format(fault.amount)
        message = f"{sensor} {what} ({'since' if lasts else 'at'} {since})"
        values = {"sensor": sensor, "since": since, "critical": fault in critical}
        alerts[fault.life].append(Notice(fault.code, message, values=values))

    warnings = []
    for code, faults in by_code.items():
        sensors = [*dict.fromkeys(fleet.sensors[fault.column] for fault in faults)]
        units = [*dict.fromkeys(timeline.machines[fault.life] for fault in faults)]
        message = f"{listing(sensors)} {_FAULTS[code][0]} in unit(s) {listing(units)}."
        warnings.append(Notice(code, message, _FIX, values={"sensors": sensors, "units": units}))

    oldest = screening.bundle.oldest
    old = np.flatnonzero(timeline.time[last_rows(timeline)] > (1 + MARGIN) * oldest)
    for life in old:
        alerts[life].append(Notice("age_out_of_range", "far older than any training unit"))
    if units := [timeline.machines[life] for life in old]:
        message = f"Unit(s) {listing(units)} are far older than any in training."
        fix = f"Check their ages: the model has seen none above {oldest:g}."
        warnings.append(Notice("age_out_of_range", message, fix, values={"units": units}))
    return alerts, warnings
