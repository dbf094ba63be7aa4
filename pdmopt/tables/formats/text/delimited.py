"""CSV, TSV and whitespace-separated text."""

import io
import itertools
import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from pdmopt.arrays import IntArray
from pdmopt.errors import InputError
from pdmopt.notices import Notice
from pdmopt.options.reading import ReadOptions
from pdmopt.tables import limits
from pdmopt.tables.formats.header import HEAD_ROWS, build_table, is_value
from pdmopt.tables.formats.text.dialect import (
    Dialect,
    find_dialect,
    first_lines,
    split_cells,
    used_width,
)
from pdmopt.tables.names import UNIT_NAMES, NameTest, bare
from pdmopt.tables.numbers import decimal_mark
from pdmopt.tables.table import Table, is_text

# From this size on, columns of plain numbers are converted while parsing, to save memory.
LARGE_BYTES = 8 * limits.MEGABYTE


def read_delimited(
    name: str, data: bytes, options: ReadOptions, notices: list[Notice], may_round: NameTest | None
) -> Table:
    """Read UTF-8 text with line feeds."""
    head = first_lines(name, data)
    dialect = find_dialect(head, options)
    if dialect.width == 0:
        raise InputError(f"{name} is empty. Export it again.")
    limits.check_shape(name, _count(data, b"\n"), dialect.width)
    _check_header(name, dialect)
    start = dialect.location.start
    offset = sum(len(line.encode()) + 1 for line in head[:start])
    separator = dialect.separator
    if separator == " ":
        data = _single_spaces(data, offset)
        offset = 0
    elif any(f'{separator} "' in line for line in head):
        data = data[offset:].replace(f'{separator} "'.encode(), f'{separator}"'.encode())
        offset = 0
    notices += dialect.location.notices(name, "line")

    titles = enumerate(dialect.header or ())
    float32_columns = {index for index, title in titles if may_round and may_round(title)}
    parser = _Parser(name, dialect, notices, float32_columns)
    body = pa.py_buffer(data)[min(offset, len(data)) :]
    n_quotes = _count(data, b'"', offset)
    numeric, mark = _numeric_columns(dialect, options, len(body))
    try:
        cells, lines = parser.parse(body, n_quotes, numeric, mark)
    except pa.ArrowInvalid as error:
        raise InputError(
            f"{name} cannot be read as a table ({str(error)[:200]}). Look for a quote that is "
            f"not closed, or a line longer than the limit of {limits.MAX_LINE_BYTES:,} bytes."
        ) from None
    return build_table(
        name, dialect.header, cells.columns, lines, options, line_word="line", notices=notices
    )


def _count(data: bytes, byte: bytes, start: int = 0) -> int:
    """The same as `bytes.count`, but several times faster."""
    values = np.frombuffer(data, dtype=np.uint8)
    starts = range(start, len(data), limits.MEGABYTE)
    blocks = (values[first : first + limits.MEGABYTE] for first in starts)
    return sum(int(np.count_nonzero(block == ord(byte))) for block in blocks)


def _check_header(name: str, dialect: Dialect) -> None:
    """Refuse rows wider than the header: a cell was split, which shifted those after it."""
    start = dialect.location.start
    for line, count in enumerate(map(used_width, dialect.rows[start:]), start + 1):
        if dialect.header and len(dialect.header) < count <= dialect.usual_width:
            raise _wrong_width(name, line, count, len(dialect.header))


def _wrong_width(name: str, line: int, count: int, expected: int) -> InputError:
    return InputError(
        f"Line {line} of {name} has {count} cells, but the table has {expected} columns. Put "
        "quotes around cells that contain the separator, and give every column a name and a cell."
    )


def _single_spaces(data: bytes, start: int) -> bytes:
    """Collapse whitespace to one space between cells, since Arrow splits on one character."""
    result = io.BytesIO()
    while start < len(data):
        end = data.find(b"\n", start + limits.MEGABYTE) + 1 or len(data)
        block = np.frombuffer(data[start:end].replace(b"\t", b" "), dtype=np.uint8)
        before_gap = np.append(block[1:] <= ord(" "), True)
        block = block[(block != ord(" ")) | ~before_gap]
        result.write(block.tobytes().replace(b"\n ", b"\n").removeprefix(b" "))
        start = end
    return result.getvalue()


def _numeric_columns(dialect: Dialect, options: ReadOptions, size: int) -> tuple[set[int], str]:
    """The columns of a large file to convert while parsing, and the decimal mark.

    These are the columns, other than ids, whose first rows are plain numbers.
    """
    if size < LARGE_BYTES:
        return set(), "."
    rows = [row for row in dialect.body if len(row) == dialect.width]
    mark = options.decimal or decimal_mark(cell for row in rows for cell in row)
    plain = re.compile(rf"(-?[0-9]+([{mark or '.'}][0-9]+)?([eE][+-]?[0-9]+)?)?")
    names = dialect.header or ["unit", *(f"column_{i + 1}" for i in range(1, dialect.width))]
    ids = UNIT_NAMES | {bare(options.unit_col or "unit")}
    return {
        index
        for index, name in enumerate(names[: dialect.width])
        if bare(name) not in ids and all(plain.fullmatch(row[index]) for row in rows)
    }, mark or "."


@dataclass
class _Parser:
    name: str
    dialect: Dialect
    notices: list[Notice]
    float32_columns: set[int]

    def parse(
        self, body: pa.Buffer, n_quotes: int, numeric: set[int], mark: str
    ) -> tuple[pa.Table, IntArray]:
        """The cells, and the line on which each row starts."""
        for attempt in itertools.count():
            try:
                cells, irregular = self._parse_regular(body, n_quotes > 0, numeric, mark)
            except pa.ArrowInvalid as error:
                if not numeric:
                    raise
                # Try again with that column as text, then with all of them.
                failed = re.search(r"column #(\d+)", str(error))
                numeric = numeric - {int(failed[1])} if failed and attempt == 0 else set()
                continue
            if not numeric or not any(text.strip() for text in irregular.values()):
                break
            numeric = set()
        if irregular:
            cells = self._with_irregular(cells, irregular, n_quotes)
        lines = np.arange(len(cells)) + self.dialect.location.start + 1
        return cells, self._corrected_lines(cells, lines, n_quotes) if n_quotes else lines

    def _parse_regular(
        self, body: pa.Buffer, quoted: bool, numeric: set[int], mark: str
    ) -> tuple[pa.Table, dict[int, str]]:
        """Parse the rows with the expected number of cells. Give the others' text by position."""
        types = {
            str(index): pa.float64() if index in numeric else pa.string()
            for index in range(self.dialect.width)
        }
        irregular: dict[int, str] = {}
        if not len(body):
            return pa.schema(types).empty_table(), irregular

        def set_aside(row: arrow_csv.InvalidRow) -> str:
            irregular[row.number - 1] = row.text
            return "skip" if len(irregular) <= 1_000_000 else "error"

        # Arrow numbers the rows only when it parses in one thread.
        batches = arrow_csv.open_csv(
            pa.BufferReader(body),
            arrow_csv.ReadOptions(
                column_names=list(types), use_threads=False, block_size=limits.MAX_LINE_BYTES
            ),
            arrow_csv.ParseOptions(
                delimiter=self.dialect.separator,
                newlines_in_values=quoted,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            arrow_csv.ConvertOptions(
                column_types=types, null_values=[""], strings_can_be_null=True, decimal_point=mark
            ),
        )
        # Parse as float64 and then round to float32, to get the same values as other formats.
        kept = pa.schema(types | {str(i): pa.float32() for i in numeric & self.float32_columns})
        with batches:
            return pa.Table.from_batches([batch.cast(kept) for batch in batches], kept), irregular

    def _with_irregular(self, cells: pa.Table, texts: dict[int, str], n_quotes: int) -> pa.Table:
        """Insert the rows that have too few or too many cells, or refuse them if ambiguous."""
        width = self.dialect.width
        separator = self.dialect.separator
        needed = used_width(self.dialect.header or []) or width
        rows = []
        short = []
        for position, text in texts.items():
            line = position + self.dialect.location.start + 1
            row = split_cells(text, separator)
            if "\n" in text and n_quotes % 2:
                raise self._open_quote(line)
            if text.startswith("# "):
                row = []
            elif separator == " " and row and not is_value(row[0]) and position >= len(cells):
                row = [text]
            elif used_width(row) > width or (separator == " " and row):
                raise _wrong_width(self.name, line, len(row), width)
            elif 1 < len(row) < needed and any(row):
                short.append(line)
            rows.append([cell or None for cell in (row + [""] * width)[:width]])
        if short:
            message = (
                f"{len(short)} line(s) of {self.name} have too few cells, first line {short[0]}. "
                "Their last cells count as empty."
            )
            values = {"source": self.name, "count": len(short), "line": short[0]}
            fix = "Check that the file is complete."
            self.notices.append(Notice("short_lines", message, fix, values=values))
        extra = pa.table([list(column) for column in zip(*rows, strict=True)], schema=cells.schema)
        is_extra = np.zeros(len(cells) + len(rows), dtype=bool)
        is_extra[list(texts)] = True
        source = np.where(is_extra, len(cells) + is_extra.cumsum(), (~is_extra).cumsum()) - 1
        return pa.concat_tables([cells, extra]).take(source)

    def _corrected_lines(self, cells: pa.Table, lines: IntArray, n_quotes: int) -> IntArray:
        """Correct the line numbers for line breaks within quoted cells."""
        breaks = np.zeros(len(lines), dtype=np.int64)
        for column in filter(is_text, cells.columns):
            breaks += pc.count_substring(column, "\n").fill_null(0).to_numpy()
        if breaks.any() and (n_quotes % 2 or breaks.max() > HEAD_ROWS):
            raise self._open_quote(int(lines[breaks.argmax()]))
        return np.asarray(lines + breaks.cumsum() - breaks)

    def _open_quote(self, line: int) -> InputError:
        return InputError(
            f"A quote on line {line} of {self.name} is not closed, so the lines after it would "
            "be lost. Close or remove it."
        )
