"""Unpacking, in steps, so that a file that expands without end is stopped early."""

import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath
from typing import Protocol

import pyarrow as pa

from pdmopt.errors import InputError
from pdmopt.fleet.tables import limits


class _Stream(Protocol):
    def read(self, size: int, /) -> bytes: ...


def _open_packed(data: bytes) -> _Stream | None:
    if data.startswith(b"\x1f\x8b"):
        import gzip

        return gzip.GzipFile(fileobj=io.BytesIO(data))
    if data.startswith(b"BZh") and data[4:10] in (b"1AY&SY", b"\x17rE8P\x90"):
        import bz2

        return bz2.BZ2File(io.BytesIO(data))
    if data.startswith(b"\xfd7zXZ\x00"):
        import lzma

        return lzma.LZMAFile(io.BytesIO(data))
    if data.startswith(b"\x28\xb5\x2f\xfd"):
        stream: _Stream = pa.CompressedInputStream(pa.BufferReader(data), "zstd")
        return stream
    return None


@contextmanager
def _refusing_damage(name: str) -> Iterator[None]:
    from lzma import LZMAError

    try:
        yield
    except (OSError, EOFError, RuntimeError, LZMAError, zlib.error, zipfile.BadZipFile) as error:
        raise InputError(
            f"{name} cannot be unpacked ({error}). Copy it again, or unpack it yourself."
        ) from error


def drain(name: str, stream: _Stream, packed: int | None) -> bytes:
    content = io.BytesIO()
    while block := stream.read(8 * limits.MEGABYTE):
        content.write(block)
        limits.check_bytes(name, content.tell(), packed=packed)
    return content.getvalue()


def unpack(name: str, data: bytes) -> bytes:
    """The content of a gzip, bzip2, xz or zstd file, known by its first bytes; else `data`."""
    packed = len(data)
    for _ in range(3):
        stream = _open_packed(data)
        if stream is None:
            return data
        with _refusing_damage(name):
            data = drain(name, stream, packed)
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


def file_members(archive: zipfile.ZipFile) -> list[str]:
    """The files of an archive, without what macOS adds."""
    return [
        member.filename
        for member in archive.infolist()
        if not member.is_dir() and not PurePosixPath(member.filename).name.startswith(".")
    ]
