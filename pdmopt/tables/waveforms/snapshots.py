"""Read a folder of snapshots as a table with one row of indicators for each."""

import os
import re
import sys
from collections import Counter, defaultdict
from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from pdmopt.errors import InputError
from pdmopt.notices import Notice
from pdmopt.options.reading import ReadOptions
from pdmopt.tables.files.selection import data_files, list_folder, skip_notice
from pdmopt.tables.names import folded, listing
from pdmopt.tables.sources import Source, file_errors, local_path
from pdmopt.tables.table import Table
from pdmopt.tables.waveforms import file_names
from pdmopt.tables.waveforms.indicators import indicator_names, indicators, oscillates
from pdmopt.tables.waveforms.samples import SampleReader

# With fewer samples, the lowest band would hold hardly any frequency.
MIN_SAMPLES = 64

_FILES_PER_TASK = 100
_MOST_THREADS = 4
_MOST_WARNINGS = 5


class _Snapshot(NamedTuple):
    """What is kept of a file.

    Attributes:
        channels: The `columns` that hold a whole signal.
        values: Their indicators, as the bytes of a float32 array (channels, indicators).
    """

    file: str
    columns: tuple[str, ...]
    channels: tuple[str, ...]
    n_samples: int
    has_gaps: bool
    values: bytes


def read_snapshots(source: Source, options: ReadOptions) -> Table:
    """Each thread holds the samples of one file, or of a few small ones, at a time."""
    name = os.fspath(source) if isinstance(source, str | os.PathLike) else "a DataFrame"
    root = local_path(name)
    notices: list[Notice] = []
    with file_errors(name, root):
        if not isinstance(source, str | os.PathLike) or root.is_file():
            raise InputError(
                f"--waveform needs a folder, not {name}. Give one with a subfolder for each "
                "machine and a file for each snapshot. Unpack an archive first."
            )
        files = data_files(name, list_folder(name, root, notices), notices, snapshots=True)
        files = _within_subfolders(name, files, notices)
        snapshots = _summarize_all(root, files, options, notices)
    snapshots = _vibration_only(name, snapshots, notices)
    _require_same_width(name, snapshots)
    files = [snapshot.file for snapshot in snapshots]
    machines = file_names.machines_of(files, root.resolve().name)
    times, dated = file_names.times_of(name, files, machines)
    columns = {
        options.unit_col or "unit": pa.chunked_array([machines]),
        options.time_col or ("date" if dated else "time"): pa.chunked_array([times]),
        **_indicator_columns(name, snapshots, options, notices),
    }
    lines = np.arange(len(files)) + 1
    parts = tuple(enumerate(files))
    options = replace(options, drop=_dropped_indicators(options, columns))
    return Table(name, columns, lines, options, "snapshot", notices=notices, parts=parts)


def _dropped_indicators(options: ReadOptions, columns: Collection[str]) -> tuple[str, ...]:
    """A channel in --drop stands for all its indicators."""
    assert options.waveform
    known = set(map(folded, columns))
    names = []
    for name in options.drop:
        own = [f"{name}_{suffix}" for suffix in indicator_names(options.waveform)]
        names += own if folded(own[0]) in known else [name]
    return tuple(names)


def _within_subfolders(name: str, files: list[str], notices: list[Notice]) -> list[str]:
    """Beside the machines' folders, a file is something else, such as the log."""
    outside = [file for file in files if "/" not in file]
    if len(outside) in (0, len(files)):
        return files
    notices.append(skip_notice("files_without_machine", name, outside, "in no machine's folder"))
    return [file for file in files if "/" in file]


def _summarize_all(
    root: Path, files: list[str], options: ReadOptions, notices: list[Notice]
) -> list[_Snapshot]:
    tasks = [files[i : i + _FILES_PER_TASK] for i in range(0, len(files), _FILES_PER_TASK)]
    # Threads suffice, since Arrow's parser and SciPy's FFT release the GIL.
    pool = ThreadPoolExecutor(min(pa.cpu_count(), _MOST_THREADS))
    try:
        results = list(pool.map(partial(_summarize, root, SampleReader(options)), tasks))
    finally:
        pool.shutdown(cancel_futures=True)
    notices += [notice for _, own in results for notice in own][:_MOST_WARNINGS]
    return [snapshot for own, _ in results for snapshot in own]


def _summarize(
    root: Path, reader: SampleReader, files: list[str]
) -> tuple[list[_Snapshot], list[Notice]]:
    notices: list[Notice] = []
    snapshots = []
    paths = (root / file for file in files)
    for file, samples in zip(files, reader.read(paths, notices), strict=True):
        n_samples = samples.values.shape[1]
        is_signal = oscillates(samples.values) & (n_samples >= MIN_SAMPLES)
        is_channel = is_signal & np.isfinite(samples.values).all(axis=1)
        values = b""
        if is_channel.any():
            with np.errstate(all="ignore"):
                values = indicators(samples.values[is_channel]).astype(np.float32).tobytes()
        channels = _shared(tuple(samples.names[i] for i in np.flatnonzero(is_channel)))
        has_gaps = bool(is_signal.sum() > len(channels))
        columns = _shared(samples.names)
        snapshots.append(_Snapshot(file, columns, channels, n_samples, has_gaps, values))
    return snapshots, notices[:_MOST_WARNINGS]


@lru_cache(maxsize=64)
def _shared(names: tuple[str, ...]) -> tuple[str, ...]:
    """One object for equal names, to save memory."""
    return names


def _vibration_only(
    name: str, snapshots: list[_Snapshot], notices: list[Notice]
) -> list[_Snapshot]:
    """Leave out the series of files that hold something else, such as temperatures.

    A series is the files whose names have the same letters. The one with the most samples holds
    vibration, and so do those with a file of the same columns and length, and those that are
    alone in their folder and have the same columns.
    """
    series = [sys.intern(file_names.series_of(snapshot.file)) for snapshot in snapshots]
    sizes = Counter[str]()
    shapes = defaultdict(set)
    in_folder = defaultdict(set)
    for key, snapshot in zip(series, snapshots, strict=True):
        sizes[key] += snapshot.n_samples * len(snapshot.channels)
        shapes[key].add((frozenset(map(folded, snapshot.columns)), snapshot.n_samples))
        in_folder[snapshot.file.rpartition("/")[0]].add(key)
    main, size = sizes.most_common(1)[0]
    if not size:
        raise InputError(
            f"No file in {name} holds a waveform: a column of at least {MIN_SAMPLES} numbers that "
            "rise and fall, without gaps. For files of readings over time, leave out --waveform."
        )
    usual_columns = {columns for columns, _ in shapes[main]}
    alone = {key for keys in in_folder.values() if len(keys) == 1 for key in keys}
    kept = {key for key in shapes if shapes[key] & shapes[main]}
    kept |= {key for key in alone if any(columns in usual_columns for columns, _ in shapes[key])}
    chosen = [each for key, each in zip(series, snapshots, strict=True) if key in kept]
    if others := [s.file for key, s in zip(series, snapshots, strict=True) if key not in kept]:
        reason = "their names and their columns or lengths differ from those of the snapshots"
        notices.append(skip_notice("other_recordings", name, others, reason))
    if short := [each.file for each in chosen if each.n_samples < MIN_SAMPLES]:
        reason = f"fewer than {MIN_SAMPLES} samples"
        notices.append(skip_notice("short_snapshots", name, short, reason))
    return [each for each in chosen if each.n_samples >= MIN_SAMPLES]


def _require_same_width(name: str, snapshots: list[_Snapshot]) -> None:
    """Columns without a header are matched by position, so none may be missing."""
    examples = {snapshot.columns: snapshot.file for snapshot in snapshots}
    if len(examples) > 1 and any(re.fullmatch(r"column_\d+", each[-1]) for each in examples):
        one, other = list(examples)[:2]
        raise InputError(
            f"In {name}, {examples[one]} has the columns {listing(one)}, but {examples[other]} has "
            f"{listing(other)}. Give all files the same columns, or a header that names them."
        )


def _indicator_columns(
    name: str, snapshots: list[_Snapshot], options: ReadOptions, notices: list[Notice]
) -> dict[str, pa.ChunkedArray]:
    """The columns `channel_indicator`. They are empty where a file lacks that signal."""
    assert options.waveform
    suffixes = indicator_names(options.waveform)
    titles: dict[str, str] = {}
    blocks = defaultdict[str, np.ndarray](
        lambda: np.full((len(suffixes), len(snapshots)), np.nan, dtype=np.float32)
    )
    for row, snapshot in enumerate(snapshots):
        values = np.frombuffer(snapshot.values, dtype=np.float32).reshape(-1, len(suffixes))
        for channel, own in zip(snapshot.channels, values, strict=True):
            blocks[titles.setdefault(folded(channel), channel)][:, row] = own
    if incomplete := [s.file for s in snapshots if s.has_gaps or len(s.channels) < len(blocks)]:
        message = (
            f"In {len(incomplete)} snapshot(s) of {name}, a channel is absent, constant or has "
            f"gaps: {listing(incomplete)}. Its indicators count as missing there."
        )
        details = {"count": len(incomplete), "files": incomplete[:5]}
        notices.append(Notice("incomplete_snapshots", message, values=details))
    return {
        f"{channel}_{suffix}": pa.chunked_array([pa.array(column, from_pandas=True)])
        for channel, block in blocks.items()
        for suffix, column in zip(suffixes, block, strict=True)
    }
