"""Warnings that the decision or the sampling interval differs from the study's."""

from collections.abc import Iterator

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray
from pdmopt.deciding.decision import Decision
from pdmopt.deciding.notes import duration
from pdmopt.deciding.today import Today, moment_of
from pdmopt.errors import InputError
from pdmopt.fleet.fleet import Timeline
from pdmopt.notices import Notice
from pdmopt.tables.dates import DAY
from pdmopt.tables.names import listing

# As a share of the decision interval: a weekly run may be some hours late, but not a day.
_TOLERANCE = 0.1
_MAX_SAMPLING_RATIO = 1.5
_MIN_GAPS = 10
# As a share of full use.
_MAX_USE = 1.25


def interval_warnings(decision: Decision, last_run: str | None) -> Iterator[Notice]:
    today = decision.today
    interval = decision.bundle.setting.interval
    unit = decision.bundle.layout.time_unit
    if problem := _off_schedule(decision, last_run):
        yield Notice(
            "decision_interval_differs",
            f"The rule was tuned for a decision every {duration(interval, unit)}, but {problem}.",
            "The verdict holds only if you decide at that interval.",
            values={"interval": interval},
        )
    waiting = decision.signals.may_wait and np.isfinite(decision.ordered).any()
    if today.now is None and waiting and not _near_integer(today.age / interval).all():
        yield Notice(
            "decision_time_missing",
            "Each unit is decided at its last reading, so a spare that has arrived since then "
            "counts as still on its way.",
            "Give the time of this decision with --now.",
        )
    newest = float(today.since_reading.min())
    if newest > decision.sampling.long_gap > 0:
        message = f"The newest reading is {duration(newest, unit)} older than this decision."
        yield Notice("old_readings", message, "Export fresh data.", values={"gap": newest})
    if busy := [decision.timeline.units[i] for i in np.flatnonzero(today.duty > _MAX_USE)]:
        yield Notice(
            "use_above_study",
            f"Unit(s) {listing(busy)} run much more than the study's machines did, so more can go "
            "wrong between two decisions.",
            "Decide more often for them, or tune again on records that include them.",
            values={"units": busy},
        )
    timeline = decision.timeline
    step = decision.sampling.step
    if _sampling_differs(timeline, step):
        yield Notice(
            "sampling_interval_differs",
            f"The readings are {duration(timeline.step, unit)} apart, and in the study they were "
            f"{duration(step, unit)} apart.",
            "Export them at the study's interval: the model smooths over a fixed number of them.",
            values={"step": timeline.step, "study_step": step},
        )


def _sampling_differs(timeline: Timeline, step: float) -> bool:
    gaps = timeline.gaps()
    if not step or len(gaps) < _MIN_GAPS:
        return False
    # The median of uneven gaps varies widely, so the quartiles must also exclude the study's.
    low, high = np.quantile(gaps, (0.25, 0.75))
    similar = 1 / _MAX_SAMPLING_RATIO <= timeline.step / step <= _MAX_SAMPLING_RATIO
    return not (similar or low <= step <= high)


def _off_schedule(decision: Decision, last_run: str | None) -> str:
    """The evidence that decisions are not one interval apart; empty if there is none."""
    today = decision.today
    interval = decision.bundle.setting.interval
    unit = decision.bundle.layout.time_unit
    if last_run is not None:
        gap = _time_since(last_run, today)
        effect = "more units will fail" if gap > interval else "units will be replaced earlier"
        problem = f"the last was {duration(gap, unit)} ago, so {effect} than in the study"
        return problem if abs(gap / interval - 1) > _TOLERANCE else ""
    if today.now is None:
        return ""
    if not today.clock.dated and not today.clock.origins.any():
        on_grid = _near_integer(np.array(today.now / interval))
        return "" if on_grid else f"--now {today.label()} is not a multiple of that"
    # With dates, only the times of the orders show when earlier decisions were taken.
    for index in np.flatnonzero(np.isfinite(decision.ordered)):
        ago = today.age[index] - decision.ordered[index]
        if ago > 0 and not _near_integer(ago / interval):
            name = decision.timeline.units[index]
            return f"the spare of unit {name!r} was ordered {duration(ago, unit)} ago"
    return ""


def _time_since(last_run: str, today: Today) -> float:
    if today.now is None:
        raise InputError("--last-run needs the time of this decision too. Give it with --now.")
    gap = today.now - moment_of(last_run, today.clock, "--last-run")
    if gap <= 0:
        raise InputError(
            f"--last-run {last_run} is not before this decision ({today.label()}). Give the time "
            "of the previous run, or the time of this one with --now."
        )
    return gap / DAY if today.clock.dated else gap


def _near_integer(periods: FloatArray) -> BoolArray:
    return np.asarray(np.abs(periods - np.round(periods)) < _TOLERANCE - 1e-6)
