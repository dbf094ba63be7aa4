"""Signs that a log lacks entries: a period or a machine without any, while parts grow too old."""

import numpy as np
from scipy.special import bdtrc

from pdmopt.arrays import FloatArray, IntArray
from pdmopt.notices import Notice
from pdmopt.records.events.endings import Endings
from pdmopt.records.layouts.histories import Histories
from pdmopt.records.layouts.times import Clock
from pdmopt.tables.names import listing

_FEWEST_LIVES = 10
_SIGNIFICANCE = 1e-3
# A part is old beyond this quantile of the lives on record. The part that a machine has at a given
# time is more often a long-lived one, so up to this share of them is old in a complete log.
_OLD = 0.9
_OLD_BY_CHANCE = 0.25
# A machine without entries stands out if it ran this much longer than any other did without one.
_LONGER = 1.5
_FIX = "Missing entries make parts seem to last longer than they do."


def log_gap_notices(histories: Histories, endings: Endings) -> list[Notice]:
    """`endings` are in order of track and time."""
    if not endings.logged.all() or (np.diff(endings.track) == 0).sum() < _FEWEST_LIVES:
        return []
    period = _silent_period(histories, endings) if histories.times.dated else None
    return [each for each in (period, _silent_machines(histories, endings)) if each]


def _silent_period(histories: Histories, endings: Endings) -> Notice | None:
    """The longest time without an entry for any machine, by the test of the largest spacing."""
    since, until = histories.since, histories.until
    inside = np.unique(endings.time[(endings.time > since.min()) & (endings.time < until.max())])
    bounds = np.concatenate(([since.min()], inside, [until.max()]))
    exposure = np.diff(_time_on_record(np.sort(since), np.sort(until), bounds))
    longest = int(exposure.argmax())
    share = exposure[longest] / max(exposure.sum(), 1.0)
    if len(exposure) * (1 - share) ** len(inside) > _SIGNIFICANCE:
        return None
    # Parts that went in together, or are renewed in shutdowns, leave such periods too.
    start, end = bounds[longest : longest + 2]
    track = endings.track
    apart = (endings.time[1:] < end) | (endings.time[:-1] > start)
    lives = np.diff(endings.time)[(np.diff(track) == 0) & apart]
    if len(lives) < _FEWEST_LIVES:
        return None
    born = since.copy()
    born[track[endings.time <= start]] = endings.time[endings.time <= start]
    following = until.copy()
    following[track[endings.time >= end][::-1]] = endings.time[endings.time >= end][::-1]
    spans = (following - born)[(since < end) & (until > start)]
    n_old = int((spans > np.quantile(lives, _OLD)).sum())
    if not n_old or bdtrc(n_old - 1, len(spans), _OLD_BY_CHANCE) > _SIGNIFICANCE:
        return None
    clock = Clock(np.array([start, end]), dated=True)
    first, last = (label[:10] for label in clock.labels(np.zeros(2), np.arange(2)))
    message = (
        f"The logs have no entry between {first} and {last}, though the readings cover that time "
        f"and the logs have {len(inside)} dates with entries in the rest of it."
    )
    fix = f"{_FIX} Export the logs for the whole period, or cut the readings to the logs' period."
    return Notice("log_lacks_period", message, fix, values={"from": first, "to": last})


def _time_on_record(since: FloatArray, until: FloatArray, times: FloatArray) -> FloatArray:
    """The machines' total time on record up to each time, from their sorted starts and ends."""

    def elapsed(starts: FloatArray) -> FloatArray:
        count: IntArray = np.searchsorted(starts, times)
        sums = np.append(0.0, np.cumsum(starts - times[0]))
        return np.asarray(count * (times - times[0]) - sums[count])

    return elapsed(since) - elapsed(until)


def _silent_machines(histories: Histories, endings: Endings) -> Notice | None:
    since, until = histories.since, histories.until
    logged = np.unique(endings.track)
    track = np.concatenate((logged, endings.track, logged))
    time = np.concatenate((since[logged], endings.time, until[logged]))
    order = np.lexsort((time, track))
    longest = np.diff(time[order])[np.diff(track[order]) == 0].max()
    silent = np.setdiff1d(np.flatnonzero(until - since > _LONGER * longest), logged)
    if not len(silent):
        return None
    names = histories.names(silent)
    message = (
        f"The logs have no entry for {listing(names)}, which ran far longer than any other machine "
        "did without one."
    )
    fix = f"{_FIX} Check whether the export covers these machines, perhaps under other ids."
    return Notice("log_lacks_machines", message, fix, values={"units": names})
