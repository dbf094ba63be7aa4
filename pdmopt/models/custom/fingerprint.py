"""A hash of what a user's model does, taken from the objects in memory.

It covers the class and its bases, an estimator's parameters, and the user's functions and values
that these refer to. Libraries count by name only, and so do files that the model opens.
"""

from __future__ import annotations

import dataclasses
import dis
import hashlib
import inspect
import os
import random
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from enum import Enum
from functools import cached_property
from pathlib import PurePath
from types import FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from pdmopt.models.custom.syntax import bytecode, nested, syntax

# Objects nested deeper than this count by their type, which keeps within Python's stack.
_MAX_DEPTH = 60
_LIBRARY_FOLDERS = {"site-packages", "dist-packages"}
_GLOBAL_LOADS = {"LOAD_GLOBAL", "LOAD_NAME"}


def fingerprint(model: type) -> str:
    """The same in any process for the same definition, whatever its file, layout or comments."""
    return Hasher(model).fingerprint()


def _digest(text: str | bytes) -> str:
    data = text.encode(errors="backslashreplace") if isinstance(text, str) else text
    return hashlib.sha256(data).hexdigest()


def _module_name(value: Any) -> str:
    name = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", "")
    return name if isinstance(name, str) else ""


def _package(value: Any) -> str:
    return _module_name(value).partition(".")[0]


def _is_generated(cls: type, name: str, member: Any) -> bool:
    """Whether Python itself added this member to the class. Each version adds other ones."""
    if issubclass(cls, Enum) and name.startswith("_") and name.endswith("_"):
        return not inspect.isfunction(member) or _package(member) == "enum"
    if issubclass(cls, tuple) and name in ("__new__", *getattr(cls, "_fields", ())):
        return "_fields" in vars(cls)
    if not name.startswith("__"):
        return name in ("_is_protocol", "_is_runtime_protocol")
    function = inspect.unwrap(member)
    if not inspect.isfunction(function):
        return False
    by_dataclass = function.__code__.co_qualname.startswith("__create_fn__")
    by_library = _package(function) in ("dataclasses", "collections", "typing", "enum")
    return by_dataclass or by_library or name == "__annotate_func__"


class Hasher:
    """Describes a model by a walk through all the objects that it refers to."""

    def __init__(self, model: type) -> None:
        self._model = model
        self._path: list[int] = []
        # Each object is kept with its description, so that its id cannot be used again.
        self._done: dict[int, tuple[object, str]] = {}

    def fingerprint(self) -> str:
        return _digest(self.describe(self._model))[:16]

    def describe(self, value: Any) -> str:
        if value is None or type(value) in (bool, int, float, complex, str, bytes):
            return repr(value)
        if id(value) in self._path or len(self._path) > _MAX_DEPTH:
            return type(value).__name__
        if id(value) not in self._done:
            self._path.append(id(value))
            self._done[id(value)] = value, _digest(repr(self._parts(self.invariant(value))))
            self._path.pop()
        return self._done[id(value)][1]

    def invariant(self, value: Any) -> Any:
        """The value without what differs from run to run, or between Python versions."""
        if isinstance(value, np.random.Generator | np.random.RandomState | random.Random):
            return type(value)
        if isinstance(value, Enum):
            return type(value), value.name, value.value
        if isinstance(value, np.ndarray) and value.dtype.names:
            # The bytes between the fields, as in a fitted tree's nodes, are arbitrary.
            return {name: value[name] for name in value.dtype.names}
        return value

    def defining(self, cls: type, members: dict[str, Any]) -> dict[str, Any]:
        """The members as the user defined them."""
        kept = {name: each for name, each in members.items() if not _is_generated(cls, name, each)}
        if dataclasses.is_dataclass(cls):
            kept["__fields__"] = [
                (field.name, field.default, field.default_factory)
                for field in dataclasses.fields(cls)
            ]
        if not self._is_users(cls) and hasattr(kept["estimator"], "__sklearn_clone__"):
            # `sklearn_model` fits clones, so it does not matter whether the original is fitted.
            kept["estimator"] = kept["estimator"].__sklearn_clone__()
        return kept

    def code(self, function: FunctionType) -> str:
        return syntax(function) or bytecode(function.__code__)

    def _parts(self, value: Any) -> list[str]:
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, FunctionType) and self._is_users(value):
            return self._function(value)
        if isinstance(value, ModuleType):
            return ["module"] if self._is_users(value) else [value.__name__]
        if isinstance(value, MethodType):
            return self._each(value.__func__, value.__self__)
        if isinstance(value, property):
            return self._each(value.fget, value.fset)
        if isinstance(value, cached_property):
            return self._each(value.func)
        wrapped = inspect.getattr_static(value, "__wrapped__", None)
        if wrapped is not None:
            return self._each(getattr(value, "__wrapped__", wrapped))
        if inspect.isroutine(value) or isinstance(value, np.ufunc):
            return [_package(value), getattr(value, "__name__", "")]
        return [self.describe(type(value)), *self._content(value)]

    def _each(self, *values: Any) -> list[str]:
        return [self.describe(value) for value in values]

    def _named(self, members: Mapping[Any, Any]) -> list[str]:
        ordered = sorted((self.describe(key), index) for index, key in enumerate(members))
        values = list(members.values())
        return [f"{key}={self.describe(values[index])}" for key, index in ordered]

    def _is_users(self, value: Any) -> bool:
        package = _package(value)
        if package == "pdmopt":
            return False
        if package in (_package(self._model), "__main__"):
            return True
        file = getattr(sys.modules.get(_module_name(value)), "__file__", None) or ""
        installed = _LIBRARY_FOLDERS & set(PurePath(file).parts)
        return not installed and package not in sys.stdlib_module_names

    def _class(self, cls: type) -> list[str]:
        # A class that `sklearn_model` made belongs to no module of the user's.
        if not self._is_users(cls) and "estimator" not in vars(cls):
            return [_package(cls), cls.__name__]
        members = {
            name: member
            for name, member in vars(cls).items()
            if name != "_abc_impl"
            and not inspect.isgetsetdescriptor(member)
            and (not name.startswith("__") or callable(member))
            and not (isinstance(member, FunctionType) and _package(member) == "sklearn")
        }
        return [*self._each(*cls.__bases__), *self._named(self.defining(cls, members))]

    def _function(self, function: FunctionType) -> list[str]:
        codes = list(nested(function.__code__))
        steps = (step for code in codes for step in dis.get_instructions(code))
        names = {step.argval for step in steps if step.opname in _GLOBAL_LOADS}
        scope = function.__globals__
        used = {name: scope[name] for name in names if name in scope and not name.startswith("__")}
        for name, cell in zip(codes[0].co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # not assigned yet
                used[name] = cell.cell_contents
        attributes = {name for code in codes for name in code.co_names}
        for name, value in list(used.items()):
            used |= self._members_used(name, value, attributes)
        defaults = self._each(function.__defaults__, function.__kwdefaults__)
        return [self.code(function), *defaults, *self._named(used)]

    def _members_used(self, name: str, module: Any, attributes: set[str]) -> dict[str, Any]:
        """What `module.member` and `package.module.member` may refer to in the user's modules."""
        found: dict[str, Any] = {}
        if isinstance(module, ModuleType) and self._is_users(module):
            for key in attributes & vars(module).keys() - {"__file__", "__name__"}:
                member = vars(module)[key]
                found[f"{name}.{key}"] = member
                found |= self._members_used(f"{name}.{key}", member, attributes - {key})
        return found

    def _content(self, value: Any) -> list[str]:
        if isinstance(value, PurePath):
            return [value.name]  # each machine keeps the file in a folder of its own
        if value is os.environ:
            return []
        if isinstance(value, Mapping):
            return [*self._each(*value), *self._named(value)]
        if isinstance(value, set | frozenset):
            return sorted(self._each(*value))
        if isinstance(value, list | tuple):
            return self._each(*value)
        try:
            return self._state(value)
        except Exception:  # what cannot be copied, such as a lock or a file, defines nothing
            return []

    def _state(self, value: Any) -> list[str]:
        if hasattr(type(value), "get_params"):
            return self._estimator(value)
        if hasattr(type(value), "__array__"):
            array = np.asarray(value.detach() if hasattr(value, "detach") else value)
            plain = self.describe(array.tolist()) if array.dtype == object else array.tobytes()
            labels = [list(axis) for axis in getattr(value, "axes", ())]
            return [str(array.dtype), str(array.shape), _digest(plain), *self._each(*labels)]
        reduced = value.__reduce_ex__(4)
        if isinstance(reduced, str):
            return [reduced]
        return self._each(*(list(p) if isinstance(p, Iterator) else p for p in reduced[1:]))

    def _estimator(self, estimator: Any) -> list[str]:
        """Parameters at their defaults are left out, since libraries keep adding some."""
        usual = inspect.signature(type(estimator).__init__).parameters
        own = self._is_users(type(estimator))
        chosen = {
            name: value
            for name, value in estimator.get_params(deep=False).items()
            if own
            or name not in usual
            or self.describe(value) != self.describe(usual[name].default)
        }
        fitted = {name: value for name, value in vars(estimator).items() if name.endswith("_")}
        return self._named(chosen | fitted)
