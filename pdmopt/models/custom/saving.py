"""Fitted estimators as bytes, in the skops format. Loading runs no code from the file.

skops builds whatever the names that it is told to trust stand for. So a name is trusted only if
the caller's own estimator holds it, or if it is a part that estimators of its packages are made of.
"""

from importlib import import_module
from typing import Any

import skops.io

from pdmopt.errors import InputError

_CLASSES_FROM = ("sklearn", "collections", "scipy.interpolate", "scipy.spatial", "scipy.stats")
# The functions that fitted estimators hold on to: scores, tests of features, and k-means' step.
_FUNCTIONS_FROM = ("sklearn.metrics", "sklearn.feature_selection", "sklearn.cluster")
# Parts of a package that reach files, the network or other programs, or act when imported.
_NEVER = {"__main__", "conftest", "datasets", "externals", "setup", "testing", "_testing", "tests"}


def save_estimator(fitted: Any, unfitted: Any) -> bytes:
    """Raises ValueError unless the result would load again."""
    try:
        saved: bytes = skops.io.dumps(fitted)
        load_estimator(saved, unfitted)
    except InputError as error:
        raise ValueError(f"it holds more than can be loaded safely. {error}") from None
    except Exception as error:  # skops passes on whatever an object's own methods raise
        local = "<lambda>" in str(error) or "<locals>" in str(error)
        fix = " Define its functions with def, at the top of a module" if local else ""
        raise ValueError(f"skops cannot store it: {error}.{fix}".replace("..", ".")) from None
    return saved


def load_estimator(saved: bytes, unfitted: Any) -> Any:
    """`unfitted` is the caller's estimator, which says what the file may name."""
    own = set(skops.io.get_untrusted_types(data=skops.io.dumps(unfitted)))
    parts = [unfitted, *unfitted.get_params().values()]
    packages = {type(part).__module__.split(".")[0] for part in parts if hasattr(part, "fit")}
    named = skops.io.get_untrusted_types(data=saved)
    if foreign := [n for n in named if n not in own and not _is_part(n, packages - {"sklearn"})]:
        raise InputError(
            f"The saved estimator refers to {', '.join(foreign)}, which this "
            f"{type(unfitted).__name__} does not use. Pass the model that the study was tuned with."
        )
    return skops.io.loads(saved, trusted=named)


def _is_part(name: str, packages: set[str]) -> bool:
    module, _, member = name.rpartition(".")
    if name == "numpy.dtype":
        return True
    # SciPy's splines keep their array library's `asarray`.
    converts = member == "asarray" and module.startswith("scipy.") and ".numpy" in module
    barred = _NEVER & set(module.split(".")[1:])
    if barred or not (converts or _within(module, (*_CLASSES_FROM, *packages))):
        return False
    try:
        found = getattr(import_module(module), member)
    except (ImportError, AttributeError):
        return False
    # A module also holds all that it imports, such as subprocess's functions.
    if getattr(found, "__module__", None) != module:
        return False
    return isinstance(found, type) or converts or _within(module, (*_FUNCTIONS_FROM, *packages))


def _within(module: str, packages: tuple[str, ...]) -> bool:
    return any(f"{module}.".startswith(f"{package}.") for package in packages)
