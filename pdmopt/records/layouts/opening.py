"""Open the source of the readings, and bring it into the layout of one row for each reading."""

import os
from dataclasses import replace

from pdmopt.errors import InputError
from pdmopt.options.reading import ReadOptions
from pdmopt.records.layouts import column_per_unit
from pdmopt.records.layouts.roles import sensor_test
from pdmopt.records.schema import Schema
from pdmopt.tables import Source, Table, read_table
from pdmopt.tables.files.folders import FOLDER_COLUMN
from pdmopt.tables.names import UNIT_NAMES, folded
from pdmopt.tables.sources import local_path
from pdmopt.tables.waveforms.detection import ask_if_files_are_snapshots


def open_readings(source: Source, options: ReadOptions, stored: Schema | None) -> Table:
    """Today's data may be laid out as the study's was, or else be an ordinary table."""
    if stored and stored.waveform and options.waveform != stored.waveform:
        raise InputError(
            f"The model was tuned on snapshots of {stored.waveform:g} Hz. Give snapshots of that "
            "rate, and leave out --waveform."
        )
    if options.waveform and options.layout:
        raise InputError("--waveform and --layout describe different files. Leave one out.")
    folder = _folder_name(source)
    if options.waveform and (folder or not (stored and stored.waveform)):
        # Not at the top, since SciPy takes long to import.
        from pdmopt.tables.waveforms.snapshots import read_snapshots

        return read_snapshots(source, options)
    if folder and not (stored or _says_how_lives_end(options)):
        ask_if_files_are_snapshots(folder, options)
    if options.layout == column_per_unit.LAYOUT:
        table = read_table(source, options)
        if stored and stored.layout and table.named(UNIT_NAMES):
            return table
        return column_per_unit.unpivot(table, stored)
    may_round = sensor_test(options, stored)
    if stored and folded(stored.unit_col or "") == FOLDER_COLUMN and not options.unit_col:
        table = read_table(source, replace(options, unit_col=FOLDER_COLUMN), may_round=may_round)
        return table if table.find(FOLDER_COLUMN) else table.with_options(unit_col=None)
    return read_table(source, options, may_round=may_round)


def _folder_name(source: Source) -> str | None:
    name = os.fspath(source) if isinstance(source, str | os.PathLike) else None
    # Unlike Path's, this test does not raise for a path that cannot be read.
    return name if name and os.path.isdir(local_path(name)) else None  # noqa: PTH112


def _says_how_lives_end(options: ReadOptions) -> bool:
    flags = (options.failures, options.replacements, options.event_col, options.rul_col)
    return any((*flags, options.fails_at, options.time_origin, options.layout))
