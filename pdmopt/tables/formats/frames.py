"""Read the sources whose columns already have types: DataFrames and Parquet files."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pdmopt.errors import InputError
from pdmopt.notices import Notice
from pdmopt.options.reading import ReadOptions
from pdmopt.tables import dates, limits
from pdmopt.tables.formats.header import build_table
from pdmopt.tables.names import TIME_NAMES, bare
from pdmopt.tables.table import FRAME_NAME, Table


def read_frame(frame: pd.DataFrame, options: ReadOptions) -> Table:
    limits.check_shape(FRAME_NAME, *frame.shape)
    if isinstance(frame.index, pd.DatetimeIndex) and not frame.index.name:
        has_time = not TIME_NAMES.isdisjoint(bare(str(label)) for label in frame.columns)
        frame = frame if has_time else frame.rename_axis("timestamp")
    if levels := [level for level in frame.index.names if level and level not in frame.columns]:
        frame = frame.reset_index(level=levels)
    titles = [
        "_".join(filter(None, map(str, label))) if isinstance(label, tuple) else str(label)
        for label in frame.columns
    ]
    numbered = titles == [str(index) for index in range(len(titles))]
    columns = [_from_series(series) for _, series in frame.items()]
    return _typed_table(FRAME_NAME, None if numbered else titles, columns, options)


def read_parquet(name: str, data: bytes, options: ReadOptions) -> Table:
    import pyarrow.parquet as parquet

    try:
        file = parquet.ParquetFile(pa.BufferReader(data))
        metadata = file.metadata
        limits.check_shape(name, metadata.num_rows, metadata.num_columns)
        groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]
        chunks = [group.column(index) for group in groups for index in range(metadata.num_columns)]
        limits.check_bytes(name, sum(chunk.total_uncompressed_size for chunk in chunks))
        limits.check_shape(name, 1, 1, cells=sum(chunk.num_values for chunk in chunks))
        # Text stays dictionary-encoded until its decoded size has been checked.
        texts = [chunk.path_in_schema for chunk in chunks if chunk.physical_type == "BYTE_ARRAY"]
        # In nanoseconds, the INT96 dates of Spark and Hive would wrap around after the year 2262.
        cells = parquet.ParquetFile(
            pa.BufferReader(data), read_dictionary=set(texts), coerce_int96_timestamp_unit="us"
        ).read()
        cells.validate(full=True)
        titles = ["" if t.startswith("__index_level_") else t for t in cells.column_names]
    except (pa.ArrowException, OSError, UnicodeError, KeyError) as error:
        raise InputError(
            f"{name} is a damaged or incomplete Parquet file ({error}). Write it again."
        ) from None
    limits.check_bytes(name, sum(map(_text_bytes, cells.columns)))
    return _typed_table(name, titles, cells.columns, options)


def from_cells(values: Sequence[object]) -> pa.ChunkedArray:
    """Make a column of Python values, such as a spreadsheet's. Mixed types become text."""
    if len({type(value) for value in values if value is not None} - {int}) <= 1:
        try:
            return pa.chunked_array([pa.array(values, from_pandas=True)])
        except (pa.ArrowException, OverflowError):
            pass
    return _text_column(values)


def plain_type(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """Convert a column of any Arrow type to numbers, timestamps or text."""
    dtype = cells.type
    if pa.types.is_dictionary(dtype):
        chunks = [chunk.dictionary.take(chunk.indices) for chunk in cells.chunks]
        return plain_type(pa.chunked_array(chunks, dtype.value_type))
    if pa.types.is_floating(dtype):
        cells = pc.cast(cells, pa.float32()) if dtype == pa.float16() else cells
        missing = pc.is_nan(cells)
        return pc.if_else(missing, None, cells) if pc.any(missing).as_py() else cells
    if pa.types.is_integer(dtype) or pa.types.is_timestamp(dtype):
        return cells
    if pa.types.is_boolean(dtype):
        return pc.cast(cells, pa.int8())
    if pa.types.is_date(dtype):
        return pc.cast(cells, pa.timestamp("ms"))
    if pa.types.is_duration(dtype):
        ticks = pc.cast(pc.cast(cells, pa.int64()), pa.float64(), safe=False)
        return pc.divide(ticks, dates.TICKS_PER_SECOND[dtype.unit] * dates.DAY / 1e3)
    if pa.types.is_decimal(dtype):
        return pc.cast(pc.cast(cells, pa.string()), pa.float64())
    try:
        return pc.cast(cells, pa.string())
    except pa.ArrowException:
        return _text_column(cells.to_pylist())


def _text_column(values: Iterable[object]) -> pa.ChunkedArray:
    return pa.chunked_array([[_cell_text(value) for value in values]], pa.string())


def _cell_text(value: object) -> str | None:
    if value is None or value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, float):
        # 1.234 becomes 1.2340, so that it is not read as 1234 in a table with decimal commas.
        text = str(int(value) if value.is_integer() else value)
        return None if np.isnan(value) else re.sub(r"^-?[1-9]\d{0,2}\.\d{3}$", r"\g<0>0", text)
    return str(value).encode(errors="replace").decode()


def _from_series(series: pd.Series) -> pa.ChunkedArray:
    if isinstance(series.dtype, pd.PeriodDtype):
        series = series.dt.to_timestamp()
    try:
        cells = pa.array(series, from_pandas=True)
    except (pa.ArrowException, OverflowError, TypeError, UnicodeError):
        return _text_column(series)
    return cells if isinstance(cells, pa.ChunkedArray) else pa.chunked_array([cells])


def _text_bytes(cells: pa.ChunkedArray) -> int:
    if not pa.types.is_dictionary(cells.type):
        return 0
    sizes = (pc.binary_length(chunk.dictionary).take(chunk.indices) for chunk in cells.chunks)
    return sum(pc.sum(size).as_py() or 0 for size in sizes)


def _is_number_list(dtype: pa.DataType) -> bool:
    if not isinstance(dtype, pa.ListType | pa.LargeListType | pa.FixedSizeListType):
        return False
    return bool(pa.types.is_floating(dtype.value_type) or pa.types.is_integer(dtype.value_type))


def _converted(name: str, title: str, cells: pa.ChunkedArray) -> pa.ChunkedArray:
    try:
        plain = cells if _is_number_list(cells.type) else plain_type(cells)
        if pa.types.is_timestamp(plain.type):
            # This raises for a year beyond 9999 or an unknown time zone.
            pc.min_max(plain).as_py()
        return plain
    except (pa.ArrowException, OverflowError, ValueError) as error:
        raise InputError(
            f"Column {title!r} of {name} cannot be read as {cells.type} ({str(error)[:200]}). "
            "Correct or remove the column."
        ) from None


def _typed_table(
    name: str, titles: list[str] | None, columns: list[pa.ChunkedArray], options: ReadOptions
) -> Table:
    notices = []
    converted = []
    for title, cells in zip(titles or map(str, range(len(columns))), columns, strict=True):
        converted.append(_converted(name, title, cells))
        if titles and pa.types.is_duration(cells.type):
            message = f"Column {title!r} holds durations, which are read as days."
            notices.append(Notice("duration_column", message, values={"column": title}))
    rows = np.arange(1, len(columns[0]) + 1 if columns else 1)
    return build_table(name, titles, converted, rows, options, line_word="row", notices=notices)
