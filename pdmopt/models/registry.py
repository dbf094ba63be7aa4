"""Models by name. A name is only ever looked up here: it is never imported as a path."""

import sys
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from importlib import import_module
from importlib.metadata import entry_points
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from pdmopt.compat.models_v1 import first_fingerprint, is_first_kind
from pdmopt.compat.models_v2 import second_fingerprint
from pdmopt.errors import InputError, suggestion
from pdmopt.models.base import Model
from pdmopt.models.custom.fingerprint import fingerprint
from pdmopt.models.libraries import load_library, loading

# Imported on first use: torch takes seconds.
_BUILT_IN = {
    "blend": ("blend", "Blend"),
    "age": ("age", "AgeRule"),
    "alarm": ("alarm", "AlarmLimit"),
    "kernel": ("kernel", "KernelRidge"),
    "lightgbm": ("boosting", "BoostedTrees"),
    "gnb": ("gnb", "NaiveBayes"),
    "tree": ("tree", "DecisionTree"),
    "exp": ("exponential", "ExponentialModel"),
    "lstm": ("lstm", "HistoryLstm"),
    "lstm-window": ("lstm", "WindowLstm"),
}
LEADING_MODEL = "blend"
AGE_MODEL = "age"
ALARM_MODEL = "alarm"
PLAIN_MODELS = (AGE_MODEL, ALARM_MODEL)
SLOW_MODELS = {"lstm", "lstm-window"}
# Default models that take long and rarely win. They are tried only if the user gives a budget.
RESERVE_MODELS = ("exp", "lstm")
# The first release had no built-in models of these names, so a user's model may have one.
_REPLACEABLE = {LEADING_MODEL, *PLAIN_MODELS}
# A model may fill caches and counters as it runs. This maps its fingerprint after to that before.
_BEFORE_RUNNING: dict[str, str] = {}
# Pairs of the second release's fingerprint and today's, of the same model.
_EQUIVALENT: set[tuple[str, str]] = set()
_LOCK = threading.RLock()


def needs_extra(name: str) -> bool:
    """Whether it is a built-in model that needs the extra `torch`."""
    return name in SLOW_MODELS


def _lacks_torch(name: str) -> bool:
    if not needs_extra(name):
        return False
    try:
        return find_spec("torch") is None
    except ImportError:
        return True


def _installed_names() -> set[str]:
    return entry_points(group="pdmopt.models").names


def _import_built_in(name: str) -> type[Model]:
    module, member = _BUILT_IN[name]
    with loading(name):
        model: type[Model] = getattr(import_module(f"pdmopt.models.families.{module}"), member)
    return model


def plugin_files(plugins: Iterable[str]) -> list[str]:
    """What stands before the class in each --plugin, so that no output overwrites it."""
    return [each.rpartition(":")[0] for each in plugins]


def load_plugin(reference: str) -> type[Model]:
    """The model at `module:name` or `file.py:name`. Never pass it a stored name."""
    place, _, member = reference.rpartition(":")
    path = Path(place)
    folder, module = (path.parent, path.stem) if path.suffix == ".py" else (Path(), place)
    entry = str(folder.resolve())
    if entry not in sys.path:
        sys.path.append(entry)
    try:
        model: type[Model] = getattr(import_module(module), member)
    except (ImportError, AttributeError, ValueError, TypeError, SyntaxError) as error:
        raise InputError(
            f"Cannot load --plugin {reference}: {error}. Give MODULE:NAME or FILE.py:NAME."
        ) from error
    return model


class Models:
    """The available models: the user's own, built-in ones, and `pdmopt.models` entry points."""

    def __init__(self, own: Iterable[type[Model]] = ()) -> None:
        self.own: dict[str, type[Model]] = {}
        self._runs = 0
        self._pinned: dict[str, str] = {}
        for model in own:
            members = ("name", "suggest", "fit", "predict")
            missing = [member for member in members if not hasattr(model, member)]
            if missing or not isinstance(model, type):
                raise InputError(
                    f"{model!r} is not a model. Give a class with {', '.join(members)}, "
                    "or wrap an estimator in pdmopt.sklearn_model."
                )
            taken = model.name in _BUILT_IN.keys() - _REPLACEABLE
            if taken or self.own.setdefault(model.name, model) is not model:
                raise InputError(f"Two models are named {model.name!r}. Rename yours.")

    @staticmethod
    def default_names() -> tuple[str, ...]:
        return tuple(n for n in _BUILT_IN if n != "lstm-window" and not _lacks_torch(n))

    def is_built_in(self, name: str) -> bool:
        if name in self.own or name not in _BUILT_IN:
            return False
        return name not in _REPLACEABLE or name not in self._installed

    def can_run_in_pool(self, name: str) -> bool:
        """Whether the process pool may fit it. An LSTM has threads or a GPU of its own."""
        return self.is_built_in(name) and not needs_extra(name)

    @cached_property
    def _installed(self) -> set[str]:
        return _installed_names()

    def names(self) -> list[str]:
        """All that are available here."""
        built_in = (name for name in _BUILT_IN if not _lacks_torch(name))
        return sorted({*built_in, *self.own, *_installed_names()})

    def check(self, name: str) -> None:
        """Raise an InputError if the model is not available here, without importing it."""
        if name in self.own:
            return
        if name in _BUILT_IN:
            if _lacks_torch(name):
                raise InputError(
                    f"The model {name!r} needs PyTorch, which is not installed. "
                    "Install it with: pip install torch"
                )
            if name == "lightgbm" and sys.platform == "darwin":
                # There it often lacks OpenMP, and is reported to crash if torch's is loaded first.
                load_library(name)
        elif name not in _installed_names():
            choices = [*_BUILT_IN, *self.own, *sorted(_installed_names())]
            raise InputError(
                f"There is no model {name!r} here. {suggestion(name, choices)} "
                "For a model of your own, install its package or pass --plugin MODULE:NAME "
                "(in Python: models=[...])."
            )

    def version(self, name: str) -> str:
        """A hash of how a model that is not built in is defined."""
        with _LOCK:
            if name in self._pinned:
                return self._pinned[name]
            model = self.find(name)
            found = fingerprint(model)
            version = _BEFORE_RUNNING.get(found, found)
            _EQUIVALENT.add((second_fingerprint(model), version))
            if self._runs:
                self._pinned[name] = version
            return version

    def versions(self, names: Iterable[str]) -> dict[str, str]:
        return {name: self.version(name) for name in names if not self.is_built_in(name)}

    def changed(self, versions: Mapping[str, str]) -> list[str]:
        """The models that are not the ones of which a study stored these hashes."""
        return [name for name, stored in versions.items() if not self._matches(name, stored)]

    def _matches(self, name: str, stored: str) -> bool:
        if is_first_kind(stored):
            return stored == first_fingerprint(self.find(name))
        version = self.version(name)
        return stored == version or (stored, version) in _EQUIVALENT

    @contextmanager
    def running(self) -> Iterator[None]:
        """Within this block, what a model changes in itself does not change its version."""
        with _LOCK:
            self._runs += 1
        try:
            self.versions(self.own)
            yield
        finally:
            with _LOCK:
                self._runs -= 1
                for name, version in self._pinned.items():
                    _BEFORE_RUNNING[fingerprint(self.find(name))] = version
                if not self._runs:
                    self._pinned = {}

    def defaults(self, name: str) -> Mapping[str, Any]:
        return getattr(self.find(name), "defaults", {})

    def find(self, name: str) -> type[Model]:
        self.check(name)
        if name in self.own:
            return self.own[name]
        if self.is_built_in(name):
            return _import_built_in(name)
        model: type[Model] = entry_points(group="pdmopt.models")[name].load()
        return model
