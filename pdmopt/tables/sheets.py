"""Excel workbooks."""

import io
import re
import zipfile
from collections.abc import Sequence
from datetime import date, datetime, time
from xml.etree import ElementTree

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook

from pdmopt.errors import InputError, suggestion
from pdmopt.options.reading import ReadOptions
from pdmopt.tables import limits
from pdmopt.tables.compression import read_member
from pdmopt.tables.frames import from_cells, plain_type
from pdmopt.tables.layout import (
    HEAD_ROWS,
    build_table,
    find_layout,
    known_names,
    skipped_warnings,
)
from pdmopt.tables.names import bare, folded, listing
from pdmopt.tables.table import Table

_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Za-z]+)(\d+)["'][^>]*(?<!/)>""")
_ERROR_CELL = re.compile(
    rb'<c r="([A-Z]+)(\d+)"[^>]* t="e"[^>]*>(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)?<v>([^<]*)'
)

_Rows = list[list[object]]


def read_workbook(name: str, data: bytes, archive: zipfile.ZipFile, options: ReadOptions) -> Table:
    if sum(member.file_size for member in archive.infolist()) > limits.MAX_WORKBOOK_BYTES:
        raise InputError(
            f"{name} unpacks to more than the limit of "
            f"{limits.MAX_WORKBOOK_BYTES // limits.MEGABYTE} MB. Save it as CSV or Parquet."
        )
    try:
        # Calamine does not hold a part to its stated size; reading it here first does.
        for member in archive.namelist():
            read_member(name, archive, member)
        parts = _sheet_parts(name, archive, options.sheet)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {
            title: rows
            for title, part in parts.items()
            if (rows := _read_sheet(name, book, title, read_member(name, archive, part)))
        }
    except (CalamineError, ElementTree.ParseError, KeyError) as error:
        raise InputError(f"{name} is a damaged workbook ({error}). Save it again.") from None
    rows = _choose(name, sheets, options)
    head = _head(rows)
    layout = find_layout(head, options)
    body = rows[layout.start :]
    return build_table(
        name,
        None if layout.header is None else head[layout.header],
        [plain_type(from_cells([_value(row[i]) for row in body])) for i in range(len(rows[0]))],
        np.arange(layout.start, len(rows)) + 1,
        options,
        line_word="row",
        warnings=skipped_warnings(name, "row", [row + 1 for row in layout.skipped]),
    )


def _sheet_parts(name: str, archive: zipfile.ZipFile, wanted: str | None) -> dict[str, str]:
    """The file in the archive of the wanted sheet, or else of each visible one."""
    links = ElementTree.fromstring(read_member(name, archive, "xl/_rels/workbook.xml.rels"))
    targets = {link.attrib["Id"]: link.attrib["Target"] for link in links}
    book = ElementTree.fromstring(read_member(name, archive, "xl/workbook.xml"))
    parts = {}
    for sheet in book.iterfind(".//{*}sheet"):
        target = targets["".join(v for key, v in sheet.attrib.items() if key.endswith("}id"))]
        if "chartsheets" not in target and (wanted or sheet.get("state", "visible") == "visible"):
            parts[sheet.attrib["name"]] = target[1:] if target.startswith("/") else f"xl/{target}"
    if wanted is None:
        return parts
    if chosen := {title: part for title, part in parts.items() if folded(title) == folded(wanted)}:
        return chosen
    raise InputError(f"--sheet {wanted}: {name} has no such sheet. {suggestion(wanted, parts)}")


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(letters.upper()[::-1]))


def _read_sheet(name: str, book: CalamineWorkbook, title: str, xml: bytes) -> _Rows:
    # One stray cell in a far corner would make calamine fill memory with the cells between.
    n_rows, letters = 0, set()
    for cell in _FILLED_CELL.finditer(xml):
        letters.add(cell[1])
        n_rows = max(n_rows, int(cell[2]))
    n_columns = max(map(_column_number, letters), default=0)
    if n_rows * n_columns > limits.MAX_SHEET_CELLS:
        raise InputError(
            f"Sheet {title!r} of {name} spans {n_rows:,} rows and {n_columns:,} columns; the limit "
            f"is {limits.MAX_SHEET_CELLS:,} cells. Clear stray cells, or save it as CSV."
        )
    rows: _Rows = [list(r) for r in book.get_sheet_by_name(title).to_python(skip_empty_area=False)]
    # Calamine gives #DIV/0! as an empty cell, which in a decisions file would mean "never".
    for column, row, error in _ERROR_CELL.findall(xml) if b't="e"' in xml else ():
        if int(row) <= len(rows) and _column_number(column) <= len(rows[0]):
            rows[int(row) - 1][_column_number(column) - 1] = error.decode()
    return rows


def _choose(name: str, sheets: dict[str, _Rows], options: ReadOptions) -> _Rows:
    if not sheets:
        raise InputError(f"{name} has no data. Export it again, or choose another --sheet.")
    likely = [title for title, rows in sheets.items() if _has_header(rows, options)]
    if len(sheets) == 1 or len(likely) == 1:
        return sheets[(likely or list(sheets))[0]]
    raise InputError(f"{name} has the sheets {listing(sheets, 20)}. Choose one with --sheet.")


def _has_header(rows: _Rows, options: ReadOptions) -> bool:
    """Whether a sheet may be the data, unlike a cover page or notes."""
    head = _head(rows)
    header = find_layout(head, options).header
    if header is None:
        return len(rows) > 20
    names = {bare(cell) for cell in head[header] if cell}
    return len(names) > 1 and bool(names & known_names(options))


def _head(rows: Sequence[Sequence[object]]) -> list[list[str]]:
    first = next((i for i, row in enumerate(rows) if any(cell != "" for cell in row)), 0)
    return [
        [f"{cell:.15g}" if isinstance(cell, float) else str(cell).strip() for cell in row]
        for row in rows[: first + HEAD_ROWS]
    ]


def _value(cell: object) -> object:
    if type(cell) is date:
        return datetime.combine(cell, time())
    return None if cell == "" else cell
