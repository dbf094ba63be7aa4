"""Choose the data files of a folder or an archive. A notice names the files that are skipped."""

import os
import re
from collections import deque
from collections.abc import Sequence
from itertools import filterfalse
from pathlib import Path

from pdmopt.errors import InputError
from pdmopt.notices import Notice, texts
from pdmopt.tables import limits
from pdmopt.tables.files.partitions import is_job_metadata, is_written_in_parts
from pdmopt.tables.files.versioned import refuse_versioned_table
from pdmopt.tables.formats.unsupported import refuse_by_extension
from pdmopt.tables.names import clean, listing, natural_key

_EXTENSIONS = re.compile(
    r"(\.(csv|tsv|tab|txt|dat|data|asc|log|xlsx|xlsm|xls|ods|parquet|pq))?(\.(gz|bz2|xz|zst|zip))?$",
    re.IGNORECASE,
)
_SIGNAL = re.compile(r"\.(wav|npy|npz)(\.(gz|bz2|xz|zst))?$", re.IGNORECASE)
_NOT_DATA = re.compile(r"(readme|licen[cs]e)\b|.*\.[a-z][a-z0-9]{1,4}$", re.IGNORECASE)
# The metadata of macOS, and the lock files of Office.
_SIDECAR = re.compile(r"(^|/)(__MACOSX(/|$)|(\._|~\$)[^/]*/?$)")
_HIDDEN_FOLDER = re.compile(r"(.*?/)??\.(?!\.?/)[^/]*/")
# Spark skips these too: `_temporary` holds the output of a job that did not finish.
_JOB_FOLDER = re.compile(r"(.*?/)??_[^=/]*/")


def unit_of_file(file: str) -> str:
    name = _SIGNAL.sub("", _base_name(file))
    return clean(_EXTENSIONS.sub("", name, count=1))


def skip_notice(code: str, name: str, files: list[str], reason: str) -> Notice:
    message = f"Skipped {listing(files)} in {name}: {reason}."
    return Notice(code, message, values={"source": name, "count": len(files), "files": files[:5]})


def list_folder(name: str, root: Path, notices: list[Notice]) -> list[str]:
    """The paths of the files below `root`. A hidden folder is not entered, and ends in a slash."""
    files: list[str] = []
    repeated = []
    special = []
    seen = set(root.resolve().parents)
    folders = deque([root])
    links = deque[Path]()
    while folders or links:
        # Links come last, so that a folder is listed under its real name.
        folder = (folders or links).popleft()
        if folder.resolve() in seen:
            repeated.append(folder.relative_to(root).as_posix())
            continue
        seen.add(folder.resolve())
        prefix = "".join(f"{step}/" for step in folder.relative_to(root).parts)
        for entry_name in sorted(os.listdir(folder)):  # noqa: PTH208 (paths sort slowly)
            entry = folder / entry_name
            path = prefix + entry_name
            if entry.is_file():
                files.append(path)
            elif entry.is_dir() and entry.name.startswith("."):
                files.append(f"{path}/")
            elif entry.is_dir():
                (links if entry.is_symlink() else folders).append(entry)
            elif not entry.name.startswith("."):
                special.append(path)
        _check_count(name, len(files))
    if repeated:
        reason = "links to folders already read"
        notices.append(skip_notice("circular_links", name, repeated, reason))
    if special:
        notices.append(skip_notice("broken_links", name, special, "broken links, or not files"))
    return files


def data_files(
    name: str, files: Sequence[str], notices: list[Notice], *, snapshots: bool = False
) -> list[str]:
    """The files to read, in natural order. `snapshots` may be WAV and NumPy files too."""
    _check_count(name, len(files))
    refuse_versioned_table(name, files)
    in_parts = is_written_in_parts([file for file in files if not _HIDDEN_FOLDER.match(file)])
    hidden = set()
    visible = []
    for file in filterfalse(_SIDECAR.search, files):
        if folder := _HIDDEN_FOLDER.match(file):
            hidden.add(folder[0])
        elif _base_name(file).startswith("."):
            if _has_data_extension(file):
                hidden.add(file)
        elif in_parts and (folder := _JOB_FOLDER.match(file)):
            hidden.add(folder[0])
        elif not (in_parts and is_job_metadata(file)):
            visible.append(file)
    chosen = [file for file in visible if _is_data(file) or (snapshots and _SIGNAL.search(file))]
    chosen.sort(key=natural_key)
    others = sorted(set(visible) - set(chosen))
    # Beside the machines' folders of snapshots, a file may be something else, such as the log.
    if not chosen or (snapshots and all("/" not in file for file in chosen)):
        refuse_by_extension(f"{name}/{file}" for file in others if not chosen or "/" in file)
    if others:
        notices.append(skip_notice("non_data_files", name, others, "not data files"))
    if hidden:
        notices.append(skip_notice("hidden_files", name, sorted(hidden), "hidden or temporary"))
    if not chosen:
        raise InputError(
            f"{name} has no data files. Give a folder with one CSV, text, xlsx or Parquet file "
            f"for each machine, or give one file. {' '.join(texts(notices))}".strip()
        )
    return chosen


def _base_name(file: str) -> str:
    """The same as `PurePath.name`, but fast enough for a folder of many small files."""
    return os.path.basename(file.rstrip("/"))  # noqa: PTH119


def _check_count(name: str, n_files: int) -> None:
    if n_files > limits.MAX_FILES:
        raise InputError(
            f"{name} has more than the limit of {limits.MAX_FILES:,} files. "
            "Put all machines in one table, with a column `unit` for their ids."
        )


def _has_data_extension(file: str) -> bool:
    name = _base_name(file)
    return _EXTENSIONS.sub("", name, count=1) != name


def _is_data(file: str) -> bool:
    name = _base_name(file)
    return not _NOT_DATA.match(name.split(".")[0] if _has_data_extension(name) else name)
