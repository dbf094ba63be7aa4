"""The libraries that built-in models import only when they fit: each takes about a second."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

from pdmopt.errors import InputError

LIBRARIES = {"lightgbm": "lightgbm", "gnb": "sklearn.naive_bayes", "tree": "sklearn.tree"}


@contextmanager
def loading(model: str) -> Iterator[None]:
    """Explain an import that fails for lack of a system library."""
    try:
        yield
    except OSError as error:
        fix = "brew install libomp" if sys.platform == "darwin" else "apt-get install libgomp1"
        raise InputError(
            f"The model {model!r} cannot load a system library: {str(error).splitlines()[0]}. If "
            f"that is OpenMP, install it ({fix}). Or choose other models with --model."
        ) from error


def is_loaded(model: str) -> bool:
    return model not in LIBRARIES or LIBRARIES[model] in sys.modules


def load_library(model: str) -> None:
    if not is_loaded(model):
        with loading(model):
            import_module(LIBRARIES[model])
