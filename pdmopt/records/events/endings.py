"""Endings (failures and replacements), and how they are read from columns of the readings."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray, IntArray, first_true, segment_of
from pdmopt.errors import InputError
from pdmopt.notices import Notice
from pdmopt.records.events.event_column import Events, Marks
from pdmopt.records.events.vocabulary import EMPTY, FAILED, REPAIR, REPLACED, WORKING, typed
from pdmopt.records.layouts.histories import Histories
from pdmopt.tables.names import listing

# Bit flags for the sources that report an ending.
COLUMN = 1
FAILURE_LOG = 2
REPLACEMENT_LOG = 4
INSTALLATION = 8
LOGS = FAILURE_LOG | REPLACEMENT_LOG


@dataclass(frozen=True, eq=False)
class Endings:
    """The events that end lives. All arrays have the shape (endings,).

    Attributes:
        track: The machine, as an index into `Histories.machines`.
        kind: FAILED or REPLACED; WORKING where only the record ends.
        born: When the next life begins.
        cut: The first row after the life that ends.
        resume: The first row of the next life. Those from `cut` to here are under repair.
    """

    track: IntArray
    time: FloatArray
    kind: Marks
    born: FloatArray
    cut: IntArray
    resume: IntArray
    sources: IntArray

    @classmethod
    def at_times(
        cls,
        histories: Histories,
        track: IntArray,
        time: FloatArray,
        kind: Marks | int,
        sources: IntArray | int,
    ) -> Endings:
        cut = histories.rows_until(track, time)
        kinds = np.broadcast_to(kind, len(track)).astype(np.int8)
        return cls(track, time, kinds, time, cut, cut, np.zeros_like(track) + sources)

    @classmethod
    def at_track_ends(cls, histories: Histories, kinds: Marks) -> Endings:
        track = np.flatnonzero(kinds >= REPLACED)
        time = histories.until[track]
        cut = histories.offsets[track + 1]
        return cls(track, time, kinds[track], time, cut, cut, np.full(len(track), COLUMN))

    @classmethod
    def together(cls, parts: Sequence[Endings]) -> Endings:
        """In order of track and time."""
        whole = cls(*map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True)))
        return whole.take(np.lexsort((-whole.kind, whole.time, whole.track)))

    def __len__(self) -> int:
        return len(self.track)

    @property
    def logged(self) -> BoolArray:
        return (self.sources & LOGS) > 0

    def take(self, chosen: IntArray | BoolArray) -> Endings:
        return Endings(*(values[chosen] for values in vars(self).values()))


def marked_endings(histories: Histories, events: Events) -> Endings:
    """Consecutive marks are one ending: the life ends at the first, the next begins at the last."""
    offsets = histories.offsets
    track = histories.track
    marks = events.marks
    whole = _describes_whole_tracks(histories, events)
    outcomes = np.where(whole, events.outcomes(offsets), WORKING).astype(np.int8)
    down = (marks >= REPAIR) & ~whole[track]
    goes_on = np.append(False, down[:-1] & down[1:] & (np.diff(track) == 0))
    # A period's mark tells how it ended, unless it names the state that the machine was in.
    at_stop = histories.stop is not None and not events.is_state
    if at_stop:
        goes_on &= marks == REPAIR
    rows = np.flatnonzero(down)
    runs = np.append(np.flatnonzero(~goes_on[rows]), len(rows))
    hit = first_true(marks[rows] >= REPLACED, runs)
    kind = np.maximum.reduceat(marks[rows], runs[:-1])[hit >= 0]
    first = rows[hit[hit >= 0]]
    last = rows[runs[1:] - 1][hit >= 0]
    ends = histories.time if histories.stop is None else histories.stop
    time = (ends if at_stop else histories.time)[first]
    sources = np.full(len(first), COLUMN)
    found = Endings(track[first], time, kind, ends[last], first + 1, last + 1, sources)
    return Endings.together([found, Endings.at_track_ends(histories, outcomes)])


def _describes_whole_tracks(histories: Histories, events: Events) -> BoolArray:
    """The tracks that are marked on every row. Such a mark says how the life ended, not when."""
    offsets = histories.offsets
    marks = events.marks
    if events.marks_survival:
        return np.ones(len(offsets) - 1, dtype=bool)
    first = first_true(marks >= REPLACED, offsets)
    whole = (first == offsets[:-1]) & (first_true(np.isin(marks, (WORKING, REPAIR)), offsets) < 0)
    if (first > offsets[:-1]).any():
        # Other tracks mark single rows, so an empty cell means that the machine works.
        whole &= (first_true(marks == EMPTY, offsets) < 0) & (histories.stop is None)
    return np.asarray(whole)


def stated_endings(
    histories: Histories, column: str, stated: FloatArray, events: Events | None, *, is_rul: bool
) -> Endings:
    """Endings from a column of failure times or of remaining life.

    `stated` is when each row's life ends, or NaN. A remaining life may be capped or rounded, so
    only a life's last row counts.
    """
    rows = np.flatnonzero(~np.isnan(stated))
    track = histories.track[rows]
    time = histories.time[rows]
    end = stated[rows]
    same = np.diff(track) == 0
    passed = time[1:] >= end[:-1]
    changes = np.diff(end - time) > 0 if is_rul else np.diff(end) != 0
    if not is_rul and (clash := same & changes & ~passed).any():
        one, other = histories.rows.kept[rows[clash.argmax() :][:2]]
        table = histories.table
        raise InputError(
            f"Column {column!r} must be the same on all rows of a life, but unit "
            f"{histories.machines[track[clash.argmax()]]!r} has {table.shown(column, one)} on "
            f"{table.where(one)} and {table.shown(column, other)} on {table.where(other)}. Correct "
            f"it, or leave it out with --drop {typed(column)}."
        )
    is_last = np.append(~same | (changes & passed), True)[: len(rows)]
    last = rows[is_last]
    found = Endings.at_times(histories, track[is_last], end[is_last], FAILED, COLUMN)
    if (early := found.time < histories.since[found.track]).any():
        row = histories.offsets[found.track[early.argmax()]]
        raise InputError(
            f"Column {column!r} has unit {histories.machines[histories.track[row]]!r} fail before "
            f"its first reading ({histories.where(row)}). Give it on the time column's scale, or "
            f"use --drop {typed(column)}."
        )
    # A row that states a later ending belongs to the next life.
    following = np.append(rows[1:], len(stated))[: len(rows)][is_last]
    cut = np.minimum(histories.search(found.track, found.time, "right"), following)
    found = replace(found, cut=cut, resume=np.maximum(cut, last + 1))
    if events is None:
        return found
    bounds = np.union1d(histories.offsets, found.resume)
    kind = events.outcomes(bounds)[segment_of(bounds)[last]]
    if is_rul:
        kind[(kind == WORKING) & (found.time > histories.time[last] + histories.step)] = FAILED
    marked = marked_endings(histories, events)
    unstated = marked.take(~np.isin(marked.track, found.track))
    return Endings.together([replace(found, kind=kind), unstated])


def installations(histories: Histories, installed: FloatArray) -> Endings:
    """Endings from each row's installation time: a new part replaces the one before."""
    rows = np.flatnonzero(~np.isnan(installed))
    track = histories.track[rows]
    time = installed[rows]
    is_new = np.append(True, (np.diff(track) != 0) | (np.diff(time) != 0))[: len(rows)]
    track = track[is_new]
    time = time[is_new]
    if (back := (np.diff(track) == 0) & (np.diff(time) < 0)).any():
        raise InputError(
            f"The installation of unit {histories.machines[track[back.argmax()]]!r} goes back in "
            f"time on {histories.where(rows[is_new][back.argmax() + 1])}. Correct it, or if a used "
            "part went in, give it a unit id of its own."
        )
    found = Endings.at_times(histories, track, time, REPLACED, INSTALLATION)
    cut = np.maximum(histories.search(track, time, "left"), np.minimum(rows[is_new], found.cut))
    if (late := time > histories.until[track]).any():
        names = histories.names(track[late])
        message = (
            f"Unit(s) {listing(names)} were installed after their last reading, so their readings "
            "are of an earlier part."
        )
        notice = Notice("late_installation", message, values={"units": names})
        histories.table.notices.append(notice)
    return replace(found, cut=cut, resume=cut)
