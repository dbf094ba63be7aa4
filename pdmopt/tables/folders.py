"""A folder or zip archive of files with the same columns becomes one table."""

import re
from collections.abc import Callable, Sequence
from pathlib import PurePath

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pdmopt.errors import InputError
from pdmopt.options.reading import ReadOptions
from pdmopt.tables import limits
from pdmopt.tables.names import clean, folded, listing, natural_key
from pdmopt.tables.table import Table, as_text

_ENDINGS = re.compile(
    r"(\.(csv|tsv|tab|txt|dat|data|asc|log|xlsx|xlsm|xls|ods|parquet|pq))?(\.(gz|bz2|xz|zst|zip))?$",
    re.IGNORECASE,
)
_NOT_DATA = re.compile(r"(readme|licen[cs]e)\b|.*\.[a-z][a-z0-9]{1,4}$", re.IGNORECASE)
_MOST_WARNINGS = 5


def unit_of_file(file: str) -> str:
    return clean(_ENDINGS.sub("", PurePath(file).name, count=1))


def _is_data(file: str) -> bool:
    name = PurePath(file).name
    has_ending = clean(name) != unit_of_file(name)
    return not _NOT_DATA.match(name.split(".")[0] if has_ending else name)


def read_files(
    name: str, files: Sequence[str], read: Callable[[str], Table], options: ReadOptions
) -> Table:
    if len(files) > limits.MAX_FILES:
        raise InputError(
            f"{name} has {len(files):,} files; the limit is {limits.MAX_FILES:,}. "
            "Put the units in one table with a unit column."
        )
    files = [file for file in files if not PurePath(file).name.startswith((".", "~$"))]
    chosen = sorted(filter(_is_data, files), key=natural_key)
    if not chosen:
        raise InputError(
            f"{name} has no data files. Give a folder with one CSV, text, xlsx or Parquet file "
            "for each unit, or give one file."
        )
    tables, n_rows = [], 0
    for file in chosen:
        tables.append(read(file))
        n_rows += tables[-1].n_rows
        limits.check_shape(name, n_rows, len(tables[-1].columns))
    warnings = [warning for table in tables for warning in table.warnings]
    if len(warnings) > _MOST_WARNINGS:
        warnings[_MOST_WARNINGS:] = [f"{len(warnings) - _MOST_WARNINGS} more such warnings."]
    if others := sorted(set(files) - set(chosen)):
        warnings.append(f"Skipped {listing(others)} in {name}: not data files.")
    if empty := [table.name for table in tables if not table.n_rows]:
        warnings.append(f"Skipped {listing(empty)}: no rows of data.")
    return _joined(name, [table for table in tables if table.n_rows] or tables, options, warnings)


def _joined(name: str, tables: list[Table], options: ReadOptions, warnings: list[str]) -> Table:
    titles: dict[str, str] = {}
    for table in tables:
        for title in table.columns:
            titles.setdefault(folded(title), title)
    lengths = [table.n_rows for table in tables]
    limits.check_shape(name, sum(lengths), len(titles))
    columns, partial = {}, {}
    for title in titles.values():
        parts = []
        for table in tables:
            if found := table.find(title, loosely=False):
                parts.append(table.columns[found])
            else:
                parts.append(pa.chunked_array([pa.nulls(table.n_rows)]))
                partial[title] = table.name
        columns[title] = _concatenated(parts)
    if partial:
        warnings.append(
            f"Not every file has {listing(partial)} ({next(iter(partial.values()))} does not). "
            "Those readings count as missing."
        )
    return Table(
        name,
        columns,
        np.concatenate([table.lines for table in tables]),
        options,
        tables[0].line_word,
        files=tuple(table.name for table in tables),
        file_of_row=np.repeat(np.arange(len(tables)), lengths),
        unnamed=tuple({title: None for table in tables for title in table.unnamed}),
        warnings=warnings,
    )


def _concatenated(parts: list[pa.ChunkedArray]) -> pa.ChunkedArray:
    kinds = {part.type for part in parts if part.null_count < len(part)}
    if len(kinds) == 1:
        kind = kinds.pop()
    else:
        # An exponent keeps a decimal comma in another file from making 1.234 a thousand.
        kind, parts = pa.string(), [_marked_text(part) for part in parts]
    filled = [part.chunks if part.type == kind else [pa.nulls(len(part), kind)] for part in parts]
    return pa.chunked_array([chunk for chunks in filled for chunk in chunks], kind)


def _marked_text(part: pa.ChunkedArray) -> pa.ChunkedArray:
    if not pa.types.is_floating(part.type):
        return as_text(part)
    return pc.replace_substring_regex(as_text(part), r"^(-?\d{1,3}\.\d{3})$", r"\1e0")
