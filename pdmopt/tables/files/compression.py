"""Unpacking, in steps, so that a file that expands without end is stopped early."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol

import pyarrow as pa

from pdmopt.errors import InputError
from pdmopt.tables import limits


class _Stream(Protocol):
    def read(self, size: int, /) -> bytes: ...


def _open_packed(data: bytes, file: pa.BufferReader) -> _Stream | None:
    if data.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=file)
    if data.startswith(b"BZh") and data[4:10] in (b"1AY&SY", b"\x17rE8P\x90"):
        return bz2.BZ2File(file)
    if data.startswith(b"\xfd7zXZ\x00"):
        return lzma.LZMAFile(file)
    if data.startswith(b"\x28\xb5\x2f\xfd"):
        stream: _Stream = pa.CompressedInputStream(file, "zstd")
        return stream
    return None


@contextmanager
def _refusing_damage(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (
        OSError,
        EOFError,
        RuntimeError,
        ValueError,
        OverflowError,
        lzma.LZMAError,
        zlib.error,
        zipfile.BadZipFile,
    ) as error:
        raise InputError(
            f"{name} cannot be unpacked ({error}). Copy it again, or unpack it yourself."
        ) from error


def drain(name: str, stream: _Stream, packed: pa.BufferReader | None) -> bytes:
    """Read to the end, comparing what came out so far with what was taken from `packed`."""
    content = io.BytesIO()
    while block := stream.read(8 * limits.MEGABYTE):
        content.write(block)
        limits.check_bytes(name, content.tell(), packed=None if packed is None else packed.tell())
    return content.getvalue()


def unpack(name: str, data: bytes) -> bytes:
    """The content of a gzip, bzip2, xz or zstd file, known by its first bytes; else `data`."""
    size = len(data)
    for _ in range(3):
        packed = pa.BufferReader(data)
        stream = _open_packed(data, packed)
        if stream is None:
            return data
        with _refusing_damage(name):
            data = drain(name, stream, packed)
        limits.check_bytes(name, len(data), packed=size)
    raise InputError(f"{name} is compressed several times over. Unpack it yourself.")


def open_archive(name: str, data: bytes) -> zipfile.ZipFile:
    """A zip file whose stated sizes are within the limits. Reading holds it to them."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        raise InputError(
            f"{name} is a damaged or incomplete zip or xlsx file. Save or copy it again."
        ) from error
    size = sum(member.file_size for member in archive.infolist())
    limits.check_bytes(name, size, packed=len(data))
    return archive


def read_member(name: str, archive: zipfile.ZipFile, member: str) -> bytes:
    with _refusing_damage(name), archive.open(member) as stream:
        return drain(name, stream, None)


def file_members(name: str, archive: zipfile.ZipFile) -> dict[str, str]:
    """The member at each path. Windows tools write paths with backslashes."""
    members: dict[str, str] = {}
    for member in archive.namelist():
        path = member.replace("\\", "/")
        if path in members:
            raise InputError(f"{name} holds two files named {path!r}. Pack it again.")
        if not path.endswith("/"):
            members[path] = member
    return members
