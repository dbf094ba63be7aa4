"""Read the samples of one snapshot: text, NumPy, WAV or any other table."""

import io
import re
import struct
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from tokenize import TokenError

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv
from scipy.io import wavfile

from pdmopt.arrays import FloatArray
from pdmopt.errors import InputError
from pdmopt.notices import Notice
from pdmopt.options.reading import ReadOptions
from pdmopt.tables import limits
from pdmopt.tables.files import compression
from pdmopt.tables.names import clean
from pdmopt.tables.sources import read_table
from pdmopt.tables.table import Table

_MOST_CHANNELS = 64
_MOST_FORMATS = 4
_BATCH_BYTES = limits.MEGABYTE // 2
_FREE_NUMBER = re.compile(rb"\b\d[\dT]*")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}\.\d{3}")


@dataclass(frozen=True, eq=False)
class Samples:
    """The columns of a snapshot. `values` has the shape (names, samples), and NaN for text."""

    names: tuple[str, ...]
    values: FloatArray


@dataclass(frozen=True, eq=False)
class _TextFormat:
    """How an earlier file of plain numbers was laid out. Detecting that takes most of the time.

    Attributes:
        header: The lines before the samples.
        positions: The columns that hold numbers.
    """

    names: tuple[str, ...]
    header: list[bytes]
    positions: list[int]
    reading: arrow_csv.ReadOptions
    parsing: arrow_csv.ParseOptions
    converting: arrow_csv.ConvertOptions

    def parse(self, files: Sequence[bytes]) -> list[Samples] | None:
        """None if a file is laid out in another way."""
        bodies = []
        for data in files:
            *header, body = data.split(b"\n", len(self.header))
            if _pattern(header) != _pattern(self.header):
                return None
            bodies.append(body.rstrip(b"\r\n"))
        text = pa.BufferReader(b"\n".join(bodies))
        try:
            cells = arrow_csv.read_csv(text, self.reading, self.parsing, self.converting)
        except pa.ArrowInvalid:
            return None
        ends = np.cumsum([_count_lines(body) for body in bodies])
        if ends[-1] != cells.num_rows or any(column.null_count for column in cells.columns):
            return None
        values = np.full((len(self.names), cells.num_rows), np.nan)
        for position, column in zip(self.positions, cells.columns, strict=True):
            values[position] = column.to_numpy()
        return [Samples(self.names, own) for own in np.split(values, ends[:-1], axis=1)]


@dataclass(eq=False)
class SampleReader:
    """Text that is laid out as an earlier file is read faster. Threads may share a reader."""

    options: ReadOptions
    _formats: tuple[_TextFormat, ...] = ()

    def read(self, paths: Iterable[Path], notices: list[Notice]) -> Iterator[Samples]:
        for batch in _batches(paths):
            parsed = self._parse(list(batch.values()))
            yield from parsed or (self._read_file(*each, notices) for each in batch.items())

    def _parse(self, files: list[bytes]) -> list[Samples] | None:
        return next(filter(None, (known.parse(files) for known in self._formats)), None)

    def _read_file(self, path: Path, data: bytes, notices: list[Notice]) -> Samples:
        name = str(path)
        if not data:
            return Samples((), np.empty((0, 0)))
        if data.startswith((b"RIFF", b"RIFX", b"RF64")):
            return _read_wav(name, data, self.options.waveform)
        if data.startswith(b"\x93NUMPY"):
            return _from_array(name, _load_array(name, data))
        if path.suffix.lower() == ".npz":
            return _read_npz(name, data)
        if parsed := self._parse([data]):
            return parsed[0]
        table = read_table(path, self.options, may_be_empty=True)
        _ask_for_decimal_mark(table)
        values = np.array([table.numbers(column).values for column in table.columns])
        samples = Samples(tuple(table.columns), values.reshape(len(table.columns), table.n_rows))
        notices += table.notices
        if 0 < table.n_rows <= _MOST_CHANNELS < len(table.columns):
            return _from_array(name, samples.values)
        if found := _find_format(data, table, samples):
            self._formats = (found, *self._formats)[:_MOST_FORMATS]
        return samples


def _batches(paths: Iterable[Path]) -> Iterator[dict[Path, bytes]]:
    """The files' content. For a small file, starting Arrow's parser takes as long as parsing."""
    batch = {}
    for path in paths:
        limits.check_bytes(str(path), path.stat().st_size)
        batch[path] = compression.unpack(str(path), path.read_bytes())
        if sum(map(len, batch.values())) > _BATCH_BYTES:
            yield batch
            batch = {}
    if batch:
        yield batch


def _count_lines(text: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord("\n"))) + 1


def _ask_for_decimal_mark(table: Table) -> None:
    """A converter's raw counts, such as 870 and 1.234, may have points between the thousands."""
    for column in () if table.options.decimal else table.columns:
        cells = table.sample(column)
        pointed = [cell for cell in cells if "." in cell]
        # A program that leaves out trailing zeros writes one number in a thousand as whole.
        is_mixed = 0 < len(pointed) < 0.95 * len(cells)
        if is_mixed and all(map(_THOUSANDS.fullmatch, pointed)):
            raise InputError(
                f"{table.name} has whole numbers beside numbers such as {pointed[0]}, where the "
                "point may mark thousands. If it does, give --decimal ','. Else give --decimal '.'"
            )


def _pattern(header: list[bytes]) -> list[bytes]:
    """Dates and other numbers may differ from file to file, but not those in names such as ch1."""
    return [_FREE_NUMBER.sub(b"", line) for line in header[:-1]] + header[-1:]


def _find_format(data: bytes, table: Table, samples: Samples) -> _TextFormat | None:
    """A format that gives exactly the `samples` of the general reader, if there is one."""
    positions = np.flatnonzero(~np.isnan(samples.values).all(axis=1)).tolist()
    # A column that is empty here may hold samples in the next file.
    has_empty_column = any(cells.null_count == len(cells) for cells in table.columns.values())
    if table.line_word != "line" or not positions or has_empty_column:
        return None
    *header, first_row = data.split(b"\n", table.lines[0])[: table.lines[0]]
    # With whole numbers here, 1.234 in a later file is left to the general reader.
    is_whole = (samples.values == np.rint(samples.values)).all(axis=1)
    types = {str(i): pa.int64() if is_whole[i] else pa.float64() for i in positions}
    for separator, mark in product(";\t|, ", table.options.decimal or ".,"):
        width = first_row.count(separator.encode()) + 1
        if width < len(samples.names):
            continue
        candidate = _TextFormat(
            samples.names,
            header,
            positions,
            arrow_csv.ReadOptions(column_names=list(map(str, range(width))), use_threads=False),
            arrow_csv.ParseOptions(delimiter=separator),
            arrow_csv.ConvertOptions(
                column_types=types,
                include_columns=list(types),
                decimal_point=mark,
                null_values=[""],
            ),
        )
        parsed = candidate.parse([data])
        if parsed and np.array_equal(parsed[0].values, samples.values, equal_nan=True):
            return candidate
    return None


def _read_wav(name: str, data: bytes, expected_rate: float | None) -> Samples:
    """Whole numbers become shares of the full scale, so that the bit depth does not matter."""
    try:
        with warnings.catch_warnings(action="ignore", category=wavfile.WavFileWarning):
            rate, values = wavfile.read(io.BytesIO(data))
    except (ValueError, TypeError, ArithmeticError, UnboundLocalError, struct.error) as error:
        raise InputError(
            f"{name} cannot be read as WAV ({error}). Save it as uncompressed PCM."
        ) from None
    if rate != expected_rate:
        raise InputError(
            f"{name} was sampled at {rate} Hz, not at {expected_rate:g}. Give --waveform {rate}, "
            "or resample the files so that all have the same rate."
        )
    full_scale = 1 if values.dtype.kind == "f" else 2 ** (8 * values.dtype.itemsize - 1)
    return _from_array(name, values / full_scale)


def _load_array(name: str, data: bytes) -> np.ndarray:
    try:
        return np.lib.format.read_array(io.BytesIO(data), allow_pickle=False)
    except (ValueError, TypeError, SyntaxError, TokenError, MemoryError) as error:
        raise InputError(
            f"{name} cannot be read as a NumPy array ({error}). Save plain numbers with numpy.save."
        ) from None


def _read_npz(name: str, data: bytes) -> Samples:
    """The largest arrays are the channels. Others, such as the sampling rate, are left out."""
    archive = compression.open_archive(name, data)
    arrays = {}
    for member in archive.namelist():
        content = compression.read_member(name, archive, member)
        arrays[member.removesuffix(".npy")] = _load_array(name, content)
    size = max((array.size for array in arrays.values()), default=0)
    largest = {key: array for key, array in arrays.items() if array.size == size}
    if len(largest) == 1 and (only := next(iter(largest.values()))).squeeze().ndim > 1:
        return _from_array(name, only)
    return _from_columns(name, largest)


def _from_array(name: str, array: np.ndarray) -> Samples:
    """The samples lie along the longer axis."""
    if array.dtype.names:
        return _from_columns(name, {key: array[key] for key in array.dtype.names})
    array = np.atleast_2d(array.squeeze())
    channels = array.T if len(array) > array.shape[-1] else array
    if len(channels) > _MOST_CHANNELS:
        raise _not_one_snapshot(name, array)
    return _from_columns(name, {f"column_{i}": row for i, row in enumerate(channels, 1)})


def _from_columns(name: str, columns: dict[str, np.ndarray]) -> Samples:
    for array in columns.values():
        if array.squeeze().ndim > 1 or array.dtype.kind == "c":
            raise _not_one_snapshot(name, array)
    numeric = {key: array.ravel() for key, array in columns.items() if array.dtype.kind in "iuf"}
    values = np.array(list(numeric.values()), dtype=np.float64, ndmin=2)
    return Samples(tuple(map(clean, numeric)), values[: len(numeric)])


def _not_one_snapshot(name: str, array: np.ndarray) -> InputError:
    return InputError(
        f"{name} holds an array of {array.dtype} with the shape {array.shape}. Save each snapshot "
        f"in a file of its own, as real numbers in at most {_MOST_CHANNELS} channels."
    )
