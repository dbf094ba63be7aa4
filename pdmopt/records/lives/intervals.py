"""Histories are cut into lives at their endings."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray, IntArray, offsets_of
from pdmopt.records.events.endings import COLUMN, Endings
from pdmopt.records.events.event_column import Marks
from pdmopt.records.events.vocabulary import FAILED, WORKING
from pdmopt.records.layouts.histories import Histories

# A life counts as seen from new if its readings start within so many steps, or so small a share
# of the usual life.
NEW_STEPS = 2
_NEW_SHARE = 0.02


@dataclass(frozen=True, eq=False)
class LifeIntervals:
    """Lives on the records' clock. All arrays have the shape (lives,).

    Attributes:
        start, stop: The life owns the rows `start:stop`, which may be none.
        born: When it began; NaN if no ending or installation tells.
        since, end: When it was watched.
        kind: FAILED, REPLACED, or WORKING if it is still running.
        follows: It began with an ending that was watched.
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
    """Such an ending only tells when the first life began. So does one at the first reading."""
    since = histories.since[endings.track]
    more_follows = endings.resume < histories.offsets[endings.track + 1]
    not_read = endings.cut == histories.offsets[endings.track]
    return np.asarray(
        (endings.time < since) | ((endings.time == since) & (more_follows | not_read))
    )


def cut(histories: Histories, endings: Endings) -> LifeIntervals:
    """One life up to each ending, and one that is still running if anything was seen of it."""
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
    # A reading at the time of a failure shows the wreck, but one at an installation the new part.
    spoils = (early.kind == FAILED) | (early.told_by == COLUMN)
    resume = np.where(spoils, early.resume, histories.search(early.track, early.born, "left"))
    np.maximum.at(start, early.track, resume)
    spans = LifeIntervals(
        track=by_life(endings.track, np.arange(n_tracks), after=False),
        start=by_life(endings.resume, start, after=True),
        stop=by_life(endings.cut, offsets[1:], after=False),
        born=by_life(endings.born, born, after=True),
        since=by_life(endings.born, np.fmax(histories.since, born), after=True),
        end=by_life(endings.time, histories.until, after=False),
        kind=by_life(endings.kind, np.full(n_tracks, WORKING), after=False),
        follows=by_life(np.ones(len(endings), bool), np.zeros(n_tracks, bool), after=True),
    )
    np.maximum(spans.stop, spans.start, out=spans.stop)
    is_seen = (spans.stop > spans.start) | (histories.of_events & (spans.end > spans.since))
    is_seen |= (spans.kind != WORKING) & (spans.end > spans.since)
    return spans.take(is_seen)


def new_within(step: float, entry: FloatArray, end: FloatArray) -> float:
    """The age up to which a first reading counts as one of a new unit.

    Where many units are plainly older, a start at the second step is late entry too.
    """
    known = ~np.isnan(entry)
    trifle = _NEW_SHARE * float(np.median(end[known])) if known.any() else 0.0
    limit = max(NEW_STEPS * step, trifle)
    return min(step, limit) if 4 * (entry > limit).sum() > known.sum() else limit


def life_ids(machines: list[str]) -> tuple[str, ...]:
    """M7 for a machine's only life, and else M7#1, M7#2 and so on."""
    counts, mark = Counter(machines), "#"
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
