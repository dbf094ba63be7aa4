"""A folder or zip archive of files with the same columns becomes one table."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import takewhile
from pathlib import PurePath

import numpy as np

from pdmopt.notices import Notice
from pdmopt.options.reading import ReadOptions
from pdmopt.tables import dates, limits
from pdmopt.tables.concatenation import stack_columns
from pdmopt.tables.files import partitions
from pdmopt.tables.files.selection import data_files, skip_notice, unit_of_file
from pdmopt.tables.names import UNIT_NAMES, bare, clean, folded, listing
from pdmopt.tables.table import Table

# With `--unit-col folder`, each subfolder holds the files of one machine.
FOLDER_COLUMN = "folder"
_MOST_WARNINGS = 5


def read_files(
    name: str,
    files: Sequence[str],
    read: Callable[[str], Table],
    options: ReadOptions,
    skipped: Sequence[Notice] = (),
) -> Table:
    """Concatenate the files. Each is one machine, unless they are the parts of one table.

    Args:
        files: Their paths within the folder, with forward slashes.
        skipped: Notices about files that were already left out.
    """
    skipped = list(skipped)
    in_parts = partitions.is_written_in_parts(files)
    tables = _read_each(name, data_files(name, files, skipped), read, options)
    notices = [notice for table in tables.values() for notice in table.notices]
    if len(notices) > _MOST_WARNINGS:
        n_more = len(notices) - _MOST_WARNINGS
        message = f"The files in {name} gave {n_more} more warning(s), which are not shown."
        notices[_MOST_WARNINGS:] = [Notice("more_file_warnings", message, values={"count": n_more})]
    notices += skipped
    if not in_parts and (empty := [file for file, table in tables.items() if not table.n_rows]):
        notices.append(skip_notice("empty_files", name, empty, "no rows of data"))
    tables = {file: table for file, table in tables.items() if table.n_rows} or tables
    combined = _concatenate_tables(name, list(tables.values()), options, notices)
    keys = {folded(key) for file in tables for key in partitions.partition_keys(file)}
    key_columns = [column for column in combined.columns if folded(column) in keys]
    combined = partitions.resolve_date_keys(combined, key_columns)
    if in_parts or _is_one_table(combined, list(tables)):
        return _as_one_table(combined)
    _warn_of_dated_files(combined, list(tables))
    return replace(combined, file_units=_unit_ids(list(tables)))


def _read_each(
    name: str, files: list[str], read: Callable[[str], Table], options: ReadOptions
) -> dict[str, Table]:
    by_folder = folded(options.unit_col or "") == FOLDER_COLUMN
    tables = {}
    n_rows = 0
    folders = _folders(files)
    if by_folder and not any(folders):
        # All files are in one subfolder, or in none.
        folders = [clean(PurePath(file).parent.name) for file in files]
    for file, folder in zip(files, folders, strict=True):
        keys = partitions.partition_keys(file)
        if by_folder:
            keys = {FOLDER_COLUMN: folder or unit_of_file(file)} | keys
        table = partitions.with_keys(read(file), keys)
        tables[file] = table
        n_rows += table.n_rows
        limits.check_shape(name, n_rows, len(table.columns))
    return tables


def _folders(files: list[str]) -> list[str]:
    """Each file's folder, without the leading folders that all files share."""
    paths = [file.split("/")[:-1] for file in files]
    shared = list(takewhile(lambda level: len(set(level)) == 1, zip(*paths, strict=False)))
    return [clean("/".join(each[len(shared) :])) for each in paths]


def _unit_ids(files: list[str]) -> tuple[str, ...]:
    """The machine ids: the file names if unique, else the folders if unique, else both."""
    names = [unit_of_file(file) for file in files]
    folders = _folders(files)
    if len(set(names)) == len(files):
        return tuple(names)
    if len(set(names)) == 1 and len(set(folders) - {""}) == len(files):
        return tuple(folders)
    return tuple("/".join(filter(None, pair)) for pair in zip(folders, names, strict=True))


def _is_one_table(table: Table, files: list[str]) -> bool:
    columns = table.named(UNIT_NAMES)
    if all(map(partitions.may_be_part, files)) and not all(bare(c) == "id" for c in columns):
        return True
    return len(files) == 1 and any(_names_several_machines(table, column) for column in columns)


def _names_several_machines(table: Table, column: str) -> bool:
    n_values = len(table.labels(column)[0])
    is_row_number = bare(column) == "id" and n_values == table.n_rows
    return n_values > 1 and not is_row_number


def _as_one_table(table: Table) -> Table:
    assert table.file_of_row is not None
    last_lines = np.zeros(len(table.files), dtype=np.int64)
    np.maximum.at(last_lines, table.file_of_row, table.lines)
    before = np.cumsum(last_lines) - last_lines
    return replace(
        table,
        lines=table.lines + before[table.file_of_row],
        files=(),
        file_of_row=None,
        parts=tuple(zip(before.tolist(), table.files, strict=True)),
    )


def _warn_of_dated_files(table: Table, files: list[str]) -> None:
    if table.options.unit_col or table.named(UNIT_NAMES) or len(set(_folders(files))) < 2:
        return
    if all(dates.is_date(unit_of_file(file)) for file in files):
        table.add_notice(
            "dated_file_names",
            f"Each file in {table.name} counts as one machine, although the file names are dates.",
            f"If each subfolder is a machine, give --unit-col {FOLDER_COLUMN}.",
        )


def _concatenate_tables(
    name: str, tables: list[Table], options: ReadOptions, notices: list[Notice]
) -> Table:
    columns, partial = stack_columns(name, tables)
    lengths = [table.n_rows for table in tables]
    if partial:
        message = (
            f"Not every file has {listing(partial)} ({next(iter(partial.values()))} does not). "
            "Those readings count as missing."
        )
        notices.append(Notice("columns_missing_in_files", message, values={"columns": [*partial]}))
    return Table(
        name,
        columns,
        np.concatenate([table.lines for table in tables]),
        options,
        tables[0].line_word,
        files=tuple(table.name for table in tables),
        file_of_row=np.repeat(np.arange(len(tables)), lengths),
        unnamed=tuple({title: None for table in tables for title in table.unnamed}),
        notices=notices,
    )
