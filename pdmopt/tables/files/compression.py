"""Decompress files and zip archives in blocks, checking the size limits after each."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, cast

import pyarrow as pa

from pdmopt.errors import InputError
from pdmopt.tables import limits

_Stream = IO[bytes] | io.BufferedIOBase
_FORMAT_ERRORS = (lzma.LZMAError, zlib.error, zipfile.BadZipFile)


def _open_packed(data: bytes, file: pa.BufferReader) -> _Stream | None:
    if data.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=file)
    if data.startswith(b"BZh") and data[4:10] in (b"1AY&SY", b"\x17rE8P\x90"):
        return bz2.BZ2File(file)
    if data.startswith(b"\xfd7zXZ\x00"):
        return lzma.LZMAFile(file)
    if data.startswith(b"\x28\xb5\x2f\xfd"):
        return cast(_Stream, pa.CompressedInputStream(file, "zstd"))
    return None


@contextmanager
def _damage_as_input_error(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OSError, EOFError, RuntimeError, ValueError, OverflowError, *_FORMAT_ERRORS) as error:
        raise InputError(
            f"{name} is damaged or incomplete, and cannot be unpacked ({error}). Save or copy it "
            "again, or unpack it yourself."
        ) from error


def read_limited(name: str, stream: _Stream, packed: pa.BufferReader | None) -> bytes:
    """Read to the end, checking the size so far and its ratio to the bytes read of `packed`."""
    content = io.BytesIO()
    while block := stream.read(8 * limits.MEGABYTE):
        content.write(block)
        limits.check_bytes(name, content.tell(), packed=None if packed is None else packed.tell())
    return content.getvalue()


def unpack(name: str, data: bytes) -> bytes:
    """Decompress gzip, bzip2, xz or zstd, detected by its first bytes. Other data is unchanged."""
    size = len(data)
    for _ in range(3):
        packed = pa.BufferReader(data)
        stream = _open_packed(data, packed)
        if stream is None:
            return data
        with _damage_as_input_error(name):
            data = read_limited(name, stream, packed)
        limits.check_bytes(name, len(data), packed=size)
    raise InputError(f"{name} is compressed several times over. Unpack it yourself.")


def open_archive(name: str, data: bytes) -> zipfile.ZipFile:
    """Open a zip file and check its declared sizes. `zipfile` never reads beyond those."""
    with _damage_as_input_error(name):
        archive = zipfile.ZipFile(io.BytesIO(data))
    size = sum(member.file_size for member in archive.infolist())
    limits.check_bytes(name, size, packed=len(data))
    return archive


def read_member(name: str, archive: zipfile.ZipFile, member: str) -> bytes:
    with _damage_as_input_error(name), archive.open(member) as stream:
        return read_limited(name, stream, None)


def file_members(name: str, archive: zipfile.ZipFile) -> dict[str, str]:
    """Map each file's path to its member name, which on Windows may have backslashes."""
    members: dict[str, str] = {}
    for member in archive.namelist():
        path = member.replace("\\", "/")
        if path in members:
            raise InputError(f"{name} holds two files named {path!r}. Pack it again.")
        if not path.endswith("/"):
            members[path] = member
    return members
