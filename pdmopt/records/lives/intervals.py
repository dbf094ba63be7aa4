"""Life intervals: each machine's history, divided at its endings."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray, IntArray, offsets_of
from pdmopt.records.events.endings import COLUMN, Endings
from pdmopt.records.events.event_column import Marks
from pdmopt.records.events.vocabulary import FAILED, WORKING
from pdmopt.records.layouts.histories import Histories

# A life counts as observed from new if its readings start within this many sampling intervals,
# or within this share of the median life.
NEW_STEPS = 2
_NEW_SHARE = 0.02


@dataclass(frozen=True, eq=False)
class LifeIntervals:
    """Lives on the records' clock. All arrays have the shape (lives,).

    Attributes:
        start, stop: The life owns the rows `start:stop`, which may be none.
        born: When it began; NaN if that is not on record.
        since, end: The start and the end of its follow-up.
        kind: FAILED, REPLACED, or WORKING if it is still running.
        follows: It began with an ending during the machine's follow-up.
    """

    track: IntArray
    start: IntArray
    stop: IntArray
    born: FloatArray
    since: FloatArray
    end: FloatArray
    kind: Marks
    follows: BoolArray

    def __len__(self) -> int:
        return len(self.track)

    def take(self, chosen: BoolArray) -> LifeIntervals:
        return LifeIntervals(*(values[chosen] for values in vars(self).values()))


def before_the_readings(histories: Histories, endings: Endings) -> BoolArray:
    """The endings up to the first reading, which only give the start of the first life."""
    since = histories.since[endings.track]
    more_follows = endings.resume < histories.offsets[endings.track + 1]
    not_read = endings.cut == histories.offsets[endings.track]
    return np.asarray(
        (endings.time < since) | ((endings.time == since) & (more_follows | not_read))
    )


def split_at_endings(histories: Histories, endings: Endings) -> LifeIntervals:
    """One life up to each ending, and a running one after the last if it was observed at all."""
    offsets = histories.offsets
    n_tracks = len(histories.machines)
    is_early = before_the_readings(histories, endings)
    early = endings.take(is_early)
    endings = endings.take(~is_early)
    bounds = offsets_of(np.bincount(endings.track, minlength=n_tracks) + 1)
    first = bounds[:-1]
    last = bounds[1:] - 1
    ended = np.arange(len(endings)) + endings.track

    def by_life(of_endings: np.ndarray, of_tracks: np.ndarray, *, after: bool) -> np.ndarray:
        values = np.empty(bounds[-1], dtype=of_endings.dtype)
        values[ended + after] = of_endings
        values[first if after else last] = of_tracks
        return values

    born = np.full(n_tracks, np.nan)
    start = offsets[:-1].copy()
    np.fmax.at(born, early.track, early.born)
    # A reading at the time of a failure is of the old part; at an installation, of the new one.
    is_of_old_part = (early.kind == FAILED) | (early.sources == COLUMN)
    resume = np.where(
        is_of_old_part, early.resume, histories.search(early.track, early.born, "left")
    )
    np.maximum.at(start, early.track, resume)
    lives = LifeIntervals(
        track=by_life(endings.track, np.arange(n_tracks), after=False),
        start=by_life(endings.resume, start, after=True),
        stop=by_life(endings.cut, offsets[1:], after=False),
        born=by_life(endings.born, born, after=True),
        since=by_life(endings.born, np.fmax(histories.since, born), after=True),
        end=by_life(endings.time, histories.until, after=False),
        kind=by_life(endings.kind, np.full(n_tracks, WORKING), after=False),
        follows=by_life(np.ones(len(endings), bool), np.zeros(n_tracks, bool), after=True),
    )
    np.maximum(lives.stop, lives.start, out=lives.stop)
    is_observed = (lives.stop > lives.start) | (histories.of_events & (lives.end > lives.since))
    is_observed |= (lives.kind != WORKING) & (lives.end > lives.since)
    return lives.take(is_observed)


def new_within(step: float, entry: FloatArray, end: FloatArray) -> float:
    """The age up to which a first reading counts as one of a new unit.

    If over a quarter of the lives enter late, the limit is at most one sampling interval.
    """
    known = ~np.isnan(entry)
    negligible = _NEW_SHARE * float(np.median(end[known])) if known.any() else 0.0
    limit = max(NEW_STEPS * step, negligible)
    return min(step, limit) if 4 * (entry > limit).sum() > known.sum() else limit


def life_ids(machines: list[str]) -> tuple[str, ...]:
    """M7 for a machine's only life, and else M7#1, M7#2 and so on."""
    counts = Counter(machines)
    mark = "#"
    while True:
        seen: Counter[str] = Counter()
        ids = []
        for machine in machines:
            seen[machine] += 1
            ids.append(f"{machine}{mark}{seen[machine]}" if counts[machine] > 1 else machine)
        made = [life for life, machine in zip(ids, machines, strict=True) if life != machine]
        if counts.keys().isdisjoint(made) and len(set(made)) == len(made):
            return tuple(ids)
        mark += "#"
