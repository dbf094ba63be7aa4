"""Alerts: faulty sensors, and parts far older than any in training. They change no action."""

from collections import defaultdict

import numpy as np

from pdmopt.arrays import BoolArray
from pdmopt.deciding.bundle import Bundle
from pdmopt.diagnostics.sensor_faults import MARGIN, StuckSensorLimits, find_faults
from pdmopt.fleet.fleet import Fleet
from pdmopt.fleet.windows import last_rows
from pdmopt.notices import Notice
from pdmopt.tables.names import listing

# For each code: the words of the warning about the fleet, and of one unit's alert.
_FAULTS = {
    "sensor_out_of_range": (
        "is far outside the training range",
        "read {:.4g}, unlike any in training",
    ),
    "sensor_missing": (
        "has no value, and is filled in with its last value or the average,",
        "has no value in the last {:g} reading(s)",
    ),
    "sensor_stuck": ("is stuck at one value", "is stuck: the last {:g} readings are equal"),
}
_FIX = "Check the sensors and their units of measure: these forecasts are unreliable."


def find_alerts(
    bundle: Bundle, fleet: Fleet, unread: BoolArray
) -> tuple[list[list[Notice]], list[Notice]]:
    """Each life's alerts, and one warning about the whole fleet for each kind of alert."""
    timeline = fleet.timeline
    profile = bundle.profile
    # A bundle without a profile compares each unit with most of today's others.
    limits = profile.stuck_limits if profile else StuckSensorLimits.measure(fleet, share=0.4)
    by_code = defaultdict(list)
    for fault in find_faults(fleet, bundle.low, bundle.high, limits):
        if not unread[fault.life]:
            by_code[fault.code].append(fault)

    alerts: list[list[Notice]] = [[] for _ in unread]
    warnings = []
    for code, faults in by_code.items():
        of_fleet, of_unit = _FAULTS[code]
        for fault in faults:
            message = f"{fault.sensor} {of_unit.format(fault.amount)}"
            alerts[fault.life].append(Notice(code, message, values={"sensor": fault.sensor}))
        sensors = [*dict.fromkeys(fault.sensor for fault in faults)]
        units = [*dict.fromkeys(timeline.machines[fault.life] for fault in faults)]
        message = f"{listing(sensors)} {of_fleet} in unit(s) {listing(units)}."
        warnings.append(Notice(code, message, _FIX, values={"sensors": sensors, "units": units}))

    old = np.flatnonzero(timeline.time[last_rows(timeline)] > (1 + MARGIN) * bundle.oldest)
    for life in old:
        alerts[life].append(Notice("age_out_of_range", "far older than any training unit"))
    if units := [timeline.machines[life] for life in old]:
        message = f"Unit(s) {listing(units)} are far older than any in training."
        fix = f"Check their ages: the model has seen none above {bundle.oldest:g}."
        warnings.append(Notice("age_out_of_range", message, fix, values={"units": units}))
    return alerts, warnings
