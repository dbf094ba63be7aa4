"""The container of all that pdmopt stores: a zip of one JSON manifest and plain .npy arrays."""

import io
import json
import os
import uuid
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from pdmopt.errors import InputError

FORMAT_VERSION = 2

# Nested dicts and lists of JSON values and numeric arrays: all that an archive can hold.
State = dict[str, Any]

_MANIFEST = "manifest.json"
_ARRAY = "$array"
_MAX_BYTES = 16 * 2**30


def pack(kind: str, content: State) -> bytes:
    """The same content gives the same bytes."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:

        def write(name: str, data: bytes) -> None:
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED, compresslevel=1)

        def encode(value: object) -> object:
            if isinstance(value, np.generic):
                return value.item()
            if not isinstance(value, np.ndarray):
                raise TypeError(f"{type(value).__name__} is neither JSON nor a numeric array")
            name, array = f"{len(archive.namelist())}.npy", io.BytesIO()
            np.save(array, value, allow_pickle=False)
            write(name, array.getvalue())
            return {_ARRAY: name}

        manifest = {"format": f"pdmopt-{kind}", "version": FORMAT_VERSION, "content": content}
        write(_MANIFEST, json.dumps(manifest, default=encode, indent=1).encode())
    return buffer.getvalue()


def unpack(kind: str, data: bytes, what: str) -> State:
    """The content. Errors call the archive `what`."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MAX_BYTES:
                raise ValueError(f"it unpacks to more than {_MAX_BYTES >> 30} GiB")

            def decode(value: dict[str, Any]) -> object:
                if value.keys() != {_ARRAY}:
                    return value
                return np.load(io.BytesIO(archive.read(value[_ARRAY])), allow_pickle=False)

            text = archive.read(_MANIFEST)
            header = json.loads(text)
            if header["format"] != f"pdmopt-{kind}":
                raise ValueError(f"it is marked {header['format']!r}")
            require_version(header["version"], FORMAT_VERSION, what)
            content: State = json.loads(text, object_hook=decode)["content"]
            return content
    except InputError:
        raise
    except Exception as error:  # damage shows as almost any error of zipfile, zlib, json or numpy
        raise damaged(kind, what, error) from error


def damaged(kind: str, what: str, error: Exception) -> InputError:
    return InputError(
        f"{what} is damaged or is not a pdmopt {kind} ({error}). "
        "Make it again, or restore it from a backup."
    )


def require_version(found: int, supported: int, what: str) -> None:
    if found > supported:
        raise InputError(
            f"{what} has format version {found}, from a newer pdmopt; this one reads up to "
            f"version {supported}. Upgrade pdmopt."
        )


def write_atomically(path: str | os.PathLike[str], data: bytes) -> None:
    """Leave either the whole new file or what was there before."""
    target = Path(path)
    draft = target.parent / f".{uuid.uuid4().hex}.part"
    try:
        with draft.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise InputError(
            f"Cannot write {target}: {error.strerror}. Name a file in a folder that exists and "
            "that you may write to."
        ) from error
    finally:
        if draft.exists():
            draft.unlink()
