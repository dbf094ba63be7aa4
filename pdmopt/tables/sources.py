"""Read a path or a DataFrame as a Table. The format is detected from content, not names."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from pdmopt.errors import InputError
from pdmopt.notices import Notice
from pdmopt.options.reading import ReadOptions
from pdmopt.tables import limits
from pdmopt.tables.files import compression
from pdmopt.tables.files.folders import read_files
from pdmopt.tables.files.partitions import partition_keys
from pdmopt.tables.files.selection import list_folder
from pdmopt.tables.files.versioned import refuse_part_of_versioned_table
from pdmopt.tables.formats.frames import read_frame, read_parquet
from pdmopt.tables.formats.text.annotated import is_annotated, read_annotated
from pdmopt.tables.formats.text.delimited import read_delimited
from pdmopt.tables.formats.text.encoding import to_utf8
from pdmopt.tables.formats.unsupported import refuse_by_content
from pdmopt.tables.names import NameTest, closest_or
from pdmopt.tables.table import Table

Source = str | os.PathLike[str] | pd.DataFrame


def read_table(
    source: Source,
    options: ReadOptions,
    *,
    may_be_empty: bool = False,
    may_round: NameTest | None = None,
) -> Table:
    """Read a local file, a folder of files or a DataFrame.

    Args:
        may_round: Whether the column of this name may be read as float32. That halves the memory
            that a large text file takes.
    """
    if isinstance(source, pd.DataFrame):
        table = read_frame(source, options)
    elif isinstance(source, str | os.PathLike):
        table = _Loader(os.fspath(source), options, may_round).read()
    else:
        raise InputError(f"Give a path or a pandas DataFrame, not a {type(source).__name__}.")
    if not table.n_rows and not may_be_empty:
        raise InputError(f"There are no rows of data in {table.name}. Export it again.")
    return table


def local_path(name: str) -> Path:
    if re.match(r"[a-zA-Z][a-zA-Z0-9+.-]+://", name):
        raise InputError("The data must be a local file or folder, not a URL. Download it.")
    if not name or "\0" in name:
        raise InputError("The path of the data is empty or invalid. Give a file or a folder.")
    return Path(os.path.expanduser(name))  # noqa: PTH111 (Path's raises on "~$book.xlsx")


@contextmanager
def file_errors(name: str, path: Path) -> Iterator[None]:
    """Turn the system's errors on reading `path` into an InputError."""
    try:
        yield
    except FileNotFoundError:
        nearby = [entry.name for entry in path.parent.glob("*")]
        hint = closest_or(path.name, nearby, "Check the path.")
        raise InputError(f"{name} does not exist. {hint}") from None
    except OSError as error:
        raise InputError(
            f"{error.filename or name} cannot be read: {error.strerror}. "
            "Check the path and its permissions."
        ) from None


@dataclass
class _Loader:
    """Reads the files of one source. The size limits apply to their total."""

    source: str
    options: ReadOptions
    may_round: NameTest | None
    packed: int = 0
    unpacked: int = 0

    def read(self) -> Table:
        name = self.source
        path = local_path(name)
        with file_errors(name, path):
            if not path.is_dir():
                return self._read_file(name, path, nested=False)
            skipped: list[Notice] = []
            return read_files(
                name,
                list_folder(name, path, skipped),
                lambda file: self._read_file(str(Path(name, file)), path / file, nested=True),
                self.options,
                skipped,
            )

    def _read_file(self, name: str, path: Path, *, nested: bool) -> Table:
        if path.is_char_device() or path.is_block_device():
            raise InputError(f"{name} is a device. Give a file or a folder.")
        limits.check_bytes(self.source, self.unpacked + path.stat().st_size)
        with path.open("rb") as file:
            data = file.read() if path.is_file() else compression.read_limited(name, file, None)
        if data.startswith(b"PAR1"):
            refuse_part_of_versioned_table(self.source, path)
        self.packed += len(data)
        data = compression.unpack(name, data)
        return self._read_content(name, data, nested=nested)

    def _read_content(self, name: str, data: bytes, *, nested: bool, depth: int = 0) -> Table:
        self._count(len(data))
        if nested and not data:
            # Spark and Hive write an empty file for a task that had no rows.
            return Table(name, {}, np.empty(0, dtype=np.int64), self.options)
        if data.startswith(b"PAR1"):
            return read_parquet(name, data, self.options)
        if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            return self._read_archive(name, data, nested=nested, depth=depth)
        if data.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError(
                f"{name} is an old or password-protected workbook. Save it as plain xlsx or CSV."
            )
        if data[257:262] == b"ustar":
            raise InputError(f"{name} is a tar archive. Unpack it, and give the file or folder.")
        refuse_by_content(name, data)
        notices: list[Notice] = []
        data = to_utf8(name, data, self.options.encoding, notices)
        if is_annotated(data):
            return read_annotated(name, data, self.options, notices)
        # The files of a folder are concatenated, so their column types must agree.
        may_round = None if nested else self.may_round
        return read_delimited(name, data, self.options, notices, may_round)

    def _read_archive(self, name: str, data: bytes, *, nested: bool, depth: int) -> Table:
        archive = compression.open_archive(name, data)
        members = compression.file_members(name, archive)
        if "xl/workbook.xml" in members:
            from pdmopt.tables.formats.excel.workbook import read_workbook

            self._count(sum(member.file_size for member in archive.infolist()))
            return read_workbook(name, archive, self.options)
        if {"mimetype", "[Content_Types].xml"} & members.keys():
            raise InputError(f"{name} is an office file other than xlsx. Save it as xlsx or CSV.")
        visible = [file for file in members if not file.rpartition("/")[2].startswith(".")]
        if depth or (nested and len(visible) != 1):
            raise InputError(f"{name} is an archive among other files. Unpack it first.")

        def read(file: str, label: str) -> Table:
            content = compression.read_member(name, archive, members[file])
            return self._read_content(
                label, compression.unpack(label, content), nested=True, depth=1
            )

        if len(visible) == 1 and (nested or not partition_keys(visible[0])):
            return read(visible[0], name)
        return read_files(
            name, list(members), lambda file: read(file, f"{name}/{file}"), self.options
        )

    def _count(self, size: int) -> None:
        self.unpacked += size
        limits.check_bytes(self.source, self.unpacked, packed=self.packed)
