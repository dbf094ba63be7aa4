"""Models by name. A name is only ever looked up here: it is never imported as a path."""

import hashlib
import inspect
import re
import sys
from collections.abc import Iterable
from importlib import import_module
from importlib.metadata import entry_points
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from pdmopt.errors import InputError, suggestion
from pdmopt.models.base import Model

# Imported on first use: LightGBM, scikit-learn and torch each take a second or more.
_BUILT_IN = {
    "kernel": ("kernel", "KernelRidge"),
    "lightgbm": ("boosting", "BoostedTrees"),
    "lstm": ("lstm", "HistoryLstm"),
    "exp": ("exponential", "ExponentialModel"),
    "gnb": ("gnb", "NaiveBayes"),
    "tree": ("tree", "DecisionTree"),
    "lstm-window": ("lstm", "WindowLstm"),
}
SLOW_MODELS = {"lstm", "lstm-window"}
_ONLY_ON_REQUEST = {"lstm-window"}


def _lacks_torch(name: str) -> bool:
    if not name.startswith("lstm"):
        return False
    try:
        return find_spec("torch") is None
    except ImportError:
        return True


def _source(part: Any) -> str:
    try:
        return inspect.getsource(part)
    except (OSError, TypeError):
        return repr(part)


def load_plugin(reference: str) -> type[Model]:
    """The model at `module:name` or `file.py:name`. Only for what the user themself typed."""
    place, _, member = reference.rpartition(":")
    path = Path(place)
    folder, module = (path.parent, path.stem) if path.suffix == ".py" else (Path(), place)
    if (entry := str(folder.resolve())) not in sys.path:
        sys.path.append(entry)
    try:
        model: type[Model] = getattr(import_module(module), member)
    except (ImportError, AttributeError, ValueError, TypeError, SyntaxError) as error:
        raise InputError(
            f"Cannot load --plugin {reference}: {error}. Give MODULE:NAME or FILE.py:NAME."
        ) from error
    return model


class Models:
    """The models at hand: the caller's own, the built-in ones, and `pdmopt.models` entry points."""

    def __init__(self, own: Iterable[type[Model]] = ()) -> None:
        self.own: dict[str, type[Model]] = {}
        for model in own:
            members = ("name", "suggest", "fit", "predict")
            missing = [member for member in members if not hasattr(model, member)]
            if missing or not isinstance(model, type):
                raise InputError(
                    f"{model!r} is not a model. Give a class with {', '.join(members)}, "
                    "or wrap an estimator in pdmopt.sklearn_model."
                )
            if model.name in _BUILT_IN or self.own.setdefault(model.name, model) is not model:
                raise InputError(f"Two models are named {model.name!r}. Rename yours.")

    @staticmethod
    def default_names() -> tuple[str, ...]:
        return tuple(n for n in _BUILT_IN if n not in _ONLY_ON_REQUEST and not _lacks_torch(n))

    def check(self, name: str) -> None:
        """Raise an InputError if the model is not to be had here, without importing it."""
        if name in self.own:
            return
        if name in _BUILT_IN:
            if _lacks_torch(name):
                raise InputError(
                    f"The model {name!r} needs PyTorch, which is not installed. "
                    "Install it with: pip install torch"
                )
        elif name not in (installed := entry_points(group="pdmopt.models").names):
            choices = [*_BUILT_IN, *self.own, *sorted(installed)]
            raise InputError(
                f"There is no model {name!r} here. {suggestion(name, choices)} "
                "For a model of your own, install its package or pass --plugin MODULE:NAME."
            )

    def version(self, name: str) -> str:
        """A hash of how one of the caller's own models is defined."""
        model = self.own[name]
        parts: list[Any] = [model]
        if hasattr(model, "estimator"):
            parts = [sorted(model.estimator.get_params().items()), getattr(model, "space", None)]
        definition = re.sub(r" at 0x\w+", "", "".join(map(_source, parts)))
        return hashlib.sha256(definition.encode()).hexdigest()[:12]

    def find(self, name: str) -> type[Model]:
        self.check(name)
        model: type[Model]
        if name in self.own:
            model = self.own[name]
        elif name in _BUILT_IN:
            module, member = _BUILT_IN[name]
            model = getattr(import_module(f"pdmopt.models.{module}"), member)
        else:
            model = entry_points(group="pdmopt.models")[name].load()
        return model
