"""Find the header and the data rows among titles, units of measure, totals and footers."""

import re
from collections.abc import Sequence, Set
from dataclasses import dataclass
from functools import lru_cache
from statistics import median_high

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pdmopt.arrays import BoolArray, IntArray
from pdmopt.errors import InputError
from pdmopt.notices import Notice
from pdmopt.options.reading import ReadOptions
from pdmopt.tables import dates, limits
from pdmopt.tables.names import TIME_NAMES, UNIT_NAMES, bare, clean, folded
from pdmopt.tables.numbers import possible_values
from pdmopt.tables.table import Table, is_text

HEAD_ROWS = 120

_CMAPSS_NAMES = ["unit", "time", "setting_1", "setting_2", "setting_3"]
_CMAPSS_NAMES += [f"sensor_{number}" for number in range(1, 22)]
_KNOWN_NAMES = UNIT_NAMES | TIME_NAMES | {"failuretime", "replacetime", "ordertime"}
_PLAIN_NUMBER = re.compile(r"-?[0-9]++\.?[0-9]*+")
_UNIT_OF_MEASURE = re.compile(r"[\[(].*[\])]|-|[^°%/]*+[°%/].*")
_TOTAL = re.compile(
    r"((grand |sub)?totals?|sum|summe|gesamt|average|mean|合计|итого):?", re.IGNORECASE
)
_FOOTER = re.compile(r"\b(rows?|records?|end)\b|:\s|\S+\s+\S+\s+\S+|^#", re.IGNORECASE)


@dataclass(frozen=True)
class HeaderLocation:
    """The row numbers, from 0, of the header (if any) and of the first row of data.

    `skipped` are the rows of text between the two, such as units of measure.
    """

    header: int | None
    start: int
    skipped: tuple[int, ...] = ()

    def notices(self, name: str, line_word: str) -> list[Notice]:
        notices = []
        for row in self.skipped:
            message = f"Skipped {line_word} {row + 1} of {name}: it has no number."
            notices.append(Notice("subheader_row", message, values={"line": row + 1}))
        return notices


@lru_cache(maxsize=4096)
def is_value(cell: str) -> bool:
    """Whether a cell is a number, a date or a time of day."""
    if _PLAIN_NUMBER.fullmatch(cell):
        return True
    return len(cell) < 50 and bool(
        possible_values(cell) or dates.is_date(cell) or dates.is_time_of_day(cell)
    )


def known_names(options: ReadOptions) -> frozenset[str]:
    """The usual and the given column names, as `bare` writes them. They identify a header."""
    return _KNOWN_NAMES | {bare(name) for name in (options.unit_col, options.time_col) if name}


def locate_header(head: Sequence[Sequence[str]], options: ReadOptions) -> HeaderLocation:
    """Find the header among the first rows.

    It is the row of text with the most known column names, and then with the most distinct cells.
    """
    rows = {i: cells for i, row in enumerate(head) if (cells := [cell for cell in row if cell])}
    if not rows:
        return HeaderLocation(None, len(head))
    order = list(rows)
    width = median_high(len(rows[i]) for i in order[len(order) // 2 :])
    known = known_names(options)
    text_rows = {i for i in order if not any(map(is_value, rows[i]))}
    wide = [i for i in order if 2 * len(rows[i]) > width]
    full_data = [i for i in wide if i not in text_rows and len(rows[i]) >= width]

    scores: dict[int, tuple[int, int]] = {}
    for i in wide:
        # Column names may be numbers, so the first row with numbers is a candidate too.
        if i in text_rows or i in full_data[:1]:
            names = known.intersection(map(bare, rows[i]))
            if names and i not in text_rows:
                names -= _recurring(head[i], [head[j] for j in full_data], names)
            n_known = len(names)
            above_data = not full_data or i < full_data[0]
            named = n_known >= 2 or (n_known == 1 and i == order[0] and not text_rows & set(wide))
            if (i in text_rows and (above_data or n_known)) or named:
                scores[i] = (n_known, len(set(rows[i])))
    if not scores:
        return HeaderLocation(None, wide[0])

    header = max(scores, key=scores.__getitem__)
    n_names = scores[header][0]
    below = [i for i in order if i > header]
    if not text_rows.issuperset(below):
        # Of two rows with equal scores the lower is the header, unless it holds units of measure.
        while below[0] in text_rows and scores.get(below[0]) == scores[header] and n_names:
            if any(map(_UNIT_OF_MEASURE.fullmatch, rows[below[0]])):
                break
            header = below.pop(0)
        start = next(i for i in below if i not in text_rows)
        skipped = tuple(i for i in below if i < start)
        if len(skipped) <= 2 and not any(_has_ids_like(head[i], head[start]) for i in skipped):
            return HeaderLocation(header, start, skipped)
    return HeaderLocation(header, below[0] if below else len(head))


def _recurring(row: Sequence[str], data: Sequence[Sequence[str]], names: Set[str]) -> set[str]:
    """The `names` in this row that other rows have in the same place, as they may have "Pump"."""
    places = [place for place, cell in enumerate(row) if bare(cell) in names]
    others = [other for other in data if other != row]
    return {
        bare(row[k]) for k in places if any(other[k : k + 1] == row[k : k + 1] for other in others)
    }


def _has_ids_like(row: Sequence[str], data: Sequence[str]) -> bool:
    """Whether a cell differs from the one below only in its digits, as P-07 does from P-08."""
    forms = ([re.sub(r"\d+", "0", cell) for cell in cells] for cells in (row, data))
    return any(own == other and "0" in own for own, other in zip(*forms, strict=False))


def build_table(
    name: str,
    header: Sequence[str] | None,
    columns: Sequence[pa.ChunkedArray],
    lines: IntArray,
    options: ReadOptions,
    *,
    line_word: str,
    notices: list[Notice],
) -> Table:
    """Name the columns, and leave out the rows and columns that hold no data."""
    limits.check_shape(name, len(lines), len(columns))
    columns = [_trimmed(cells) for cells in columns]
    titles = [clean(title) for title in header or ()]
    titles += [""] * (len(columns) - len(titles))
    titles = ["" if re.fullmatch(r"Unnamed: \d+", title) else title for title in titles]
    used = [i for i, cells in enumerate(columns) if titles[i] or cells.null_count < len(cells)]
    if header is None and len(used) == len(_CMAPSS_NAMES):
        names = _CMAPSS_NAMES
    else:
        names = [titles[i] or f"column_{i + 1}" for i in used]
    named = _without_duplicate_columns(name, names, [columns[i] for i in used])
    unnamed = [names[k] for k, i in enumerate(used) if header is not None and not titles[i]]
    table = Table(name, named, lines, options, line_word, unnamed=tuple(unnamed), notices=notices)
    keep = _data_rows(table)
    return table if keep.all() else table.take(np.flatnonzero(keep))


def _trimmed(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    if not is_text(cells):
        return cells
    cells = pc.utf8_trim_whitespace(cells)
    empty = pc.equal(cells, "")
    return pc.if_else(empty, None, cells) if pc.any(empty).as_py() else cells


def _without_duplicate_columns(
    source: str, names: list[str], columns: list[pa.ChunkedArray]
) -> dict[str, pa.ChunkedArray]:
    first: dict[str, int] = {}
    for index, name in enumerate(names):
        if not columns[first.setdefault(folded(name), index)].equals(columns[index]):
            count = [folded(other) for other in names].count(folded(name))
            raise InputError(
                f"{source} has {count} different columns named {name!r} (letter case does not "
                "count). Rename or remove one."
            )
    return {names[index]: columns[index] for index in first.values()}


def _data_rows(table: Table) -> BoolArray:
    """False for empty rows, comments, repeats of the header, and totals or notes at the end."""
    filled = np.zeros(table.n_rows, dtype=np.int32)
    for cells in table.columns.values():
        filled += cells.is_valid().to_numpy() if cells.null_count else 1
    keep = filled > 0
    if not keep.any():
        return keep
    first = next(iter(table.columns.values()))
    if is_text(first) and len(table.columns) > 1 and (filled == 1).any():
        comment = pc.match_substring_regex(first, r"^(# |#$|```|[-=_*]{3,}$)")
        keep &= ~(comment.fill_null(False).to_numpy() & (filled == 1))
    repeats = np.ones(table.n_rows, dtype=bool)
    for name, cells in table.columns.items():
        if name not in table.unnamed and repeats.any():
            repeats &= is_text(cells) and pc.equal(cells, name).fill_null(False).to_numpy()
    keep &= ~repeats

    # Look at the last five rows, from the bottom up.
    for row in np.flatnonzero(keep)[:-6:-1]:
        values = (cells[int(row)].as_py() for cells in table.columns.values())
        text = next(value for value in values if value is not None)
        if not isinstance(text, str) or dates.is_date(text):
            break
        alone = filled[row] == 1 and len(table.columns) > 1
        if not (_TOTAL.fullmatch(text) or (alone and _FOOTER.search(text[: limits.LONGEST_VALUE]))):
            break
        keep[row] = False
        message = f"Skipped {table.where(row)} ({text[:40]!r}): a total or a note."
        table.add_notice("footer_row", message, line=int(table.lines[row]))
    return keep
