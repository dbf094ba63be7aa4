"""Fitted estimators as bytes, in the skops format. Loading runs no code from the file.

skops builds whatever the names that it is told to trust stand for. So a name is trusted only if
the caller's own estimator holds it, or if it is a part that estimators of its packages are made of.
"""

import sys
import warnings
from importlib import import_module
from typing import Any

import numpy as np
import skops.io
from sklearn.base import is_classifier
from sklearn.exceptions import InconsistentVersionWarning

from pdmopt.archive import State
from pdmopt.arrays import FloatArray
from pdmopt.compat.estimators import sklearn_version_in, unchecked_estimator
from pdmopt.errors import InputError
from pdmopt.models.custom.inputs import as_inputs
from pdmopt.notices import notify

_CLASSES_FROM = ("sklearn", "collections", "scipy.interpolate", "scipy.spatial", "scipy.stats")
# The functions that fitted estimators hold on to: scores, tests of features, and k-means' step.
_FUNCTIONS_FROM = ("sklearn.metrics", "sklearn.feature_selection", "sklearn.cluster")
# Parts of a package that reach files, the network or other programs, or act when imported.
_NEVER = {"__main__", "conftest", "datasets", "externals", "setup", "testing", "_testing", "tests"}


def estimator_state(
    fitted: Any, unfitted: Any, sample: FloatArray | None, columns: list[str] | None = None
) -> State:
    """The estimator, its libraries' versions, and its output for a `sample` of feature rows."""
    state: State = {"skops": np.frombuffer(save_estimator(fitted, unfitted), dtype=np.uint8)}
    if sample is None:
        return state
    return state | {
        "sample": sample,
        "columns": columns,
        "output": _output(fitted, sample, columns),
        "versions": _versions(unfitted),
    }


def restore_estimator(state: State, unfitted: Any) -> Any:
    """Under other library versions, it must give the stored output for the stored sample."""
    saved = state["skops"].tobytes()
    stored = state.get("versions") or sklearn_version_in(saved)
    installed = _versions(unfitted)
    differing = [name for name in stored if installed.get(name, stored[name]) != stored[name]]
    if not differing:
        return load_estimator(saved, unfitted)
    needed = " ".join(f"{name}=={stored[name]}" for name in differing)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InconsistentVersionWarning)
            fitted = load_estimator(saved, unfitted)
        if "sample" in state:
            output = _output(fitted, state["sample"], state.get("columns"))
            if not np.allclose(output, state["output"], rtol=1e-6, atol=1e-6):
                raise ValueError("its forecasts for a stored sample have changed")
        elif hasattr(fitted, "n_features_in_"):
            _output(fitted, np.zeros((1, fitted.n_features_in_)))
    except Exception as error:  # an estimator of another version can fail in any way
        here = ", ".join(f"{name} {installed[name]}" for name in differing)
        cause = str(error).partition(". ")[0]
        raise InputError(
            f"The bundle's estimator does not work as it did under the installed {here} ({cause}). "
            f"Install {needed}, which wrote it, or tune a new study."
        ) from error
    if "sample" not in state:
        notify(unchecked_estimator(needed))
    return fitted


def _output(fitted: Any, sample: FloatArray, columns: list[str] | None = None) -> FloatArray:
    predict = fitted.predict_proba if is_classifier(fitted) else fitted.predict
    return np.asarray(predict(as_inputs(sample.copy(), columns)), dtype=np.float64)


def _packages(estimator: Any) -> set[str]:
    parts = [estimator, *estimator.get_params().values()]
    return {type(part).__module__.split(".")[0] for part in parts if hasattr(part, "fit")}


def _versions(estimator: Any) -> dict[str, str]:
    """The installed versions of the libraries that the estimator's forecasts depend on."""
    versions = {}
    for package in sorted(_packages(estimator) | {"sklearn", "skops", "scipy", "numpy"}):
        module = sys.modules.get(package)
        if module and hasattr(module, "__version__"):
            versions["scikit-learn" if package == "sklearn" else package] = str(module.__version__)
    return versions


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
    packages = _packages(unfitted) - {"sklearn"}
    named = skops.io.get_untrusted_types(data=saved)
    foreign = [name for name in named if name not in own and not _is_part(name, packages)]
    if foreign:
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
