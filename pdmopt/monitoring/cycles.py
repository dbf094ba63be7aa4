"""What the rule called for in each life, and what the plant did.

The records do not say on which days `decide` ran. So the rule is replayed on every phase of the
decision grid, and a call is certain only if every phase makes it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray
from pdmopt.deciding.decision import slack_of
from pdmopt.fleet.fleet import Timeline
from pdmopt.fleet.windows import first_rows, last_rows
from pdmopt.monitoring.service_records import ServiceRecords
from pdmopt.objectives.decision_points import DecisionGrids
from pdmopt.objectives.ledger import phase_shifts
from pdmopt.objectives.setting import Setting
from pdmopt.objectives.spares import Signals, may_replace

# A replacement follows a call if it comes within this many decision intervals.
GRACE = 2


@dataclass(frozen=True, eq=False)
class RuleCycles:
    """Each life as the rule would have had it: up to its call, if the plant ignored that.

    Attributes:
        missed: It failed, and the rule had not called in time.
        followed: It was replaced as the rule asked.
        ignored: The rule called in time, but it failed or ran on.
        unasked: It was replaced without a call.
        ended: Its cycle has ended. An `unasked` replacement ends it only if the study counted on
            such replacements.
        age, time: Of the cycle's end, or of the end of the record.
    """

    missed: BoolArray
    followed: BoolArray
    ignored: BoolArray
    unasked: BoolArray
    ended: BoolArray
    age: FloatArray
    time: FloatArray

    @classmethod
    def of(cls, records: ServiceRecords) -> RuleCycles:
        timeline = records.timeline
        setting = records.bundle.setting
        signals = records.replayed[1]
        end = timeline.end_time
        calls, warned, tied = _calls(timeline, signals, setting)
        certain = warned == 1
        called_at = np.minimum(calls, end)

        too_old = end + setting.interval > (setting.latest_age or np.inf)
        asked = certain | too_old | called_lately(timeline, signals, setting)
        waited = np.minimum(end - called_at.max(axis=0), records.calendar.ended - records.since)
        late = certain & (waited > GRACE * setting.interval)
        followed = timeline.replaced & asked & ~late
        unasked = timeline.replaced & ~asked

        # A failure after a short warning goes to its likelier cause: either no decision saw the
        # warning, or one did and the plant did not act, as after this share of the certain calls.
        n_ignored = (late | certain & timeline.failed).sum()
        share_ignored = n_ignored / max(n_ignored + followed.sum(), 1)
        if setting.tie == "preventive":
            # The study counted a tie as in time. Only a plant that acts on calls can disprove that.
            warned = warned + tied * share_ignored
        missed = timeline.failed & (1 - warned > warned * share_ignored)
        ignored = (late | timeline.failed) & ~missed
        ended = missed | followed | ignored | (unasked & records.bundle.provenance.keeps_practice)
        age = np.where(ignored, called_at.mean(axis=0), end)
        return cls(missed, followed, ignored, unasked, ended, age, records.time_at(age))


def called_lately(timeline: Timeline, signals: Signals, setting: Setting) -> BoolArray:
    """Whether a reading that was in use shortly before each life's end calls for a replacement."""
    starts = first_rows(timeline)
    replace = signals.replace
    if signals.order is not None and signals.may_wait:
        ordered = np.logical_or.reduceat(signals.order, starts)
        replace = may_replace(signals, ordered[timeline.unit_of_row])
    left_at_next = np.append(timeline.remaining[1:], 0.0)
    left_at_next[last_rows(timeline)] = 0.0
    return np.logical_or.reduceat(replace & (left_at_next < GRACE * setting.interval), starts)


def overdue(timeline: Timeline, signals: Signals, setting: Setting) -> BoolArray:
    """Whether each life went on for long after a certain call."""
    calls = _calls(timeline, signals, setting)[0]
    return np.asarray(timeline.end_time - calls.max(axis=0) > GRACE * setting.interval)


def _calls(
    timeline: Timeline, signals: Signals, setting: Setting
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The age of the first call, shape (phases, lives), and two shares of the phases: those that
    call in time, and those that call at the very time of a failure."""
    slack = slack_of(timeline, setting)
    shifts = phase_shifts(setting.interval, timeline.step)
    grids = DecisionGrids(timeline, setting, shifts, slack)
    calls = grids.actions(signals).replace_time.reshape(len(shifts), -1)
    calls = np.minimum(calls, setting.latest_age or np.inf)
    tied = timeline.failed & (np.abs(calls - timeline.end_time) <= slack)
    in_time = (calls <= timeline.end_time + slack) & ~tied
    # A record that began shortly before the life ended has no decision on some phases.
    decides = (np.diff(grids.offsets) > 0).reshape(calls.shape) | (timeline.entry == 0)
    count = np.maximum(decides.sum(axis=0), 1)
    return calls, (in_time & decides).sum(axis=0) / count, (tied & decides).sum(axis=0) / count
