"""The format of bundles and stored data (a zip of JSON and .npy arrays), and safe file writing."""

import io
import json
import os
import sys
import uuid
import zipfile
from collections.abc import Callable, Iterable
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from pdmopt.errors import InputError

FORMAT_VERSION = 3

# What an archive holds: nested dicts and lists of JSON values, numeric arrays and PyTorch tensors.
State = dict[str, Any]

_MANIFEST = "manifest.json"
_ARRAY = "$array"
_TENSOR = "$tensor"
_MAX_BYTES = 16 * 2**30
_PICTURES = {".pdf", ".png", ".svg", ".jpg", ".jpeg", ".eps", ".ps", ".tif", ".tiff", ".webp"}
_SQLITE_HEADER = b"SQLite format 3\0"
_SQLITE_COMPANIONS = ("-wal", "-shm", "-journal")


def pack(kind: str, content: State) -> bytes:
    """The same content gives the same bytes."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:

        def write(name: str, data: bytes) -> None:
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED, compresslevel=1)

        def encode(value: object) -> object:
            if isinstance(value, np.generic):
                return value.item()
            if (torch := sys.modules.get("torch")) and isinstance(value, torch.Tensor):
                # NumPy has no bfloat16.
                exact = value.float() if value.dtype == torch.bfloat16 else value
                return {_TENSOR: exact.detach().cpu().numpy()}
            if not isinstance(value, np.ndarray):
                raise TypeError(f"{type(value).__name__} is neither JSON nor a numeric array")
            name = f"{len(archive.namelist())}.npy"
            array = io.BytesIO()
            np.save(array, value, allow_pickle=False)
            write(name, array.getvalue())
            return {_ARRAY: name}

        manifest = {"format": f"pdmopt-{kind}", "version": FORMAT_VERSION, "content": content}
        write(_MANIFEST, json.dumps(manifest, default=encode, indent=1).encode())
    return buffer.getvalue()


def unpack(kind: str, data: bytes, what: str) -> State:
    """The archive's content. `what` names the archive in error messages."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MAX_BYTES:
                raise ValueError(f"it unpacks to more than {_MAX_BYTES >> 30} GiB")

            def decode(value: dict[str, Any]) -> object:
                if value.keys() == {_TENSOR}:
                    return _as_tensor(value[_TENSOR])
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


def _as_tensor(array: object) -> object:
    """Without PyTorch it stays an array, so that the rest of a bundle can still be read."""
    try:
        return import_module("torch").from_numpy(array)
    except ImportError:
        return array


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


def require_replaceable(path: str | os.PathLike[str], inputs: Iterable[object] = ()) -> None:
    """Refuse an output that would destroy a database or an input, or that is named as a picture.

    Args:
        inputs: The files and folders that the command reads. Other values are ignored.
    """
    target = Path(path)
    if target.suffix.lower() in _PICTURES:
        raise InputError(
            f"Cannot write {target}: pdmopt makes no {target.suffix[1:].upper()} files. Its plots "
            "are web pages. Name a .html file, and print or save the plot from a browser."
        )
    if _belongs_to_sqlite(target):
        raise InputError(f"Will not write {target}: it is part of a database. Name another file.")
    if not _try(target.exists):
        return
    if not target.is_file():
        raise InputError(f"Cannot write {target}: it is a folder or a device. Name a file.")
    for source in (Path(each) for each in inputs if isinstance(each, str | os.PathLike)):
        files = source.rglob("*") if _try(source.is_dir) else [source]
        if any(_try(file.samefile, target) for file in files):
            raise InputError(
                f"Will not write {target}: that would replace the input {source}, or a part of "
                "it. Name another file."
            )


def _belongs_to_sqlite(path: Path) -> bool:
    names = (os.fspath(path), os.path.realpath(path))
    files = {Path(name.removesuffix(end)) for name in names for end in ("", *_SQLITE_COMPANIONS)}
    return any(_try(_is_sqlite, file) for file in files)


def _is_sqlite(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(_SQLITE_HEADER)) == _SQLITE_HEADER


def _try(check: Callable[..., bool], *paths: Path) -> bool:
    """The check's result, or False if a file is missing or inaccessible."""
    try:
        return check(*paths)
    except OSError:
        return False


def write_atomically(
    path: str | os.PathLike[str], data: bytes, *, inputs: Iterable[object] = ()
) -> None:
    """Write the whole file or change nothing. Refuses what `require_replaceable` refuses."""
    require_replaceable(path, inputs)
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
        if _try(draft.exists):
            draft.unlink()
