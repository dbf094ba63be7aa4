"""The times of a fleet's records on a scale that all machines share, whatever their ages."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pdmopt.arrays import FloatArray
from pdmopt.tables.dates import DAY

if TYPE_CHECKING:
    from pdmopt.records.reader import LoadedFleet


class Calendar(NamedTuple):
    """When each life began and ended, and when each row was read. Dates count days since 1970.

    If the records' times are ages, every life begins at 0.
    """

    born: FloatArray
    ended: FloatArray
    read: FloatArray

    @classmethod
    def of(cls, reading: LoadedFleet) -> Calendar:
        timeline = reading.calendar.timeline
        born = np.zeros(timeline.n_units)
        if clock := reading.clock:
            born = clock.origins / (DAY if clock.dated else 1)
        read = born[timeline.unit_of_row] + timeline.time
        kept = reading.running.kept if reading.running else slice(None)
        return cls(born, born + timeline.end_time, read[kept])
