"""A table of named columns that knows the file and the line of each row."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pdmopt.arrays import IntArray
from pdmopt.errors import InputError, suggestion
from pdmopt.notices import Notice
from pdmopt.options.reading import ReadOptions
from pdmopt.tables import dates
from pdmopt.tables.names import bare, clean, folded
from pdmopt.tables.numbers import (
    MISSING_MARKS,
    AmbiguousNumberError,
    Numbers,
    decimal_mark,
    parse_numbers,
)

FRAME_NAME = "the DataFrame"

_SAMPLE_SIZE = 200


def is_text(cells: pa.ChunkedArray) -> bool:
    return bool(pa.types.is_string(cells.type))


def as_text(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    return cells if is_text(cells) else pc.cast(cells, pa.string())


@dataclass(eq=False)
class Table:
    """Columns of numbers, timestamps or trimmed text, with null for an empty cell.

    Attributes:
        name: The name of the source in messages.
        lines: Each row's number in its file, as an editor or a spreadsheet shows it.
        files: The files of a folder with one file per machine. `file_of_row` indexes them.
        file_units: The machine id that each of `files` stands for.
        parts: For one table split over several files: the number of lines before each file, and
            the file. `lines` then counts through all files.
        unnamed: The generated names of the columns that had an empty header cell.
        notices: What was skipped or guessed so far. Later steps add to it.
    """

    name: str
    columns: dict[str, pa.ChunkedArray]
    lines: IntArray
    options: ReadOptions
    line_word: str = "line"
    files: tuple[str, ...] = ()
    file_of_row: IntArray | None = None
    unnamed: tuple[str, ...] = ()
    notices: list[Notice] = field(default_factory=list)
    file_units: tuple[str, ...] = ()
    parts: tuple[tuple[int, str], ...] = ()

    @property
    def n_rows(self) -> int:
        return len(self.lines)

    @property
    def is_frame(self) -> bool:
        return self.name == FRAME_NAME

    def add_notice(self, code: str, message: str, fix: str = "", **values: object) -> None:
        """Record a warning about this table. Its values include the table's name as `source`."""
        self.notices.append(Notice(code, message, fix, values={"source": self.name, **values}))

    def where(self, row: int) -> str:
        """A row's place for a message, such as "line 3 of data.csv"."""
        source = self.name if self.file_of_row is None else self.files[self.file_of_row[row]]
        line = int(self.lines[row])
        before, source = max((part for part in self.parts if part[0] < line), default=(0, source))
        return f"{self.line_word} {line - before} of {source}"

    def shown(self, column: str, row: int) -> str:
        """A cell's value for a message."""
        value = self.columns[column][int(row)].as_py()
        if value is None:
            return "an empty cell"
        return f"{value:.12g}" if isinstance(value, float) else repr(str(value)[:60])

    def take(self, rows: IntArray) -> Table:
        return replace(
            self,
            columns={name: cells.take(rows) for name, cells in self.columns.items()},
            lines=self.lines[rows],
            file_of_row=None if self.file_of_row is None else self.file_of_row[rows],
        )

    def with_options(self, **changes: Any) -> Table:
        return replace(self, options=replace(self.options, **changes))

    def available(self, taken: Collection[str | None] = ()) -> list[str]:
        """The columns that are neither `taken` nor left out with --drop."""
        excluded = {*taken, *map(self.find, self.options.drop)}
        return [column for column in self.columns if column not in excluded]

    def holds_lists(self, column: str) -> bool:
        return bool(pa.types.is_nested(self.columns[column].type))

    def find(self, name: str, *, loosely: bool = True) -> str | None:
        """The column of this name in any letter case; if `loosely`, also by its `bare` name."""
        if found := self._by_folded_name.get(folded(name)):
            return found
        alike = self.named({bare(name)}) if loosely else []
        return alike[0] if len(alike) == 1 else None

    def require(self, name: str, flag: str) -> str:
        if found := self.find(name):
            return found
        raise InputError(
            f"{flag} {name}: {self.name} has no such column. {suggestion(name, self.columns)}"
        )

    def named(self, bare_names: Collection[str]) -> list[str]:
        return [column for column in self.columns if bare(column) in bare_names]

    def sample(self, column: str) -> list[str]:
        """The non-missing cells of an evenly spaced sample of a text column."""
        cells = self.columns[column]
        if not is_text(cells):
            return []
        cells = cells.drop_null()
        rows = np.linspace(0, len(cells) - 1, min(len(cells), _SAMPLE_SIZE)).astype(np.int64)
        texts = cells.take(rows).to_pylist()
        return [text for text in texts if text.casefold() not in MISSING_MARKS]

    def holds_dates(self, column: str) -> bool:
        if pa.types.is_timestamp(self.columns[column].type):
            return True
        sample = self.sample(column)
        return 2 * sum(map(dates.is_date, sample)) > len(sample)

    def numbers(self, column: str) -> Numbers:
        cells = self.columns[column]
        if pa.types.is_timestamp(cells.type) or pa.types.is_nested(cells.type):
            return Numbers(np.full(len(cells), np.nan), cells.is_valid().to_numpy())
        if is_text(cells):
            mark = self.options.decimal or decimal_mark(self.sample(column)) or self._decimal_mark
            try:
                if mark == ",":
                    return self._parse(column, mark)
                cells = pc.cast(cells, pa.float64())
            except pa.ArrowInvalid:
                return self._parse(column, mark)
        return Numbers(np.asarray(cells.to_numpy(), np.float64), np.zeros(len(cells), dtype=bool))

    def exact_numbers(self, column: str) -> Numbers:
        """As `numbers`, but a float32 0.1 becomes exactly 0.1, as comparisons of times need."""
        cells = self.columns[column]
        if cells.type != pa.float32():
            return self.numbers(column)
        values = pc.cast(as_text(cells), pa.float64()).to_numpy()
        return Numbers(values, np.zeros(len(cells), dtype=bool))

    def labels(self, column: str) -> tuple[list[str], IntArray]:
        """Factorize a column: its distinct cells as text ("" if empty), and each row's index."""
        coded = (
            self._single_values(column).combine_chunks().dictionary_encode(null_encoding="encode")
        )
        texts = [_label(value) for value in coded.dictionary.to_pylist()]
        return texts, coded.indices.to_numpy().astype(np.int64)

    def n_distinct(self, column: str) -> int:
        """Without the empty cell."""
        return int(pc.count_distinct(self._single_values(column)).as_py())

    def _single_values(self, column: str) -> pa.ChunkedArray:
        if self.holds_lists(column):
            raise InputError(f"Column {column!r} holds lists. Give it one value in each row.")
        return self.columns[column]

    def _parse(self, column: str, mark: str | None) -> Numbers:
        try:
            return parse_numbers(self.columns[column], mark)
        except AmbiguousNumberError as error:
            row = pc.index(self.columns[column], str(error)).as_py()
            raise InputError(
                f"Column {column!r} has {error} on {self.where(row)}, where the comma may mark "
                "decimals or thousands. Name the decimal mark: --decimal ',' or --decimal '.'"
            ) from None

    @cached_property
    def _by_folded_name(self) -> dict[str, str]:
        return {folded(column): column for column in self.columns}

    @cached_property
    def _decimal_mark(self) -> str | None:
        """The decimal mark of the whole table, for a column whose numbers are all ambiguous."""
        columns = list(self.columns)[:_SAMPLE_SIZE]
        return decimal_mark(text for column in columns for text in set(self.sample(column)))


def _label(value: object) -> str:
    if isinstance(value, float):
        return "" if np.isnan(value) else str(int(value) if value.is_integer() else value)
    return "" if value is None else clean(str(value))
