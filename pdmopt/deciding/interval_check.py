"""Noticing that decisions or readings come at another pace than the rule was tuned for."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray
from pdmopt.deciding.decision import Decision
from pdmopt.deciding.notes import duration
from pdmopt.deciding.today import moment_of
from pdmopt.errors import InputError
from pdmopt.fleet.fleet import Timeline
from pdmopt.tables.dates import DAY

# A weekly run may slip by some hours, but not by a day.
_SLIP = 0.1
_OTHER_PACE = 1.5
_MIN_GAPS = 10


def interval_warnings(decision: Decision, last_run: str | None) -> Iterator[str]:
    today = decision.today
    interval = decision.bundle.setting.interval

    def time(value: float) -> str:
        return duration(value, decision.bundle.layout.time_unit)

    tuned = f"The rule was tuned for a decision every {time(interval)}"
    if last_run is not None:
        gap = _time_since(last_run, decision)
        if abs(gap / interval - 1) > _SLIP:
            effect = "more units will fail" if gap > interval else "units are replaced earlier"
            yield f"{tuned}, but the last was {time(gap)} ago. At that pace {effect} than scored."
    elif today.now is not None and (problem := _off_grid(decision)):
        yield f"{tuned}, but {problem}. Its costs hold only if you keep to that rhythm."

    waiting = decision.signals.may_wait and np.isfinite(decision.ordered).any()
    if today.now is None and waiting and not _whole(today.age / interval).all():
        yield (
            "Each unit is decided at its last reading, so a spare that has arrived since counts "
            "as still on its way. Give the time of this decision with --now."
        )
    if (newest := float(today.silence.min())) > decision.pace.long_gap > 0:
        yield f"The newest reading is {time(newest)} older than this decision. Export fresh data."
    timeline = decision.line
    step = decision.pace.step
    if _at_another_pace(timeline, step):
        yield (
            f"The readings are {time(timeline.step)} apart, and in the study they were {time(step)}. "
            "The model smooths over a number of readings: export them at the study's pace."
        )


def _at_another_pace(timeline: Timeline, step: float) -> bool:
    gaps = timeline.gaps()
    if not step or len(gaps) < _MIN_GAPS:
        return False
    # The median of uneven gaps varies widely between units, so it is no proof by itself.
    low, high = np.quantile(gaps, (0.25, 0.75))
    return not (low <= step <= high or 1 / _OTHER_PACE <= timeline.step / step <= _OTHER_PACE)


def _time_since(last_run: str, decision: Decision) -> float:
    today = decision.today
    if today.now is None:
        raise InputError("--last-run needs the time of this decision too. Give it with --now.")
    gap = today.now - moment_of(last_run, today.clock, "--last-run")
    if gap <= 0:
        raise InputError(
            f"--last-run {last_run} is not before this decision ({today.label()}). Give the time "
            "of the run before, or that of this one with --now."
        )
    return gap / DAY if today.clock.dated else gap


def _off_grid(decision: Decision) -> str | None:
    """Ages have a grid of their own. With dates, only the orders tell of earlier decisions."""
    today = decision.today
    interval = decision.bundle.setting.interval
    if not today.clock.dated and not today.clock.origins.any():
        on_grid = _whole(today.age / interval).all()
        return None if on_grid else f"--now {today.label()} is not a multiple of that"
    timed = np.flatnonzero(np.isfinite(decision.ordered))
    since = today.age[timed] - decision.ordered[timed]
    off = np.flatnonzero(~_whole(since / interval) & (since > 0))
    if not len(off):
        return None
    ago = duration(since[off[0]], decision.bundle.layout.time_unit)
    return f"the spare of unit {decision.line.units[timed[off[0]]]!r} was ordered {ago} ago"


def _whole(periods: FloatArray) -> BoolArray:
    return np.asarray(np.abs(periods - np.round(periods)) < _SLIP - 1e-6)
