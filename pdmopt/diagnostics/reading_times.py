"""Informative sampling: the assumptions needed when reading times depend on the failures."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pdmopt.fleet.fleet import Timeline
from pdmopt.notices import Notice

# In sampling intervals.
_LONG_GAP = 3
# Evenly spaced readings stay below this rate ratio, however they fall between the decisions.
_MAX_RATE_RATIO = 2.0
_MIN_LATE_READINGS = 20


def timing_assumptions(timeline: Timeline, interval: float) -> Iterator[Notice]:
    last_gap = timeline.remaining[timeline.offsets[1:] - 1]
    long_gap = last_gap > max(interval, _LONG_GAP * timeline.step)
    if count := int((timeline.failed & long_gap).sum()):
        message = (
            f"In {count} lives the readings stop well before the failure. They are assumed to stop "
            "as early in service. If they continue, a rule can do better than estimated."
        )
        yield Notice("readings_stop_early", message, severity="assumption", values={"lives": count})
    if (ratio := _rate_ratio(timeline, max(interval, timeline.step))) > _MAX_RATE_RATIO:
        message = (
            f"Readings come {ratio:.1f} times as often shortly before a failure as on average, and "
            "are assumed to do so in service. A machine that is read at the usual rate gives a "
            "later warning."
        )
        yield Notice("crowded_readings", message, severity="assumption", values={"ratio": ratio})


def _rate_ratio(timeline: Timeline, window: float) -> float:
    """The rate of readings within `window` before a failure, divided by their overall rate."""
    late = timeline.failed[timeline.unit_of_row] & (timeline.remaining <= window)
    late = late[~timeline.at_failure]
    if late.sum() < _MIN_LATE_READINGS or np.isinf(window):
        return 1.0
    observed = timeline.remaining[timeline.offsets[:-1]]
    return float(late.mean() * observed.sum() / np.minimum(observed[timeline.failed], window).sum())
