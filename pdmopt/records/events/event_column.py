"""The event column: what each row says of its machine."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from pdmopt.arrays import IntArray, segment_of
from pdmopt.errors import InputError, suggestion
from pdmopt.notices import Notice
from pdmopt.records.events.vocabulary import (
    EMPTY,
    FAILED,
    REPAIR,
    REPLACED,
    WORKING,
    given_words,
    marks_of,
    spelling,
    typed,
)
from pdmopt.records.layouts.rows import Rows
from pdmopt.tables import Table
from pdmopt.tables.names import SURVIVAL_NAMES, bare, listing

Marks = NDArray[np.int8]


@dataclass(frozen=True, eq=False)
class Events:
    """The marks of an event column.

    Attributes:
        marks: For each row, EMPTY, WORKING, REPAIR, REPLACED or FAILED.
        marks_survival: The column marks the units that did not fail, as `censored` does.
        is_state: Its word for a failure names a state that lasts, as BROKEN does.
        words: Its distinct cells. The `other_words` among them are unknown, and count as working.
    """

    marks: Marks
    marks_survival: bool = False
    is_state: bool = False
    words: tuple[str, ...] = ()
    other_words: tuple[str, ...] = ()

    def merged(self, rows: Rows) -> Events:
        """One mark for each distinct unit and time: the highest of its duplicate rows."""
        marks = self.marks[rows.order]
        merged = np.maximum.reduceat(marks, rows.starts)
        if self.marks_survival:
            merged[np.logical_or.reduceat(marks == WORKING, rows.starts)] = WORKING
        return replace(self, marks=merged)

    def held(self, offsets: IntArray) -> Events:
        """Fill empty marks forward within each track."""
        rows = np.arange(len(self.marks))
        latest = np.maximum.accumulate(np.where(self.marks == EMPTY, -1, rows))
        own = latest >= offsets[segment_of(offsets)]
        return replace(self, marks=np.where(own, self.marks[latest], EMPTY).astype(np.int8))

    def outcomes(self, offsets: IntArray) -> Marks:
        """FAILED, REPLACED or WORKING for each stretch of rows that is one life."""
        if self.marks_survival:
            last = self.held(offsets).marks[offsets[1:] - 1]
            marks = np.where(last == EMPTY, FAILED, last)
        else:
            marks = np.maximum.reduceat(self.marks, offsets[:-1])
        return np.where(marks < REPLACED, WORKING, marks).astype(np.int8)


def marks_survival(column: str) -> bool:
    name = bare(column)
    negated = any(word in name for word in ("uncensor", "notcensor"))
    return name in SURVIVAL_NAMES or ("censor" in name and not negated)


def is_understood(table: Table, column: str) -> bool:
    return None not in marks_of(table.labels(column)[0], table.options, survival=False)


def read_events(table: Table, column: str) -> Events:
    texts, codes = table.labels(column)
    survival = marks_survival(column)
    marks = marks_of(texts, table.options, survival=survival)
    unknown = [text for text, mark in zip(texts, marks, strict=True) if mark is None]
    if unknown and not (table.options.failure_value or table.options.replaced_value):
        row = int(np.argmax(codes == texts.index(unknown[0])))
        is_r_coding = set(map(spelling, texts)) == {"1", "2"}
        likely = "If 2 marks a failure, as in R, give --failure-value 2. " if is_r_coding else ""
        raise InputError(
            f"The event column {column!r} has {table.shown(column, row)} on {table.where(row)}. "
            f"{likely}"
            "It takes 0/1, yes/no, and words such as failed and replaced. Of its words "
            f"{listing(filter(None, texts), 8)}, name those that end a life with --failure-value "
            "and --replaced-value; the others then count as working. Or choose another column "
            f"with --event-col, or leave it out with --drop {typed(column)}."
        )
    known = np.array([WORKING if mark is None else mark for mark in marks], dtype=np.int8)
    failures = {bare(text) for text, mark in zip(texts, marks, strict=True) if mark == FAILED}
    is_state = bool(failures & {"broken", "down"})
    return Events(known[codes], survival, is_state, tuple(texts), tuple(unknown))


def require_given_words(table: Table, seen: set[str], where: str) -> None:
    """Check that the words of --failure-value and the like occur, since a typo hides failures."""
    spelt = {spelling(text) for text in seen}
    given = given_words(table.options)
    for word, mark in given.items():
        if word not in spelt:
            kind = ("repair", "replaced", "failure")[mark - REPAIR]
            message = f"--{kind}-value {typed(word)}: there is no such word in {where}."
            fix = suggestion(word, sorted(spelt - {""})) if spelt else "Leave it out."
            if spelt.isdisjoint(given):
                raise InputError(f"{message} {fix}")
            table.notices.append(Notice("unused_event_word", message, fix, values={"word": word}))
