"""Entries that tell of the same ending, and entries that lie after the readings."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray, first_true
from pdmopt.records.events.endings import COLUMN, Endings
from pdmopt.records.events.vocabulary import FAILED, REPLACED
from pdmopt.records.layouts.histories import Histories

# A repair is booked within days of its failure, and in any case within a small part of a life.
_REPAIR_SHARE = 0.1
_LARGEST_SHARE = 0.2
_LONGEST_REPAIR_DAYS = 7
_LONGEST_REPAIR_STEPS = 3
# Readings often stop some time before the failure is booked.
_SILENT_SHARE = 0.25
_SHORTLY_STEPS = 2


@dataclass(frozen=True)
class Slack:
    """How far apart two times may be and still belong together, on the records' clock.

    Attributes:
        repeat: Two entries of one log.
        pairing: Entries of two logs.
        shortly: The end of the export and an entry after it.
        silent: The last reading of a machine that fell silent, and its ending.
    """

    repeat: float
    pairing: float
    shortly: float
    silent: float

    @classmethod
    def of(cls, histories: Histories, endings: Endings, pairing: float | None) -> Slack:
        life = _usual_life(histories, endings)
        day = histories.times.scale if histories.times.dated else 0.0
        step = 0.0 if histories.of_events else histories.step
        longest = max(_LONGEST_REPAIR_DAYS * day, step) if day else _LONGEST_REPAIR_STEPS * step
        most = _LARGEST_SHARE * life
        if pairing is None:
            pairing = min(max(min(_REPAIR_SHARE * life, longest), step, day), most)
        shortly = max(_SHORTLY_STEPS * step, min(day, most))
        return cls(min(day, pairing), pairing, shortly, max(shortly, _SILENT_SHARE * life))


def _usual_life(histories: Histories, endings: Endings) -> float:
    """Roughly. The median would be 0 if each ending were told twice."""
    gaps = np.diff(endings.time)[np.diff(endings.track) == 0]
    spans = histories.until - histories.since
    per_life = spans.sum() / max(len(spans), len(endings))
    return float(max(per_life, np.quantile(gaps, 0.75) if len(gaps) else 0.0))


def merge_endings(histories: Histories, endings: Endings, slack: Slack) -> tuple[Endings, int]:
    """One ending for all that tell of it, and how many entries repeated another of their log."""
    n_repeats = 0
    while len(endings) > 1:
        gap = endings.time[1:] - endings.born[:-1]
        one = endings.told_by[:-1]
        other = endings.told_by[1:]
        shared = one & other
        # With no reading between them, a replacement is the repair of the failure before it.
        repairs = (endings.kind[:-1] == FAILED) & (endings.kind[1:] == REPLACED)
        repairs &= (endings.cut[1:] <= endings.resume[:-1]) & (not histories.of_events)
        # A failure soon after a replacement is more often the new part's.
        too_early = (endings.kind[:-1] == REPLACED) & (endings.kind[1:] == FAILED)
        reach = np.where(too_early, max(slack.repeat, slack.pairing / 2), slack.pairing)
        close = np.where(shared, gap <= slack.repeat, (gap <= reach) | repairs)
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
        told_by=np.bitwise_or.reduceat(endings.told_by, starts),
    )


def beyond_reach(
    histories: Histories, endings: Endings, slack: Slack
) -> tuple[BoolArray, FloatArray]:
    """The entries that come too long after the readings, and until when each track is known.

    A machine that fails stops sending, so an entry soon after its last reading ends that life.
    But where the export merely ends, counting later failures and not the time that the others
    survived would shorten the lives.
    """
    until = histories.until
    track = endings.track
    delay = endings.time - until[track]
    late = (delay > 0) & ((endings.told_by & COLUMN) == 0)
    second = late & np.append(False, (np.diff(track) == 0) & (delay[:-1] >= 0))[: len(late)]
    if histories.times.dated:
        cut_off = until >= until.max() - slack.shortly
        cut_off &= cut_off.sum() > 1 or histories.of_events
    else:
        log_goes_on = 10 * (late & (second | (delay > slack.silent))).sum() > late.sum()
        cut_off = np.full(len(until), log_goes_on)
    beyond = second | (late & (delay > np.where(cut_off, slack.shortly, slack.silent)[track]))
    if histories.times.dated and (counted := late & ~beyond & cut_off[track]).any():
        known = endings.time[counted].max()
        until = np.where(cut_off & (known > until.max()), known, until)
    return beyond, until
