"""Sources whose columns have types already: DataFrames and Parquet."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pdmopt.errors import InputError
from pdmopt.notices import Notice
from pdmopt.options.reading import ReadOptions
from pdmopt.tables import limits
from pdmopt.tables.layout import build_table
from pdmopt.tables.names import TIME_NAMES, bare
from pdmopt.tables.table import FRAME_NAME, Table, shield

_TICKS_PER_DAY = {"s": 86400.0, "ms": 86400e3, "us": 86400e6, "ns": 86400e9}


def read_frame(frame: pd.DataFrame, options: ReadOptions) -> Table:
    name = FRAME_NAME
    limits.check_shape(name, *frame.shape)
    if isinstance(frame.index, pd.DatetimeIndex) and not frame.index.name:
        has_time = not TIME_NAMES.isdisjoint(bare(str(label)) for label in frame.columns)
        frame = frame if has_time else frame.rename_axis("timestamp")
    levels = [level for level in frame.index.names if level and level not in frame.columns]
    if levels:
        frame = frame.reset_index(level=levels)
    titles = [
        "_".join(filter(None, map(str, label))) if isinstance(label, tuple) else str(label)
        for label in frame.columns
    ]
    numbered = titles == [str(index) for index in range(len(titles))]
    columns = [_from_series(series) for _, series in frame.items()]
    return _typed_table(name, None if numbered else titles, columns, options)


def read_parquet(name: str, data: bytes, options: ReadOptions) -> Table:
    import pyarrow.parquet as parquet

    try:
        file = parquet.ParquetFile(pa.BufferReader(data))
        about = file.metadata
        limits.check_shape(name, about.num_rows, about.num_columns)
        groups = [about.row_group(index) for index in range(about.num_row_groups)]
        chunks = [group.column(index) for group in groups for index in range(about.num_columns)]
        limits.check_bytes(name, sum(chunk.total_uncompressed_size for chunk in chunks))
        limits.check_shape(name, 1, 1, cells=sum(chunk.num_values for chunk in chunks))
        # Text stays in its dictionary until its full size is known.
        texts = [chunk.path_in_schema for chunk in chunks if chunk.physical_type == "BYTE_ARRAY"]
        cells = parquet.ParquetFile(pa.BufferReader(data), read_dictionary=set(texts)).read()
        cells.validate(full=True)
        titles = ["" if t.startswith("__index_level_") else t for t in cells.column_names]
    except (pa.ArrowException, OSError, UnicodeError, KeyError) as error:
        raise InputError(
            f"{name} is a damaged or incomplete Parquet file ({error}). Write it again."
        ) from None
    limits.check_bytes(name, sum(map(_text_bytes, cells.columns)))
    return _typed_table(name, titles, cells.columns, options)


def from_cells(values: Sequence[object]) -> pa.ChunkedArray:
    """Python values of any mix of types, such as a spreadsheet's column."""
    if len({type(value) for value in values if value is not None} - {int}) <= 1:
        try:
            return pa.chunked_array([pa.array(values, from_pandas=True)])
        except (pa.ArrowException, OverflowError):
            pass
    return pa.chunked_array([[_cell_text(value) for value in values]], pa.string())


def plain_type(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """The column as numbers, timestamps or text."""
    kind = cells.type
    if pa.types.is_dictionary(kind):
        chunks = [chunk.dictionary.take(chunk.indices) for chunk in cells.chunks]
        return plain_type(pa.chunked_array(chunks, kind.value_type))
    if pa.types.is_floating(kind):
        cells = pc.cast(cells, pa.float32()) if kind == pa.float16() else cells
        missing = pc.is_nan(cells)
        return pc.if_else(missing, None, cells) if pc.any(missing).as_py() else cells
    if pa.types.is_integer(kind) or pa.types.is_timestamp(kind):
        return cells
    if pa.types.is_boolean(kind):
        return pc.cast(cells, pa.int8())
    if pa.types.is_date(kind):
        return pc.cast(cells, pa.timestamp("ms"))
    if pa.types.is_duration(kind):
        ticks = pc.cast(pc.cast(cells, pa.int64()), pa.float64(), safe=False)
        return pc.divide(ticks, _TICKS_PER_DAY[kind.unit])
    if pa.types.is_decimal(kind):
        return pc.cast(pc.cast(cells, pa.string()), pa.float64())
    try:
        return pc.cast(cells, pa.string())
    except pa.ArrowException:
        return pa.chunked_array([[_cell_text(value) for value in cells.to_pylist()]], pa.string())


def _cell_text(value: object) -> str | None:
    if value is None or value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, float):
        if np.isnan(value):
            return None
        return str(int(value)) if value.is_integer() else shield(str(value))
    return str(value).encode(errors="replace").decode()


def _from_series(series: pd.Series) -> pa.ChunkedArray:
    if isinstance(series.dtype, pd.PeriodDtype):
        series = series.dt.to_timestamp()
    try:
        cells = pa.array(series, from_pandas=True)
    except (pa.ArrowException, OverflowError, TypeError, UnicodeError):
        return pa.chunked_array([[_cell_text(value) for value in series]], pa.string())
    return cells if isinstance(cells, pa.ChunkedArray) else pa.chunked_array([cells])


def _text_bytes(cells: pa.ChunkedArray) -> int:
    if not pa.types.is_dictionary(cells.type):
        return 0
    sizes = (pc.binary_length(chunk.dictionary).take(chunk.indices) for chunk in cells.chunks)
    return sum(pc.sum(size).as_py() or 0 for size in sizes)


def _is_number_list(kind: pa.DataType) -> bool:
    tests = (pa.types.is_list, pa.types.is_large_list, pa.types.is_fixed_size_list)
    return any(test(kind) for test in tests) and (
        pa.types.is_floating(kind.value_type) or pa.types.is_integer(kind.value_type)
    )


def _checked(name: str, title: str, cells: pa.ChunkedArray) -> pa.ChunkedArray:
    try:
        return cells if _is_number_list(cells.type) else _in_calendar(plain_type(cells))
    except (pa.ArrowException, OverflowError, ValueError) as error:
        raise InputError(
            f"Column {title!r} of {name} cannot be read as {cells.type} ({str(error)[:200]}). "
            "Correct or remove the column."
        ) from None


def _in_calendar(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """Raises for a time that no message could show: beyond the year 9999, or in an unknown zone."""
    if pa.types.is_timestamp(cells.type):
        pc.min_max(cells).as_py()
    return cells


def _typed_table(
    name: str, titles: list[str] | None, columns: list[pa.ChunkedArray], options: ReadOptions
) -> Table:
    notices = [
        Notice(
            "duration_column",
            f"Column {title!r} holds durations, which are read as days.",
            values={"column": title},
        )
        for title, cells in zip(titles or (), columns, strict=False)
        if pa.types.is_duration(cells.type)
    ]
    labels = titles or [str(index) for index in range(len(columns))]
    columns = [_checked(name, title, cells) for title, cells in zip(labels, columns, strict=True)]
    rows = np.arange(1, len(columns[0]) + 1 if columns else 1)
    return build_table(name, titles, columns, rows, options, line_word="row", notices=notices)
