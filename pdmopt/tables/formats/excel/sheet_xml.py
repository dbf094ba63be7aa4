"""Read from a worksheet's XML what calamine does not report, and repair what would crash it."""

import re
from collections.abc import Iterator
from functools import lru_cache

_ROW_OR_CELL = re.compile(rb"<(?:\w+:)?(row|c)(\s[^<>]*)?(?<!/)>")
_PLACE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]*)(\d+)""")
_FORMULA = rb"(?:<f\b[^<>]*/>|<f\b[^<>]*>[^<]*</f>)"
_ERROR_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)"[^<>]* t="e"[^<>]*>%b?<v>([^<]*)' % _FORMULA)
_FORMULA_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)"([^<>]*)>\s*%b\s*(?:<v>([^<]*))?' % _FORMULA)
_STYLED_LARGE_NUMBER = re.compile(
    rb'(<c\b[^<>]*?)\ss="\d+"([^<>]*>\s*%b?\s*<v>([-+]?(?:\d{7}|[\d.]+e\+?\d|inf|nan)[^<]*))'
    % _FORMULA,
    re.IGNORECASE,
)

Place = tuple[int, int]


def extent(xml: bytes) -> Place:
    """The last row and column with a filled cell. A cell without an address follows the last."""
    row = column = n_rows = n_columns = 0
    for tag in _ROW_OR_CELL.finditer(xml):
        place = _PLACE.search(tag[2] or b"")
        if tag[1] == b"row":
            row = _row_number(place[2]) if place else row + 1
            column = 0
            continue
        column = _column_number(place[1]) if place else column + 1
        n_rows = max(n_rows, _row_number(place[2]) if place else row)
        n_columns = max(n_columns, column)
    return n_rows, n_columns


def errors(xml: bytes) -> Iterator[tuple[Place, str]]:
    """The place and text of each error cell, such as #DIV/0!."""
    for column, row, error in _ERROR_CELL.findall(xml) if b't="e"' in xml else ():
        yield (_row_number(row), _column_number(column)), error.decode(errors="replace")


def uncomputed(xml: bytes, *, recalculates_on_load: bool) -> dict[Place, str]:
    """The place and address (AB3) of the formulas that were saved without a computed value.

    Args:
        recalculates_on_load: The workbook has Excel's fullCalcOnLoad flag. Some libraries set it
            and store 0 for every formula.
    """
    formulas = _FORMULA_CELL.findall(xml) if b"<f" in xml else []
    placeholders = recalculates_on_load and all(value == b"0" for *_, value in formulas)
    return {
        (_row_number(row), _column_number(column)): (column + row).decode()
        for column, row, attributes, value in formulas
        if placeholders or not (value or b't="str"' in attributes)
    }


def without_impossible_dates(xml: bytes) -> bytes:
    """Remove the style of numbers too large to be dates: a date format would crash calamine."""

    def plain(cell: re.Match[bytes]) -> bytes:
        try:
            # The last day that a spreadsheet can show is 31 December 9999.
            return cell[0] if abs(float(cell[3])) <= 2_958_465 else cell[1] + cell[2]
        except ValueError:
            return cell[0]

    return _STYLED_LARGE_NUMBER.sub(plain, xml)


def _row_number(digits: bytes) -> int:
    return int(digits.lstrip(b"0")[:18] or 0)


@lru_cache(maxsize=16_384)
def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(letters.upper()[:9][::-1]))
