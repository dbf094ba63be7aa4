"""Columns that are filled mainly when staff suspect a fault, such as extra oil samples."""

from dataclasses import dataclass

import numpy as np
from scipy.special import bdtrc

from pdmopt.fleet.fleet import Fleet

_MOST_CELLS = 3_000_000
# The last share of a failed life, in which staff may have had other signs of the fault.
_LATE = 0.15
_AGE_BINS = 10
_LEAST_RATIO = 2.5
_FEWEST_LIVES = 4
_SIGNIFICANCE = 1e-4
# A measurement is routine if the median life has this many values before its last part.
_ROUTINE_VALUES = 5


@dataclass(frozen=True)
class TargetedSamples:
    """A column that is filled more often shortly before failures than at the same ages otherwise.

    Attributes:
        routine: It is also measured regularly in healthy parts.
    """

    sensor: str
    routine: bool


def targeted_samples(fleet: Fleet) -> list[TargetedSamples]:
    fleet = fleet.sample(_MOST_CELLS)
    timeline = fleet.timeline
    life = timeline.unit_of_row
    late = timeline.failed[life] & (timeline.remaining <= _LATE * timeline.end_time[life])
    edges = np.quantile(timeline.time, np.linspace(0, 1, _AGE_BINS + 1)[1:-1])
    age_bin = np.searchsorted(edges, timeline.time)
    late_share = (np.bincount(age_bin, late) / np.maximum(np.bincount(age_bin), 1))[age_bin]
    found = []
    for column in np.flatnonzero(np.isnan(fleet.readings).mean(axis=0) > 1 / _LEAST_RATIO):
        filled = ~np.isnan(fleet.readings[:, column])
        if len(np.unique(life[filled & late])) < _FEWEST_LIVES:
            continue
        # If sampling depends on age alone, each value is late with the chance `late_share`.
        chance = late_share[filled].mean()
        p_value = bdtrc((filled & late).sum() - 1, filled.sum(), chance)
        # The two sums of the Mantel-Haenszel rate ratio over the age bins.
        more = (1 - late_share[filled & late]).sum()
        fewer = late_share[filled & ~late].sum()
        if more >= _LEAST_RATIO * fewer and p_value < _SIGNIFICANCE:
            early = np.bincount(life[filled & ~late], minlength=timeline.n_units)
            routine = bool(np.median(early[timeline.failed]) >= _ROUTINE_VALUES)
            found.append(TargetedSamples(fleet.sensors[column], routine))
    return found
