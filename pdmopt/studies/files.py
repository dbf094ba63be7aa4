"""Study files: a study's data and options in TOML."""

from __future__ import annotations

import os
import tomllib
from pathlib import Path
from typing import Any

from pdmopt.archive import require_version
from pdmopt.errors import InputError, suggestion
from pdmopt.options.commands import StudyOptions
from pdmopt.options.reading import SOURCE_KEYS

STUDY_FILE_VERSION = 1


def read_study_file(path: Path) -> tuple[Path | None, dict[str, Any]]:
    """The data that a TOML study file names, and its other keys."""
    try:
        raw = path.read_bytes()
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        keys = {key.replace("-", "_"): value for key, value in tomllib.loads(text).items()}
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text, as TOML must be. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}. Correct that place.") from None
    version = keys.pop("version", STUDY_FILE_VERSION)
    data = keys.pop("data", None)
    if not isinstance(version, int) or not isinstance(data, str | None):
        raise InputError(f"In {path}, make 'version' a whole number and 'data' a path in quotes.")
    require_version(version, STUDY_FILE_VERSION, str(path))
    known = ["data", "version", *StudyOptions.names()]
    for key in keys:
        if key not in known:
            raise InputError(f"{path} has the unknown key {key!r}. {suggestion(key, known)}")
    for key in keys.keys() & SOURCE_KEYS:
        written = keys[key] if isinstance(keys[key], list) else [keys[key]]
        if not all(isinstance(each, str) for each in written):
            raise InputError(f"In {path}, make {key!r} a path in quotes, or a list of them.")
        keys[key] = [_data_path(each, path) for each in written]
    if "costs" in keys:
        if not isinstance(keys["costs"], str):
            raise InputError(f"In {path}, make 'costs' a path in quotes.")
        keys["costs"] = _data_path(keys["costs"], path)
    return (None if data is None else _data_path(data, path)), keys


def _data_path(written: str, study_file: Path) -> Path:
    """Relative to the study file, unless it starts with an environment variable."""
    if not written.startswith("$"):
        return study_file.parent / Path(written).expanduser()
    if (expanded := os.path.expandvars(written)).startswith("$"):
        variable = Path(written).parts[0]
        raise InputError(f"{study_file} finds its data through {variable}. Set that variable.")
    return Path(expanded)
