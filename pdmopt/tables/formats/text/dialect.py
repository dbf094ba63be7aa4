"""Detect the separator, the header and the number of columns from a text file's first lines."""

import csv
import io
import re
from collections import Counter
from dataclasses import dataclass

from pdmopt.errors import InputError
from pdmopt.options.reading import ReadOptions
from pdmopt.tables import limits
from pdmopt.tables.formats.header import (
    HEAD_ROWS,
    HeaderLocation,
    is_value,
    known_names,
    locate_header,
)
from pdmopt.tables.names import bare

_NO_SEPARATOR = "\x1f"
_OPEN_QUOTE = re.compile(r'(^|[\t;|, ])"(?:[^"]|"")*+$')


@dataclass(frozen=True)
class Dialect:
    separator: str
    rows: list[list[str]]
    location: HeaderLocation

    @property
    def header(self) -> list[str] | None:
        return None if self.location.header is None else self.rows[self.location.header]

    @property
    def body(self) -> list[list[str]]:
        return [row for row in self.rows[self.location.start :] if any(row)]

    @property
    def usual_width(self) -> int:
        widths = Counter(map(len, self.body or [self.header or []]))
        return max(widths, key=lambda width: (widths[width], width))

    @property
    def width(self) -> int:
        return max(self.usual_width, used_width(self.header or []))

    @property
    def header_fits(self) -> bool:
        header = self.header or []
        return self.usual_width > 1 and used_width(header) <= self.usual_width <= len(header)

    @property
    def n_values(self) -> int:
        return sum(is_value(cell) for row in self.body for cell in row)


def first_lines(name: str, data: bytes) -> list[str]:
    """The first lines; fewer of them where they are very long."""
    stream = io.BytesIO(data)
    lines: list[str] = []
    n_filled = 0
    while n_filled < HEAD_ROWS and (n_filled < 10 or stream.tell() < limits.MEGABYTE // 8):
        line = stream.readline(limits.MAX_LINE_BYTES + 1)
        if not line or len(lines) > 100 * HEAD_ROWS:
            break
        if len(line) > limits.MAX_LINE_BYTES:
            raise InputError(
                f"Line {len(lines) + 1} of {name} is longer than the limit of "
                f"{limits.MAX_LINE_BYTES:,} bytes. Give a table with one reading per line."
            )
        lines.append(line.decode().removesuffix("\n"))
        n_filled += not line.isspace()
    if re.match(rb'\s*(<[?!a-zA-Z]+[ >]|\{\s*"|\[\s*[{\[]|%PDF)', data[:200]):
        raise InputError(f"{name} is JSON, XML, HTML or PDF. Save the table as CSV or xlsx.")
    return lines


def split_cells(line: str, separator: str) -> list[str]:
    if '"' not in line:
        cells = line.split(None if separator == " " else separator)
    else:
        line = " ".join(line.split()) if separator == " " else line
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    return [cell.strip() for cell in cells]


def used_width(cells: list[str]) -> int:
    """The number of cells up to the last one that is filled."""
    return max((index + 1 for index, cell in enumerate(cells) if cell), default=0)


def find_dialect(head: list[str], options: ReadOptions) -> Dialect:
    """Choose the separator with which a header fits the data, or else that gives most values."""
    # NumPy writes the header as a comment.
    lines = [line.removeprefix("# ") for line in _whole_records(head)]
    separators = "\t;|, "
    if lines and (declared := re.fullmatch(r'"?sep=([ -~\t])"?[,;\t]*', lines[0], re.IGNORECASE)):
        separators = declared[1]
        lines[0] = ""
    known = known_names(options)
    dialects = []
    present = [mark for mark in separators if any(mark in line for line in lines)]
    for separator in present or ",":
        rows = [split_cells(line, separator) for line in lines]
        dialect = Dialect(separator, rows, locate_header(rows, options))
        # Split at spaces, a cell such as "Pump A" looks like a header with one known name.
        n_known = len(known.intersection(map(bare, dialect.header or ())))
        if dialect.header_fits and n_known > (separator == " "):
            return dialect
        dialects.append(dialect)
    # A single column may have spaces in its cells and commas in its numbers.
    whole = [split_cells(line, _NO_SEPARATOR) for line in lines]
    single = Dialect(_NO_SEPARATOR, whole, locate_header(whole, options))
    title = "".join(single.header or ",")
    numeric = single.n_values >= max(1, len(single.body) - 1)
    if not set(title) & set("\t;|,") and (numeric or bare(title) in known):
        return single
    if single.header is None and numeric and _has_decimal_commas(single, options):
        return single
    fitting = (dialect for dialect in dialects if dialect.header_fits and dialect.n_values)
    return next(fitting, None) or max(dialects, key=lambda dialect: dialect.n_values)


def _has_decimal_commas(single: Dialect, options: ReadOptions) -> bool:
    """Whether lines such as 1,25 hold one number. No whole number is written as -0 or 05."""
    cells = [row[0] for row in single.body]
    if not all(re.fullmatch(r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?", cell) for cell in cells):
        return False
    return options.decimal == "," or any(re.search(r"^-0,|,0\d", cell) for cell in cells)


def _whole_records(lines: list[str]) -> list[str]:
    """Join the lines of a quoted multi-line cell, leaving empty lines in their place."""
    records = list(lines)
    for first in range(len(records)):
        if records[first].count('"') % 2 and _OPEN_QUOTE.search(records[first]):
            for last in range(first + 1, len(records)):
                if records[last].count('"') % 2:
                    joined = " ".join(records[first : last + 1])
                    records[first : last + 1] = [joined] + [""] * (last - first)
                    break
    return records
