"""Read one sheet of an xlsx workbook as a Table."""

import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from xml.etree import ElementTree

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook

from pdmopt.errors import InputError, suggestion
from pdmopt.notices import Notice
from pdmopt.options.reading import ReadOptions
from pdmopt.tables import limits
from pdmopt.tables.files.compression import read_member
from pdmopt.tables.formats.excel import sheet_xml
from pdmopt.tables.formats.excel.sheet_xml import Place
from pdmopt.tables.formats.frames import from_cells, plain_type
from pdmopt.tables.formats.header import HEAD_ROWS, build_table, known_names, locate_header
from pdmopt.tables.names import bare, clean, folded, listing
from pdmopt.tables.table import Table

_Rows = list[list[object]]


def read_workbook(name: str, archive: zipfile.ZipFile, options: ReadOptions) -> Table:
    if sum(member.file_size for member in archive.infolist()) > limits.MAX_WORKBOOK_BYTES:
        raise InputError(
            f"{name} unpacks to more than the limit of "
            f"{limits.MAX_WORKBOOK_BYTES // limits.MEGABYTE} MB. Save it as CSV or Parquet."
        )
    with _damage_as_input_error(name):
        content = {member: read_member(name, archive, member) for member in archive.namelist()}
        parts = _sheet_parts(name, content, options.sheet)
        for title, part in parts.items():
            _check_extent(name, title, content[part])
            content[part] = sheet_xml.without_impossible_dates(content[part])
        book = CalamineWorkbook.from_filelike(_repacked(content))
        sheets = {title: _read_sheet(book, title, content[part]) for title, part in parts.items()}
    title = _choose_sheet(name, {title: rows for title, rows in sheets.items() if rows}, options)
    rows = sheets[title]
    flagged = bool(re.search(rb'fullCalcOnLoad="(1|true)"', content["xl/workbook.xml"]))
    formulas = sheet_xml.uncomputed(content[parts[title]], recalculates_on_load=flagged)
    notices = _mark_uncomputed(name, rows, formulas)
    del content
    head = _head(rows)
    location = locate_header(head, options)
    body = rows[location.start :]
    header = None if location.header is None else head[location.header]
    notices += _duration_notices(name, header, body)
    return build_table(
        name,
        header,
        [plain_type(from_cells([_value(row[i]) for row in body])) for i in range(len(rows[0]))],
        np.arange(location.start, len(rows)) + 1,
        options,
        line_word="row",
        notices=notices + location.notices(name, "row"),
    )


@contextmanager
def _damage_as_input_error(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except BaseException as error:
        expected = (CalamineError, ElementTree.ParseError, LookupError, OverflowError, ValueError)
        # A Rust panic does not derive from Exception, and its class cannot be imported.
        if not isinstance(error, expected) and type(error).__name__ != "PanicException":
            raise
        raise InputError(
            f"{name} is a damaged workbook ({str(error)[:200]}). Save it again, or as CSV."
        ) from None


def _repacked(content: dict[str, bytes]) -> io.BytesIO:
    """Zip the checked content anew, since calamine does not enforce a member's declared size."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for member, data in content.items():
            archive.writestr(member, data)
    packed.seek(0)
    return packed


def _sheet_parts(name: str, content: dict[str, bytes], wanted: str | None) -> dict[str, str]:
    """Map sheet titles to their XML members: the `wanted` sheet, or else all visible ones."""
    links = ElementTree.fromstring(content["xl/_rels/workbook.xml.rels"])
    targets = {link.attrib["Id"]: link.attrib["Target"] for link in links}
    book = ElementTree.fromstring(content["xl/workbook.xml"])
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


def _check_extent(name: str, title: str, xml: bytes) -> None:
    """Calamine allocates the whole rectangle, so one cell in a far corner could fill the memory."""
    n_rows, n_columns = sheet_xml.extent(xml)
    if n_rows * n_columns > limits.MAX_SHEET_CELLS:
        raise InputError(
            f"Sheet {title!r} of {name} spans {n_rows:,} rows and {n_columns:,} columns; the limit "
            f"is {limits.MAX_SHEET_CELLS:,} cells. Clear stray cells, or save it as CSV."
        )


def _read_sheet(book: CalamineWorkbook, title: str, xml: bytes) -> _Rows:
    rows: _Rows = [list(r) for r in book.get_sheet_by_name(title).to_python(skip_empty_area=False)]
    # Calamine gives #DIV/0! as an empty cell, which in a decisions file would mean "never".
    for place, error in sheet_xml.errors(xml):
        _put(rows, place, error)
    return rows


def _put(rows: _Rows, place: Place, text: str) -> None:
    row, column = place
    if 0 < row <= len(rows) and column <= len(rows[0]):
        rows[row - 1][column - 1] = text


def _mark_uncomputed(name: str, rows: _Rows, formulas: dict[Place, str]) -> list[Notice]:
    """Put an error value in formula cells without a value. A row of only those becomes empty."""
    if not formulas:
        return []
    for place in formulas:
        _put(rows, place, "")
    filled = {number for number, row in enumerate(rows, 1) if any(cell != "" for cell in row)}
    for place in formulas:
        if place[0] in filled:
            _put(rows, place, "#UNCOMPUTED!")
    cell = next(iter(formulas.values()))
    message = (
        f"{len(formulas)} formula(s) in {name} were saved without their values, first in cell "
        f"{cell}. They count as missing."
    )
    fix = "Open the workbook in a spreadsheet program, recalculate it, and save it."
    values = {"source": name, "count": len(formulas), "cell": cell}
    return [Notice("uncomputed_formulas", message, fix, values=values)]


def _choose_sheet(name: str, sheets: dict[str, _Rows], options: ReadOptions) -> str:
    if not sheets:
        raise InputError(f"{name} has no data. Export it again, or choose another --sheet.")
    likely = [title for title, rows in sheets.items() if _has_header(rows, options)]
    if len(sheets) == 1 or len(likely) == 1:
        return (likely or list(sheets))[0]
    raise InputError(f"{name} has the sheets {listing(sheets, 20)}. Choose one with --sheet.")


def _has_header(rows: _Rows, options: ReadOptions) -> bool:
    """Whether a sheet looks like data, and not like a cover page or notes."""
    head = _head(rows)
    header = locate_header(head, options).header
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


def _duration_notices(name: str, header: list[str] | None, body: _Rows) -> list[Notice]:
    notices = []
    for index in range(len(body[0]) if body else 0):
        if any(isinstance(row[index], timedelta) for row in body):
            column = clean(header[index] if header else "") or f"column_{index + 1}"
            message = f"Column {column!r} of {name} holds durations, which are read as hours."
            notices.append(Notice("workbook_durations", message, values={"column": column}))
    return notices


def _value(cell: object) -> object:
    if type(cell) is date:
        return datetime.combine(cell, time())
    if isinstance(cell, timedelta):
        return cell / timedelta(hours=1)
    return None if cell == "" else cell
