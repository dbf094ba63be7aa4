"""--where: conditions that choose the entries of a log."""

from __future__ import annotations

import csv
import io
import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pdmopt.arrays import BoolArray
from pdmopt.errors import InputError, suggestion
from pdmopt.records.events.vocabulary import spelling
from pdmopt.tables import Table

_FORM = re.compile(r"(.+?)(!?)(==?|~)(.*)", re.DOTALL)


@dataclass(frozen=True)
class Condition:
    """A column equals or contains one of some values, or none of them. Case is ignored."""

    text: str
    column: str
    values: tuple[str, ...]
    negated: bool
    contains: bool

    @classmethod
    def parse(cls, text: str) -> Condition:
        match = _FORM.fullmatch(text.strip())
        listed = " ".join(match[4].split()) if match else ""
        values = next(csv.reader([listed], skipinitialspace=True), None) or [""]
        if match is None or (match[3] == "~" and not all(values)):
            raise InputError(
                f"--where {shlex.quote(text)} is not a condition. Write 'COL=VALUE', 'COL!=VALUE', "
                "'COL~TEXT' (contains) or 'COL!~TEXT', with commas between several values."
            )
        # A comma may also be a part of one value.
        spelt = dict.fromkeys(map(spelling, [*values, listed]))
        return cls(text, match[1].strip(), tuple(spelt), bool(match[2]), match[3] == "~")

    def matches(self, cell: str) -> bool:
        cell = spelling(cell)
        return any(value in cell for value in self.values) if self.contains else cell in self.values

    def holds(self, log: Table) -> BoolArray:
        """For each entry. A log without the column keeps all its entries."""
        column = log.find(self.column)
        if column is None:
            return np.ones(log.n_rows, dtype=bool)
        texts, codes = log.labels(column)
        return np.array([self.matches(text) != self.negated for text in texts], dtype=bool)[codes]


def chosen_entries(log: Table, conditions: Sequence[Condition]) -> BoolArray:
    chosen = np.ones(log.n_rows, dtype=bool)
    for condition in conditions:
        chosen &= condition.holds(log)
    return chosen


def check_conditions(
    conditions: Sequence[Condition], logs: Sequence[Table], *, in_service: bool
) -> None:
    """A typo would drop or keep entries unseen. Today's short log may lack a value."""
    for condition in conditions:
        flag = f"--where {shlex.quote(condition.text)}"
        columns = [(log, name) for log in logs if (name := log.find(condition.column))]
        if not columns:
            hint = suggestion(condition.column, (name for log in logs for name in log.columns))
            message = f"{flag}: no log has the column {condition.column!r}."
            if not in_service:
                raise InputError(f"{message} {hint}")
            fix = "All entries count. Export the log with the columns that the study had."
            logs[0].add_notice("missing_where_column", message, fix, column=condition.column)
            continue
        cells = sorted({text for log, name in columns for text in log.labels(name)[0]})
        if in_service or not cells or any(map(condition.matches, cells)):
            continue
        message = f"{flag}: no entry has such a value."
        hint = suggestion(condition.values[0], filter(None, cells))
        if not condition.negated:
            raise InputError(f"{message} {hint}")
        logs[0].add_notice("unused_where_value", message, hint, column=condition.column)


def excluding(column: str, values: Sequence[str]) -> str:
    """The flag that leaves out the entries with these values."""
    listed = io.StringIO()
    csv.writer(listed, lineterminator="").writerow(values)
    return f"--where {shlex.quote(f'{column}!={listed.getvalue()}')}"
