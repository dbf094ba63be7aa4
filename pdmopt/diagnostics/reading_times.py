"""What a study must say when the times of the readings depend on the failures."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pdmopt.fleet.fleet import Timeline

# In usual steps between readings.
_LONG_GAP = 3
# Even readings stay below this, however they fall between the decisions.
_CROWDED = 2.0
_MIN_LATE_READINGS = 20


def timing_assumptions(timeline: Timeline, interval: float) -> Iterator[str]:
    silence = timeline.remaining[timeline.offsets[1:] - 1]
    if silent := (timeline.failed & (silence > max(interval, _LONG_GAP * timeline.step))).sum():
        yield (
            f"In {silent} lives the readings stop well before the failure. They will stop as "
            "early in service; if they go on, a rule can do better than this."
        )
    if (times := _crowding(timeline, max(interval, timeline.step))) > _CROWDED:
        yield (
            f"Readings come {times:.1f} times as often shortly before a failure as on average, and "
            "will do so in service. Chances of failing are learnt per reading, so they are too "
            "high for a unit that has been quiet."
        )


def _crowding(timeline: Timeline, window: float) -> float:
    """The share of the readings that lie within `window` of a failure, over that of the time."""
    late = (timeline.failed[timeline.unit_of_row] & (timeline.remaining <= window))[
        ~timeline.at_failure
    ]
    if late.sum() < _MIN_LATE_READINGS or np.isinf(window):
        return 1.0
    watched = timeline.remaining[timeline.offsets[:-1]]
    return float(late.mean() * watched.sum() / np.minimum(watched[timeline.failed], window).sum())
