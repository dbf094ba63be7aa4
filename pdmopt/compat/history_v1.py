"""Whether a history is too short, for a bundle of format version 1, which has no profile.

Its model takes the first readings that it is given for the part's early life. The built-in models
hold a health index, which is about 0 in mid-life and rises by about 1 from new to failure.
"""

import numpy as np

from pdmopt.archive import State
from pdmopt.arrays import BoolArray
from pdmopt.features.health import Health
from pdmopt.fleet.fleet import Fleet
from pdmopt.fleet.windows import first_rows, last_rows, windows

# As shares of a usual life: the early life of those models, and a window long enough to trust.
_EARLY_LIFE = 0.15
_LONG = 0.4
_WORN_INDEX = 0.3
_READINGS = 5
_STANDARD_ERRORS = 3.0
# Without a health index: the longest life is about this many times the usual one.
_OLDEST_TO_USUAL = 1.6


def health_in(state: State) -> Health | None:
    """The health index in a model's state, if it is a built-in model's."""
    for holder in (state, state.get("trends")):
        health = holder.get("health") if isinstance(holder, dict) else None
        if isinstance(health, dict) and {"scaling", "maps", "life"} <= health.keys():
            return Health.from_state(health)
    return None


def lacks_early_life(fleet: Fleet, health: Health | None, oldest: float) -> BoolArray:
    """The short histories that start late in life, or are of unknown age and look worn."""
    timeline = fleet.timeline
    life = health.life if health else oldest / _OLDEST_TO_USUAL
    start = timeline.time[first_rows(timeline)]
    end = timeline.time[last_rows(timeline)]
    lacking = (timeline.entry > 0) & (start > _EARLY_LIFE * life)
    if health and not timeline.age_known.all():
        lacking |= ~timeline.age_known & _ends_worn(fleet, health)
    return np.asarray(lacking & (end - start < _LONG * life))


def _ends_worn(fleet: Fleet, health: Health) -> BoolArray:
    recent = windows(fleet, last_rows(fleet.timeline), _READINGS)
    timeline = recent.timeline
    index = health.indices(recent)[:, 0]
    counts = np.diff(timeline.offsets)
    steps = np.diff(index)[np.diff(timeline.unit_of_row) == 0]
    # The median size of a step is about the standard deviation of a reading's noise.
    noise = float(np.median(np.abs(steps))) if len(steps) else 0.0
    mean = np.add.reduceat(index, first_rows(timeline)) / counts
    return np.asarray(mean > _WORN_INDEX + _STANDARD_ERRORS * noise / np.sqrt(counts))
