"""The event column: which units failed, and at which reading."""

from dataclasses import dataclass

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray, IntArray, first_true
from pdmopt.errors import InputError
from pdmopt.tables import Table
from pdmopt.tables.names import SURVIVAL_NAMES, bare
from pdmopt.tables.numbers import MISSING_MARKS, readings_of

_YES = frozenset({"yes", "y", "t", "x", "ja", "oui", "wahr", "vrai"})
_NO = frozenset({"no", "n", "nein", "non", "falsch", "faux"})
# These words mean the same whatever the column is called.
_FAILED = frozenset({"failed", "failure", "fail", "broken", "breakdown", "dead"})
_WORKING = frozenset(
    {"ok", "normal", "running", "working", "healthy", "alive", "in service", "survived"}
    | {"censored", "suspended", "suspension", "s"}
)


@dataclass(frozen=True, eq=False)
class Events:
    """The marks of an event column.

    Attributes:
        failure: For each row, 1 if it says that the unit failed, 0 if not, NaN if empty.
        marks_survival: The column marks the units that did not fail, as `censored` does.
    """

    failure: FloatArray
    marks_survival: bool

    def merged(self, order: IntArray, starts: IntArray) -> "Events":
        """Sort the rows, and merge those from each of `starts`. A mark is never lost."""
        merge = np.fmin if self.marks_survival else np.fmax
        return Events(merge.reduceat(self.failure[order], starts), self.marks_survival)

    def outcomes(self, offsets: IntArray) -> tuple[BoolArray, IntArray]:
        """Whether each unit failed, and the last row of its life."""
        last = offsets[1:] - 1
        if self.marks_survival:
            latest = np.maximum.accumulate(
                np.where(np.isnan(self.failure), -1, np.arange(len(self.failure)))
            )[last]
            return (latest < offsets[:-1]) | (self.failure[latest] == 1), last
        first = first_true(self.failure == 1, offsets)
        # A mark from the first row on, and never a 0, describes the unit and not a moment.
        whole_unit = (first == offsets[:-1]) & (first_true(self.failure == 0, offsets) < 0)
        return first >= 0, np.where((first < 0) | whole_unit, last, first)


def read_events(table: Table, column: str) -> Events:
    name = bare(column)
    marks_survival = name in SURVIVAL_NAMES or (
        "censor" in name and not any(word in name for word in ("uncensor", "notcensor"))
    )
    texts, codes = table.labels(column)
    words = [text.casefold() for text in texts]
    # "F" is false beside "T", and a failure beside the "S" of a suspension.
    meanings = {"f": 1.0 if "s" in words else float(marks_survival)}
    if "f" in words and not {"s", "t"} & set(words):
        meanings = {}
    meanings |= dict.fromkeys(_YES, float(not marks_survival))
    meanings |= dict.fromkeys(_NO, float(marks_survival))
    meanings |= dict.fromkeys(_FAILED, 1.0) | dict.fromkeys(_WORKING, 0.0)
    meanings |= dict.fromkeys(MISSING_MARKS, np.nan)
    for index, word in enumerate(words):
        if word in meanings:
            continue
        number = next(iter(readings_of(word).values()), None)
        if number not in (0.0, 1.0):
            row = int(np.argmax(codes == index))
            raise InputError(
                f"The event column {column!r} has {table.shown(column, row)} on "
                f"{table.where(row)}. It takes 0/1, true/false or yes/no. Correct it, choose "
                f"another with --event-col, or leave it out with --drop {column}."
            )
        meanings[word] = float(bool(number) != marks_survival)
    return Events(np.array([meanings[word] for word in words])[codes], marks_survival)
