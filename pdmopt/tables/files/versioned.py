"""Refuse Delta, Hudi and Iceberg tables, whose data files also keep deleted and outdated rows."""

import re
from collections.abc import Iterable
from pathlib import Path

from pdmopt.errors import InputError

_METADATA = re.compile(r"(^|/)(_delta_log/|\.hoodie/|metadata/[^/]*\.metadata\.json$)")
_PROBLEM = (
    "a Delta, Iceberg or Hudi table, whose files also keep deleted rows. Write the table out as "
    "plain Parquet in another folder, and give that."
)


def refuse_versioned_table(name: str, files: Iterable[str]) -> None:
    if any(map(_METADATA.search, files)):
        raise InputError(f"{name} is or holds {_PROBLEM}")


def refuse_part_of_versioned_table(name: str, file: Path) -> None:
    """The metadata of a partition or of a single file lies in a folder above it."""
    for folder in file.resolve().parents:
        if _holds_metadata(folder):
            raise InputError(f"{name} is a part of {folder}, which is {_PROBLEM}")


def _holds_metadata(folder: Path) -> bool:
    try:
        if (folder / "_delta_log").is_dir() or (folder / ".hoodie").is_dir():
            return True
        return any((folder / "metadata").glob("*.metadata.json"))
    except OSError:
        return False
