"""One file that holds the bundles of several components, each of them unchanged."""

from collections.abc import Sequence

import numpy as np

from pdmopt.archive import damaged, pack, unpack

_KEY = "components"


def pack_bundle_set(bundles: Sequence[bytes]) -> bytes:
    """A single bundle is written as it is."""
    if len(bundles) == 1:
        return bundles[0]
    return pack("bundle", {_KEY: [np.frombuffer(each, dtype=np.uint8) for each in bundles]})


def split_bundle_set(data: bytes, what: str) -> list[bytes]:
    """The bundle of each component; for an ordinary bundle, only itself."""
    content = unpack("bundle", data, what)
    if not isinstance(content, dict) or _KEY not in content:
        return [data]
    parts = content[_KEY]
    if not (parts and isinstance(parts, list) and all(isinstance(p, np.ndarray) for p in parts)):
        raise damaged("bundle", what, ValueError("it lacks the bundles of its components"))
    return [part.tobytes() for part in parts]
