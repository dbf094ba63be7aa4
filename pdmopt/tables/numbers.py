"""Parse numbers as people write them: decimal commas, grouped digits, brackets, missing values."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pdmopt.arrays import BoolArray, FloatArray
from pdmopt.tables.limits import LONGEST_VALUE

MISSING_MARKS = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", "none", "\\n"}
    | {"-", "--", "?", ".", "\u2013", "\u2014"}
)
_WORDS = {"true": 1.0, "false": 0.0, "inf": np.inf, "infinity": np.inf}
_EXPONENT = r"(?:[eE][+-]?[0-9]+)?"
_PLAIN = {mark: rf"(?:[0-9]+[{mark}]?[0-9]*|[{mark}][0-9]+){_EXPONENT}" for mark in ".,"}
_UNSIGNED = {
    mark: re.compile(
        rf"{_PLAIN[mark]}|[1-9][0-9]{{0,2}}(?:[{group} '\u2019][0-9]{{3}})+(?:[{mark}][0-9]*)?"
    )
    for mark, group in (".,", ",.")
}


class AmbiguousNumberError(ValueError):
    """A number such as 1,234, where the comma may mark decimals or thousands."""


@dataclass(frozen=True, eq=False)
class Numbers:
    """A column as numbers. `unparsed` marks cells of other text; those and empty cells are NaN."""

    values: FloatArray
    unparsed: BoolArray


def possible_values(text: str) -> dict[str, float]:
    """The value of `text` under each decimal mark that fits it. Empty if it is not a number."""
    if len(text) > LONGEST_VALUE:
        return {}
    text = unicodedata.normalize("NFKC", text).replace("\u2212", "-").strip()
    sign = 1.0
    divisor = 1.0
    if text.endswith("%"):
        text = text[:-1].rstrip()
        divisor = 100.0
    if text.startswith("(") and text.endswith(")"):
        text = text[1:-1]
        sign = -1.0
    elif text.startswith(("-", "+", "\u2013")):
        sign = 1.0 if text[0] == "+" else -1.0
        text = text[1:]
    elif text.endswith("-"):
        text = text[:-1]
        sign = -1.0
    if text.casefold() in _WORDS:
        return dict.fromkeys(".,", sign * _WORDS[text.casefold()])
    return {
        mark: sign * float(re.sub(rf"[^0-9eE+\-{mark}]", "", text).replace(",", ".")) / divisor
        for mark, pattern in _UNSIGNED.items()
        if pattern.fullmatch(text)
    }


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark, by majority of the cells that fit only one; None without such cells."""
    votes = [next(iter(found)) for found in map(possible_values, cells) if len(found) == 1]
    return max(".,", key=votes.count) if votes else None


def parse_number(text: str, mark: str | None) -> float | None:
    """None if `text` is not a number. The decimal `mark` decides an ambiguous one."""
    found = possible_values(text)
    if len(set(found.values())) < 2:
        return next(iter(found.values()), None)
    if mark is None and "," in text:
        raise AmbiguousNumberError(text)
    return found[mark or "."]


def parse_numbers(cells: pa.ChunkedArray, mark: str | None) -> Numbers:
    """Parse a column of text: plain numbers in bulk, and each other distinct cell once."""
    try:
        # This test is much faster than `_is_plain`. If it accepts too much, the conversion fails.
        unsigned = pc.ascii_ltrim(cells, "-")
        plain = pc.ascii_is_decimal(pc.replace_substring(unsigned, mark or ".", ""))
        plain = plain if (pc.mean(plain).as_py() or 0) > 0.9 else _is_plain(cells, mark)
        values = _convert(cells, plain, mark)
    except pa.ArrowInvalid:
        plain = _is_plain(cells, mark)
        values = _convert(cells, plain, mark)
    unparsed = np.zeros(len(cells), dtype=bool)
    rows = np.flatnonzero(~plain.fill_null(True).to_numpy())
    if len(rows):
        rest = cells.take(rows).combine_chunks().dictionary_encode()
        spellings = rest.dictionary.to_pylist()
        codes = rest.indices.to_numpy()
        mark = mark or decimal_mark(spellings)
        parsed = [
            np.nan if text.casefold() in MISSING_MARKS else parse_number(text, mark)
            for text in spellings
        ]
        values[rows] = np.array(parsed, dtype=np.float64)[codes]
        unparsed[rows] = np.array([value is None for value in parsed])[codes]
    return Numbers(values, unparsed)


def _is_plain(cells: pa.ChunkedArray, mark: str | None) -> pa.ChunkedArray:
    return pc.match_substring_regex(cells, rf"^[+-]?{_PLAIN[mark or '.']}$")


def _convert(cells: pa.ChunkedArray, plain: pa.ChunkedArray, mark: str | None) -> FloatArray:
    digits = pc.if_else(plain, cells, None)
    if mark == ",":
        digits = pc.replace_substring(digits, ",", ".")
    return np.array(pc.cast(digits, pa.float64()).to_numpy())


def round_significant(values: FloatArray) -> FloatArray:
    """Round to 13 significant digits, so that 0.1 + 0.2 equals 0.3, and turn -0.0 into 0.0."""
    if (np.rint(values) == values).all() and np.abs(values).max(initial=0) < 1e13:
        return values + 0.0
    size = np.abs(np.where(np.isfinite(values) & (values != 0), values, 1.0))
    scale = 10.0 ** np.clip(12 - np.floor(np.log10(size)), 0, 22)
    return np.asarray(np.round(values * scale) / scale + 0.0)
