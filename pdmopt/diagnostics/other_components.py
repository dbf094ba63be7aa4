"""When other components of a machine were renewed, which may reset a sensor that they share."""

import numpy as np

from pdmopt.arrays import FloatArray
from pdmopt.records.reader import LoadedFleet


def other_renewal_ages(reading: LoadedFleet) -> dict[str, FloatArray]:
    """By the id of a life, its ages at those renewals."""
    timeline = reading.calendar.timeline
    ages = reading.running.age if reading.running else timeline.time
    found = {}
    for life, machine in enumerate(timeline.machines):
        times = reading.orders.other_renewals.get(machine)
        if times is None or reading.clock is None:
            continue
        rows = slice(timeline.offsets[life], timeline.offsets[life + 1])
        elapsed = reading.clock.ages(times, np.full(len(times), life))
        inside = elapsed[(elapsed >= 0) & (elapsed <= timeline.end_time[life])]
        found[timeline.units[life]] = np.interp(inside, timeline.time[rows], ages[rows])
    return found
