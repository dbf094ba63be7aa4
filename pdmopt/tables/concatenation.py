"""Stack tables, matching their columns by name."""

from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from pdmopt.tables import limits
from pdmopt.tables.formats.frames import plain_type
from pdmopt.tables.names import folded
from pdmopt.tables.table import Table, as_text


def stack_columns(
    name: str, tables: Sequence[Table]
) -> tuple[dict[str, pa.ChunkedArray], dict[str, str]]:
    """All columns, and for each that some table lacks, that table's name."""
    titles: dict[str, str] = {}
    for table in tables:
        for title in table.columns:
            titles.setdefault(folded(title), title)
    limits.check_shape(name, sum(table.n_rows for table in tables), len(titles))
    columns = {}
    partial = {}
    for title in titles.values():
        parts = []
        for table in tables:
            if found := table.find(title, loosely=False):
                parts.append(table.columns[found])
            else:
                parts.append(pa.chunked_array([pa.nulls(table.n_rows)]))
                partial[title] = table.name
        columns[title] = _concatenate_column(parts)
    return columns, partial


def _concatenate_column(parts: list[pa.ChunkedArray]) -> pa.ChunkedArray:
    dtypes = {part.type for part in parts if part.null_count < len(part)}
    if len(dtypes) != 1:
        parts = [_unambiguous_text(part) for part in parts]
    dtype = dtypes.pop() if len(dtypes) == 1 else pa.string()
    filled = [part.chunks if part.type == dtype else [pa.nulls(len(part), dtype)] for part in parts]
    return pa.chunked_array([chunk for chunks in filled for chunk in chunks], dtype)


def _unambiguous_text(part: pa.ChunkedArray) -> pa.ChunkedArray:
    """Write 1.234 as 1.234e0, so that it is not read as 1234 beside a file with decimal commas."""
    if pa.types.is_nested(part.type):
        return plain_type(part)
    if not pa.types.is_floating(part.type):
        return as_text(part)
    return pc.replace_substring_regex(as_text(part), r"^(-?\d{1,3}\.\d{3})$", r"\1e0")
