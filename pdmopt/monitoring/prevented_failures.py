"""The lives that the rule in use ended, as a new study should see them.

Such a part was replaced because it was about to fail. As a censored life it would teach that worn
parts survive. As a replacement on condition it would let the new rule count on the old one.
So it fails at the end of its median remaining life, and has no further readings. A new rule then
prevents that failure only if it calls no later than the old one did.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray
from pdmopt.deciding.bundle import Bundle
from pdmopt.deciding.training import risk_score
from pdmopt.fleet.fleet import Fleet, Timeline
from pdmopt.fleet.windows import last_rows
from pdmopt.monitoring.cycles import called_lately


def with_prevented_failures(
    bundle: Bundle, as_read: Fleet, as_learnt: Fleet, in_service: BoolArray
) -> Timeline:
    """The lives, with an imputed failure for each replacement that the rule rightly called for.

    A call that only a change of sensors caused says nothing of the part, and censors its life.

    Args:
        as_read, as_learnt: The same lives, as the rule got them and on the scale that it knows.
        in_service: The lives that ended after a rule was first put to use.
    """
    timeline = as_read.timeline
    lives = np.flatnonzero(timeline.replaced & in_service)
    if not len(lives):
        return timeline
    own = timeline.select(lives)
    forecast, signals = bundle.apply(as_learnt.select(lives))
    worn = called_lately(own, signals, bundle.setting)
    called = worn
    if not np.array_equal(as_read.readings, as_learnt.readings, equal_nan=True):
        called = called_lately(own, bundle.apply(as_read.select(lives))[1], bundle.setting)
    life_left = _life_left(bundle, own, risk_score(forecast)[last_rows(own)])

    end_time = timeline.end_time.copy()
    failed = timeline.failed.copy()
    replaced = timeline.replaced.copy()
    end_time[lives[worn]] += life_left[worn]
    failed[lives[worn]] = True
    replaced[lives[worn | called]] = False
    return replace(timeline, end_time=end_time, failed=failed, replaced=replaced)


def _life_left(bundle: Bundle, timeline: Timeline, risk: FloatArray) -> FloatArray:
    """The median that the rule's study found at this risk and age; at least one interval."""
    least = np.full(timeline.n_units, bundle.setting.interval)
    if bundle.profile is None:
        return least
    last = last_rows(timeline)
    rul = bundle.profile.rul
    cells = rul.cells.of(risk, np.where(timeline.age_known, timeline.time[last], np.nan))
    median = rul.remaining_life(cells, timeline.remaining[last], 0.5)
    return np.where(np.isfinite(median), np.maximum(median, least), least)
