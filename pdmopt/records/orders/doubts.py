"""Orders whose text or status shows that no part was renewed."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pdmopt.arrays import BoolArray
from pdmopt.records.events.vocabulary import count_of
from pdmopt.records.orders import wording
from pdmopt.records.orders.question import Question
from pdmopt.records.orders.where import excluding
from pdmopt.tables import Table
from pdmopt.tables.names import listing

# With more values than this, a --where that lists them would not fit next week's log.
_MOST_LISTED = 5


@dataclass(frozen=True, eq=False)
class Doubts:
    """For each entry of a log.

    Attributes:
        work, status: The columns that say what was done, and whether it was done.
        renewal_cols: The columns in which each planned renewal is expected to be named as one.
        renewal: Its text says that a part was renewed.
        routine: Its text names only work such as greasing, inspection or a patch repair.
        not_done: Its status says that it was cancelled, or is still open.
    """

    log: Table
    work: list[str]
    status: list[str]
    renewal: BoolArray
    routine: BoolArray
    not_done: BoolArray
    renewal_cols: tuple[str, ...] = ()

    @classmethod
    def of(cls, log: Table, free: Sequence[str], work: list[str]) -> Doubts:
        status = wording.status_columns(log, free)
        renewals = {name: cells_that(log, [name], wording.names_renewal) for name in work}
        renewal = np.any([np.zeros(log.n_rows, dtype=bool), *renewals.values()], axis=0)
        routine = cells_that(log, work, wording.names_routine_work, ~renewal)
        # A plant that has one code for replacing and another for repairing keeps the part.
        coded = [name for name in work if renewals[name].any()]
        routine |= cells_that(log, coded, wording.is_repair_code, ~renewal & ~routine)
        is_open = cells_that(log, status, wording.is_open)
        not_done = is_open & ~cells_that(log, status, wording.is_done)
        not_done |= cells_that(log, status, wording.is_cancelled)
        return cls(log, work, status, renewal, routine & ~not_done, not_done)

    def with_other_work(self, planned: BoolArray, stored: Sequence[str] | None) -> Doubts:
        """Where a plant writes "replace" for a renewal, its other planned orders are routine.

        No list of words can hold all routine work. A plain log of renewals may have any text, so
        this applies only if planned orders name renewals, or the log is one of all work.

        Args:
            stored: The study's `renewal_cols`, since today's short log may name no renewal.
        """
        log = self.log
        if stored is None:
            columns = [n for n in self.work if cells_that(log, [n], wording.names_renewal).any()]
        else:
            columns = [name for name in self.work if name in map(log.find, stored)]
        other = cells_that(log, columns, wording.names_other_work, planned & ~self.renewal)
        is_all_work = self.routine.any() or other.mean() > 1 / 2
        if stored is None and not (is_all_work or (planned & self.renewal).any()):
            return self
        routine = self.routine | (other & ~self.not_done)
        return replace(self, routine=routine, renewal_cols=tuple(columns))

    @property
    def doubtful(self) -> BoolArray:
        return self.routine | self.not_done

    def questions(self, counted: BoolArray) -> list[Question]:
        """About those of the `counted` entries that are doubtful."""
        kinds = (
            (self.routine, self.work, "routine work or a patch repair, which renews no part"),
            (self.not_done, self.status, "work that was cancelled or is not done yet"),
        )
        found = []
        for doubtful, columns, what in kinds:
            rows = doubtful & counted
            if not rows.any():
                continue
            values = {name: self._values(name, rows) for name in columns}
            sound = counted & ~self.doubtful
            telling = [n for n in columns if set(values[n]).isdisjoint(self._values(n, sound))]
            # The text says why; a code such as PM may be used for a renewal next week.
            telling.sort(key=lambda name: not all(map(wording.names_routine_work, values[name])))
            column = next(iter(telling), max(columns, key=lambda name: len(values[name])))
            flags = "--doubtful-orders skip"
            if telling and len(values[column]) <= _MOST_LISTED and all(values[column]):
                flags = excluding(column, values[column])
            count = count_of(rows.sum(), "entry seems", "entries seem")
            text = (
                f"{count} to be {what}: {listing(filter(None, values[column]), 3)}, first "
                f"{self.log.where(int(rows.argmax()))}."
            )
            found.append(Question(text, flags, "If they do start a life: --doubtful-orders count"))
        return found

    def _values(self, column: str, rows: BoolArray) -> list[str]:
        """The distinct cells of these rows, the commonest first."""
        texts, codes = self.log.labels(column)
        counts = np.bincount(codes[rows], minlength=len(texts))
        return [texts[code] for code in np.argsort(-counts, kind="stable") if counts[code]]


def cells_that(
    log: Table, columns: Sequence[str], test: Callable[[str], bool], among: BoolArray | None = None
) -> BoolArray:
    """The entries with a cell in any of these columns that passes the test."""
    among = np.ones(log.n_rows, dtype=bool) if among is None else among
    found = np.zeros(log.n_rows, dtype=bool)
    for name in columns:
        texts, codes = log.labels(name)
        passing = [code for code in np.unique(codes[among]).tolist() if test(texts[code])]
        found |= np.isin(codes, passing)
    return found & among
