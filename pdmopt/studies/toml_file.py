"""The keys of a TOML file whose keys are options: a study file or a site file."""

from __future__ import annotations

import os
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pdmopt.archive import require_version
from pdmopt.errors import InputError, suggestion


def read_keys(path: Path, known: Sequence[str], latest_version: int) -> dict[str, Any]:
    """Without the key `version`. The path in `costs` is resolved."""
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
    version = keys.pop("version", latest_version)
    if not isinstance(version, int):
        raise InputError(f"In {path}, make 'version' a whole number.")
    require_version(version, latest_version, str(path))
    for key in keys:
        if key not in known:
            hint = suggestion(key, ["version", *known])
            raise InputError(f"{path} has the unknown key {key!r}. {hint}")
    if "costs" in keys:
        keys["costs"] = path_in(path, "costs", keys["costs"])
    return keys


def path_in(file: Path, key: str, written: object) -> Path:
    """Relative to the file, unless it starts with an environment variable."""
    if not isinstance(written, str):
        raise InputError(f"In {file}, make {key!r} a path in quotes.")
    if not written.startswith("$"):
        return file.parent / Path(written).expanduser()
    if (expanded := os.path.expandvars(written)).startswith("$"):
        variable = Path(written).parts[0]
        raise InputError(f"{file} finds its data through {variable}. Set that variable.")
    return Path(expanded)
