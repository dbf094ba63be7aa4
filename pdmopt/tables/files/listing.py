"""Choose the data files of a folder or an archive. A notice names the files that are skipped."""

import re
from collections import deque
from collections.abc import Sequence
from pathlib import Path, PurePath

from pdmopt.errors import InputError
from pdmopt.notices import Notice, texts
from pdmopt.tables import limits
from pdmopt.tables.files.partitions import is_job_metadata, is_written_in_parts
from pdmopt.tables.names import clean, listing, natural_key

_EXTENSIONS = re.compile(
    r"(\.(csv|tsv|tab|txt|dat|data|asc|log|xlsx|xlsm|xls|ods|parquet|pq))?(\.(gz|bz2|xz|zst|zip))?$",
    re.IGNORECASE,
)
_NOT_DATA = re.compile(r"(readme|licen[cs]e)\b|.*\.[a-z][a-z0-9]{1,4}$", re.IGNORECASE)
# macOS and Office write metadata and lock files with these prefixes beside a file.
_SIDECAR_PREFIXES = ("._", "~$")
# Delta, Hudi and Iceberg keep deleted and outdated rows in their data files.
_VERSIONED = re.compile(r"(^|/)(_delta_log/|\.hoodie/|metadata/[^/]*\.metadata\.json$)")


def unit_of_file(file: str) -> str:
    return clean(_EXTENSIONS.sub("", PurePath(file).name, count=1))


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
        for entry in sorted(folder.iterdir()):
            path = entry.relative_to(root).as_posix()
            if entry.is_file():
                files.append(path)
            elif not entry.is_dir():
                special.append(path)
            elif entry.name.startswith("."):
                files.append(f"{path}/")
            else:
                (links if entry.is_symlink() else folders).append(entry)
        _check_count(name, len(files))
    if repeated:
        notices.append(
            skip_notice("circular_links", name, repeated, "links to folders already read")
        )
    if special := [path for path in special if not PurePath(path).name.startswith(".")]:
        notices.append(skip_notice("broken_links", name, special, "broken links, or not files"))
    return files


def data_files(name: str, files: Sequence[str], notices: list[Notice]) -> list[str]:
    """The files to read, in natural order."""
    _check_count(name, len(files))
    if any(map(_VERSIONED.search, files)):
        raise InputError(
            f"{name} is or holds a Delta, Iceberg or Hudi table, whose files also keep deleted "
            "rows. Write the table out as plain Parquet, and give that folder."
        )
    files = [file for file in files if not _is_sidecar(file)]
    hidden = {folder for file in files if (folder := _hidden_folder(file))}
    files = [file for file in files if not _hidden_folder(file)]
    hidden |= {file for file in files if _is_hidden(file) and _has_data_extension(file)}
    files = [file for file in files if not _is_hidden(file)]
    if is_written_in_parts(files):
        # Spark skips these too: `_temporary` holds the output of a job that did not finish.
        hidden |= {found[0] for file in files if (found := re.match(r"(.*?/)??_[^=/]*/", file))}
        files = [file for file in files if not is_job_metadata(file)]
    chosen = sorted(filter(_is_data, files), key=natural_key)
    if others := sorted(set(files) - set(chosen)):
        notices.append(skip_notice("non_data_files", name, others, "not data files"))
    if hidden:
        notices.append(skip_notice("hidden_files", name, sorted(hidden), "hidden or temporary"))
    if not chosen:
        raise InputError(
            f"{name} has no data files. Give a folder with one CSV, text, xlsx or Parquet file "
            f"for each machine, or give one file. {' '.join(texts(notices))}".strip()
        )
    return chosen


def _check_count(name: str, n_files: int) -> None:
    if n_files > limits.MAX_FILES:
        raise InputError(
            f"{name} has more than the limit of {limits.MAX_FILES:,} files. "
            "Put all machines in one table, with a column `unit` for their ids."
        )


def _is_sidecar(file: str) -> bool:
    return PurePath(file).name.startswith(_SIDECAR_PREFIXES) or "__MACOSX" in file.split("/")


def _is_hidden(file: str) -> bool:
    return PurePath(file).name.startswith(".")


def _hidden_folder(file: str) -> str | None:
    found = re.match(r"(.*?/)??\.(?!\.?/)[^/]*/", file)
    return found[0] if found else None


def _has_data_extension(file: str) -> bool:
    return clean(PurePath(file).name) != unit_of_file(file)


def _is_data(file: str) -> bool:
    name = PurePath(file).name
    return not _NOT_DATA.match(name.split(".")[0] if _has_data_extension(name) else name)
