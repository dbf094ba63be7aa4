"""InfluxDB's annotated CSV: one or more tables, each below the rows #group, #datatype, #default."""

import re
from dataclasses import replace

import numpy as np

from pdmopt.errors import InputError
from pdmopt.notices import Notice
from pdmopt.options.reading import ReadOptions
from pdmopt.tables.concatenation import stack_columns
from pdmopt.tables.formats.text.delimited import read_delimited
from pdmopt.tables.formats.text.dialect import split_cells
from pdmopt.tables.names import clean
from pdmopt.tables.table import Table, as_text

_ANNOTATIONS = re.compile(rb'^(?:"?#(?:group|datatype|default)"?([,;\t|]).*\n+)+', re.MULTILINE)


def is_annotated(data: bytes) -> bool:
    return _ANNOTATIONS.search(data, endpos=4096) is not None


def read_annotated(name: str, data: bytes, options: ReadOptions, notices: list[Notice]) -> Table:
    """Stack the tables. Their columns may differ."""
    found = list(_ANNOTATIONS.finditer(data))
    ends = [each.start() for each in found[1:]] + [len(data)]
    tables = []
    n_before = data.count(b"\n", 0, found[0].start())
    for annotations, end in zip(found, ends, strict=True):
        # Empty lines in place of the annotations keep the line numbers.
        text = b"\n" * annotations[0].count(b"\n") + data[annotations.end() : end]
        label = f"the table after line {n_before} of {name}" if n_before else name
        table = read_delimited(label, text, options, notices, None)
        if table.n_rows and table.columns.keys() == {"error", "reference"}:
            raise InputError(
                f"{name} is incomplete: the query ended in the error {table.shown('error', 0)}. "
                "Export it again."
            )
        table = _with_defaults(table, annotations, text)
        tables.append(replace(table, lines=table.lines + n_before))
        n_before += text.count(b"\n")
    columns, _ = stack_columns(name, tables)
    lines = np.concatenate([table.lines for table in tables])
    return Table(name, columns, lines, options, notices=notices)


def _with_defaults(table: Table, annotations: re.Match[bytes], text: bytes) -> Table:
    """An empty cell stands for its column's entry in the row #default."""
    separator = annotations[1].decode()
    rows = [split_cells(line, separator) for line in annotations[0].decode().split("\n")]
    defaults = next((row for row in rows if row[0] == "#default"), [])
    header = split_cells(text.lstrip(b"\n").partition(b"\n")[0].decode(), separator)
    filled = {
        title: as_text(table.columns[title]).fill_null(default)
        for title, default in zip(map(clean, header), defaults, strict=False)
        if default and title in table.columns
    }
    return replace(table, columns=table.columns | filled)
