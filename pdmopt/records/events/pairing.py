"""Merge log entries that report the same event, and find those after the follow-up."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray, first_true
from pdmopt.records.events.endings import COLUMN, Endings
from pdmopt.records.events.vocabulary import FAILED, REPLACED
from pdmopt.records.layouts.histories import Histories

# A repair is logged within days of its failure, and within a small share of a typical life.
_REPAIR_SHARE = 0.1
_LARGEST_SHARE = 0.2
_LONGEST_REPAIR_DAYS = 7
_LONGEST_REPAIR_STEPS = 3
# Readings often stop some time before the failure is logged.
_AFTER_STOP_SHARE = 0.25
_AFTER_EXPORT_STEPS = 2


@dataclass(frozen=True)
class Tolerances:
    """How far apart two times may be and still belong together, on the records' clock.

    Attributes:
        repeat: Two entries of one log.
        pairing: Entries of two logs.
        after_export: The end of the export and an entry after it.
        after_stop: The last reading of a machine that stopped sending data, and its ending.
    """

    repeat: float
    pairing: float
    after_export: float
    after_stop: float

    @classmethod
    def of(cls, histories: Histories, endings: Endings, pairing: float | None) -> Tolerances:
        life = _typical_life(histories, endings)
        day = histories.times.scale if histories.times.dated else 0.0
        step = 0.0 if histories.of_events else histories.step
        longest = max(_LONGEST_REPAIR_DAYS * day, step) if day else _LONGEST_REPAIR_STEPS * step
        most = _LARGEST_SHARE * life
        if pairing is None:
            pairing = min(max(min(_REPAIR_SHARE * life, longest), step, day), most)
        after_export = max(_AFTER_EXPORT_STEPS * step, min(day, most))
        after_stop = max(after_export, _AFTER_STOP_SHARE * life)
        return cls(min(day, pairing), pairing, after_export, after_stop)


def _typical_life(histories: Histories, endings: Endings) -> float:
    """A rough life length. The median gap would be 0 if each ending were logged twice."""
    gaps = np.diff(endings.time)[np.diff(endings.track) == 0]
    lives = histories.until - histories.since
    per_life = lives.sum() / max(len(lives), len(endings))
    return float(max(per_life, np.quantile(gaps, 0.75) if len(gaps) else 0.0))


def merge_endings(
    histories: Histories, endings: Endings, tolerances: Tolerances
) -> tuple[Endings, int]:
    """Merge the entries of each event. Also count those that repeat one of the same log."""
    n_repeats = 0
    while len(endings) > 1:
        gap = endings.time[1:] - endings.born[:-1]
        shared = endings.sources[:-1] & endings.sources[1:]
        # With no reading between them, a replacement is the repair of the failure before it.
        repairs = (endings.kind[:-1] == FAILED) & (endings.kind[1:] == REPLACED)
        repairs &= (endings.cut[1:] <= endings.resume[:-1]) & (not histories.of_events)
        # A failure soon after a replacement is more often the new part's.
        too_early = (endings.kind[:-1] == REPLACED) & (endings.kind[1:] == FAILED)
        stricter = max(tolerances.repeat, tolerances.pairing / 2)
        limit = np.where(too_early, stricter, tolerances.pairing)
        close = np.where(shared, gap <= tolerances.repeat, (gap <= limit) | repairs)
        close &= (np.diff(endings.track) == 0) & ((shared & COLUMN) == 0)
        if not close.any():
            break
        joined = _nearest(np.where(close, np.maximum(gap, 0), np.inf))
        n_repeats += int((joined & (shared > 0)).sum())
        endings = _merged(endings, np.flatnonzero(np.append(True, ~joined)))
    return endings, n_repeats


def _nearest(gaps: FloatArray) -> BoolArray:
    """An entry between two others goes with the nearer one."""
    padded = np.concatenate(([np.inf], gaps, [np.inf]))
    return np.asarray((gaps == 0) | ((gaps < padded[:-2]) & (gaps <= padded[2:])))


def _merged(endings: Endings, starts: np.ndarray) -> Endings:
    """Each group ends with its failure, if it has one, and the next life follows all of it."""
    failure = first_true(endings.kind == FAILED, np.append(starts, len(endings)))
    return replace(
        endings.take(np.where(failure >= 0, failure, starts)),
        born=np.maximum.reduceat(endings.born, starts),
        resume=np.maximum.reduceat(endings.resume, starts),
        sources=np.bitwise_or.reduceat(endings.sources, starts),
    )


def beyond_follow_up(
    histories: Histories, endings: Endings, tolerances: Tolerances
) -> tuple[BoolArray, FloatArray]:
    """Which entries lie after the follow-up, and when each track's follow-up ends.

    A machine that fails stops sending data, so an entry soon after its last reading ends that
    life. If such an entry lies after the end of the export, the other machines' follow-up is
    extended to it. Counting the failure without their survival would bias lifetimes downward.
    """
    until = histories.until
    track = endings.track
    delay = endings.time - until[track]
    late = (delay > 0) & ((endings.sources & COLUMN) == 0)
    second = late & np.append(False, (np.diff(track) == 0) & (delay[:-1] >= 0))[: len(late)]
    if histories.times.dated:
        cut_off = until >= until.max() - tolerances.after_export
        cut_off &= cut_off.sum() > 1 or histories.of_events
    else:
        log_goes_on = 10 * (late & (second | (delay > tolerances.after_stop))).sum() > late.sum()
        cut_off = np.full(len(until), log_goes_on)
    allowed = np.where(cut_off, tolerances.after_export, tolerances.after_stop)
    beyond = second | (late & (delay > allowed[track]))
    counted = late & ~beyond & cut_off[track]
    if histories.times.dated and counted.any():
        known = endings.time[counted].max()
        until = np.where(cut_off & (known > until.max()), known, until)
    return beyond, until
