"""Study files: a study's data and options in TOML."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from pdmopt.options.commands import StudyOptions
from pdmopt.options.reading import SOURCE_KEYS
from pdmopt.studies.toml_file import path_in, read_keys

STUDY_FILE_VERSION = 1


def read_study_file(path: Path) -> tuple[Path | None, dict[str, Any]]:
    """The data that a TOML study file names, and its other keys."""
    keys = read_keys(path, ["data", *StudyOptions.names()], STUDY_FILE_VERSION)
    data = keys.pop("data", None)
    for key in keys.keys() & SOURCE_KEYS:
        written = keys[key] if isinstance(keys[key], list) else [keys[key]]
        keys[key] = [path_in(path, key, each) for each in written]
    return (None if data is None else path_in(path, "data", data)), keys
