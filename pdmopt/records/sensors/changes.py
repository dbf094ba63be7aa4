"""Changes of a sensor's gain or offset across the fleet, and converting readings for them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pdmopt.fleet.fleet import Fleet
from pdmopt.records.layouts.times import Clock
from pdmopt.records.schema import SensorChange
from pdmopt.tables.dates import DAY


def on_latest_scale(fleet: Fleet, clock: Clock, changes: Sequence[SensorChange]) -> Fleet:
    """With the readings before each change as the sensor would give them now.

    The fleet's ages are those of the calendar.
    """
    if not changes:
        return fleet
    timeline = fleet.timeline
    read = clock.origins[timeline.unit_of_row] / (DAY if clock.dated else 1) + timeline.time
    readings = fleet.readings.copy()
    for each in (change for change in changes if change.sensor in fleet.sensors):
        values = readings[:, fleet.sensors.index(each.sensor)]
        values[:] = np.where(read <= each.time, each.gain * values + each.offset, values)
    return replace(fleet, readings=readings)


def on_earlier_scale(fleet: Fleet, changes: Sequence[SensorChange]) -> Fleet:
    """All readings of a fleet that is on the latest scale, as if these changes had not happened."""
    readings = fleet.readings.copy()
    for each in reversed(changes):
        values = readings[:, fleet.sensors.index(each.sensor)]
        values[:] = (values - each.offset) / each.gain
    return replace(fleet, readings=readings)
