"""Recognize a folder of snapshots from a few of its files, before all of them fill the memory."""

from collections import Counter
from pathlib import Path

import numpy as np

from pdmopt.errors import InputError
from pdmopt.options.reading import ReadOptions
from pdmopt.tables import limits
from pdmopt.tables.files.partitions import may_be_part
from pdmopt.tables.files.selection import data_files, list_folder
from pdmopt.tables.names import EVENT_NAMES, FAILURE_TIME_NAMES, TIME_NAMES, UNIT_NAMES
from pdmopt.tables.sources import file_errors, local_path, read_table
from pdmopt.tables.table import Table

_FILES_TO_READ = 7
_LARGEST_BYTES = 8 * limits.MEGABYTE
_FEWEST_ROWS = 256


def ask_if_files_are_snapshots(name: str, options: ReadOptions) -> None:
    """Raise if most files are equally long signals, without ids, dates or events."""
    root = local_path(name)
    with file_errors(name, root):
        files = data_files(name, list_folder(name, root, []), [])
        if len(files) < 3 or any(map(may_be_part, files)):
            return
        chosen = np.unique(np.linspace(0, len(files) - 1, _FILES_TO_READ).astype(int))
        lengths = Counter[int]()
        n_folders = len({file.rpartition("/")[0] for file in files})
        for index in chosen:
            table = _small_table(root / files[index], options)
            if table and _may_be_snapshot(table, is_grouped=1 < n_folders < len(files) / 2):
                lengths[table.n_rows] += 1
    for n_rows, count in lengths.items():
        if count > max(len(chosen) / 2, 2):
            raise InputError(
                f"Most files in {name} have exactly {n_rows:,} rows, as vibration snapshots do. If "
                "they are snapshots, give their sampling rate with --waveform HZ. If each file is "
                "the history of one machine, give --time-origin zero."
            )


def _small_table(path: Path, options: ReadOptions) -> Table | None:
    try:
        return read_table(path, options) if path.stat().st_size <= _LARGEST_BYTES else None
    except InputError:
        return None


def _may_be_snapshot(table: Table, *, is_grouped: bool) -> bool:
    """Unless the files are grouped in subfolders, a column must swing about 0."""
    if table.n_rows < _FEWEST_ROWS or table.named(UNIT_NAMES | EVENT_NAMES | FAILURE_TIME_NAMES):
        return False
    if any(map(table.holds_dates, table.named(TIME_NAMES))):
        return False
    signs = (np.sign(table.numbers(column).values) for column in table.columns)
    return is_grouped or any(min(np.mean(each > 0), np.mean(each < 0)) > 1 / 4 for each in signs)
