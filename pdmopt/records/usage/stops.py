"""Failures that were logged late: the machine had stopped, or its readings had frozen or ended."""

from __future__ import annotations

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray, IntArray, thin
from pdmopt.fleet.fleet import Fleet, Timeline
from pdmopt.fleet.rest import zero_limit
from pdmopt.fleet.windows import first_rows, last_rows
from pdmopt.notices import Notice
from pdmopt.tables.names import listing

_MAX_ROWS = 20_000
# A sign of a stop counts if this many failures show it, and this share of them.
_MIN_LIVES = 3
_MIN_SHARE = 0.1
# A live measurement repeats its value in at most this share of the steps.
_MAX_REPEATS = 0.02
# In sampling intervals. Readings are regular if 99 % of their gaps are shorter than this.
_LONG_GAP = 1.5
# As a share of the life. A longer silence is no delay in logging.
_MAX_SILENCE = 0.25


def stopped_before_failure(fleet: Fleet) -> BoolArray:
    """The last rows of failed lives where a sensor reads 0, or half of them are frozen."""
    timeline = fleet.timeline
    stopped = np.zeros(timeline.n_rows, dtype=bool)
    ends = last_rows(timeline)[timeline.failed & (np.diff(timeline.offsets) > 2)]
    if len(ends) < _MIN_LIVES:
        return stopped
    readings = fleet.readings
    sample = thin(np.arange(1, timeline.n_rows), _MAX_ROWS)
    life = timeline.unit_of_row[sample]
    # Only a sensor that ends far below its usual level can be at 0.
    low = np.abs(readings[ends]) < 0.2 * np.abs(np.nan_to_num(readings[sample])).mean(axis=0)
    for column in np.flatnonzero(low.sum(axis=0) >= _MIN_LIVES):
        zero = zero_limit(readings[sample, column].astype(np.float64), life)
        stopped |= _final_runs(np.abs(readings[:, column]) <= zero, timeline)

    before = readings[sample - 1]
    mid_life = timeline.remaining[sample] > timeline.end_time[life] / 4
    repeats = ((readings[sample] == before) | np.isnan(before))[mid_life]
    live = np.flatnonzero(repeats.sum(axis=0) < _MAX_REPEATS * len(repeats))
    if (readings[ends][:, live] == readings[ends - 1][:, live]).sum() >= _MIN_LIVES:
        values = readings[:, live]
        # A sensor at the end of its scale is a true warning.
        inside = (values > np.fmin.reduce(values)) & (values < np.fmax.reduce(values))
        frozen = ((values[1:] == values[:-1]) & inside[1:]).mean(axis=1) >= 0.5
        stopped |= _final_runs(np.append(False, frozen), timeline)
    return stopped


def silent_before_failure(timeline: Timeline) -> BoolArray:
    """The failed lives whose readings, which are regular otherwise, end early."""
    gaps = timeline.gaps()
    limit = _LONG_GAP * timeline.step
    silence = timeline.remaining[last_rows(timeline)]
    silent = timeline.failed & (silence > limit) & (silence < _MAX_SILENCE * timeline.end_time)
    regular = len(gaps) > 0 and np.quantile(gaps, 0.99) <= limit
    return np.asarray(silent & (regular and _are_many(silent, timeline)))


def late_notice(timeline: Timeline, delay: FloatArray, time_unit: str) -> Notice | None:
    """`delay` is the time from each life's first sign of a stop to its recorded failure."""
    late: IntArray = np.flatnonzero(delay > 0)
    if not _are_many(delay > 0, timeline):
        return None
    names = [timeline.units[life] for life in late]
    message = (
        f"{len(late)} of the {timeline.failed.sum()} failures are dated {delay[late].min():.3g} to "
        f"{delay[late].max():.3g}{time_unit} after the machine had stopped, as in "
        f"{listing(names, 3)}. Each of these lives is taken to end at the stop."
    )
    fix = "If the machines did run until those dates, give --running always."
    return Notice("late_failures", message, fix, values={"lives": names})


def _are_many(lives: BoolArray, timeline: Timeline) -> bool:
    return bool(lives.sum() >= max(_MIN_LIVES, _MIN_SHARE * timeline.failed.sum()))


def _final_runs(flags: BoolArray, timeline: Timeline) -> BoolArray:
    """The flags that last until a failure, if many failures have them and few other rows do."""
    rows = np.arange(timeline.n_rows)
    last_clear = np.maximum.reduceat(np.where(flags, -1, rows), first_rows(timeline))
    lives = timeline.failed & (last_clear >= 0) & (last_clear < last_rows(timeline))
    final = lives[timeline.unit_of_row] & (rows > last_clear[timeline.unit_of_row])
    by_chance = (flags & ~final).mean() * timeline.failed.sum()
    return np.asarray(final & (_are_many(lives, timeline) and lives.sum() > 3 * by_chance))
