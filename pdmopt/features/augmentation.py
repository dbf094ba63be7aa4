"""Time warping: copies of the training lives that wear faster or slower.

A few lives show only a few paces of wear, and a model would take the pace of a new life for one
of those. The copies show it that the RUL scales with the pace.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace

import numpy as np

from pdmopt.arrays import FloatArray, offsets_of, segment_of
from pdmopt.features.derived.sensors import DerivedSensors
from pdmopt.features.health import Health
from pdmopt.fleet.fleet import Fleet

_PACES = (2.0, 0.6)
_SAMPLE_CELLS = 3_000_000


@dataclass(eq=False)
class _HealthOfCopies(Health):
    """Shows the models each age multiplied by `age_factor`."""

    age_factor: float = 1.0

    def ages(self, fleet: Fleet) -> FloatArray:
        return self.age_factor * super().ages(fleet)


def warped_copies(
    fleet: Fleet, health: Health, gain_over_age: float
) -> Iterator[tuple[Fleet, Health]]:
    """For each pace, the copies and the `Health` to compute their features with.

    Warped ages would hide what the age tells. So a copy's row shows the original row's age, and its
    own only as far as the age tells little: because the sensors do better, or lives vary widely.

    Args:
        gain_over_age: The share of the age's error that the sensors remove, from 0 to 1.
    """
    lives = fleet.timeline.end_time[fleet.timeline.failed]
    variation = float(np.log(np.maximum(lives, 1e-3 * health.life)).std())
    age_warping = min(gain_over_age**2 + (variation / np.log(max(_PACES))) ** 2, 1.0)
    # Derived sensors are copied like any other: a faster life does not end with less damage.
    extended = health.derived.added_to(fleet.sample(_SAMPLE_CELLS))
    fitted = {each.name: getattr(health, each.name) for each in fields(health)}
    fitted["derived"] = DerivedSensors()
    for pace in _PACES:
        age_factor = pace ** (1 - age_warping)
        yield at_pace(extended, pace), _HealthOfCopies(**fitted, age_factor=age_factor)


def at_pace(fleet: Fleet, pace: float) -> Fleet:
    """The lives run `pace` times as fast, and are read as often: rows are skipped or repeated."""
    timeline = fleet.timeline
    counts = ((np.diff(timeline.offsets) - 1) / pace).astype(np.int64) + 1
    offsets = offsets_of(counts)
    life = segment_of(offsets)
    # Counted back from each life's last row, so that the copy ends as the life does.
    rows_left = offsets[1:][life] - 1 - np.arange(offsets[-1])
    position = timeline.offsets[1:][life] - 1 - pace * rows_left
    copied = replace(
        timeline,
        offsets=offsets,
        time=np.interp(position, np.arange(timeline.n_rows), timeline.time) / pace,
        end_time=timeline.end_time / pace,
        entry=timeline.entry / pace,
    )
    return Fleet(copied, fleet.sensors, fleet.readings[np.rint(position).astype(np.int64)])
