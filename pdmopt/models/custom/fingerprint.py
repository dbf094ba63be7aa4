"""A hash of what a user's model does, taken from the objects in memory.

It covers the class and its bases, an estimator's parameters, and the user's functions and values
that these refer to. Libraries count by name only, and so do files that the model opens.
"""

from __future__ import annotations

import ast
import dis
import hashlib
import inspect
import linecache
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property, lru_cache
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from pdmopt.compat.models_v1 import first_fingerprint, is_first_kind

__all__ = ["fingerprint", "first_fingerprint", "is_first_kind"]

_DIGITS = 16
# Objects nested deeper than this count by their type, which keeps within Python's stack.
_MAX_DEPTH = 60
_LIBRARY_FOLDERS = {"site-packages", "dist-packages"}
_GLOBAL_LOADS = {"LOAD_GLOBAL", "LOAD_NAME"}


def fingerprint(model: type) -> str:
    """The same in any process for the same definition, whatever its file, layout or comments."""
    walk = _Walk(_package(model))
    return _digest(walk.describe(model))[:_DIGITS]


def _digest(text: str | bytes) -> str:
    data = text.encode(errors="backslashreplace") if isinstance(text, str) else text
    return hashlib.sha256(data).hexdigest()


def _module_name(value: Any) -> str:
    name = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", "")
    return name if isinstance(name, str) else ""


def _package(value: Any) -> str:
    return _module_name(value).partition(".")[0]


class _Walk:
    def __init__(self, home: str) -> None:
        self._home = home
        self._path: list[int] = []
        # Each object is kept with its description, so that its id cannot be used again.
        self._done: dict[int, tuple[object, str]] = {}

    def describe(self, value: Any) -> str:
        if value is None or type(value) in (bool, int, float, complex, str, bytes):
            return repr(value)
        if id(value) in self._path or len(self._path) > _MAX_DEPTH:
            return type(value).__name__
        if id(value) not in self._done:
            self._path.append(id(value))
            self._done[id(value)] = value, _digest(repr(self._parts(value)))
            self._path.pop()
        return self._done[id(value)][1]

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
        if (wrapped := inspect.getattr_static(value, "__wrapped__", None)) is not None:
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
        if package in (self._home, "__main__"):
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
        return [*self._each(*cls.__bases__), *self._named(members)]

    def _function(self, function: FunctionType) -> list[str]:
        codes = list(_nested(function.__code__))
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
        return [_syntax(function) or _bytecode(codes[0]), *defaults, *self._named(used)]

    def _members_used(self, name: str, module: Any, attributes: set[str]) -> dict[str, Any]:
        """What `module.member` and `package.module.member` may refer to in the user's modules."""
        found: dict[str, Any] = {}
        if isinstance(module, ModuleType) and self._is_users(module):
            for key in attributes & vars(module).keys() - {"__file__", "__name__"}:
                member = found[f"{name}.{key}"] = vars(module)[key]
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


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _bytecode(code: CodeType) -> str:
    def constant(value: object) -> str:
        if isinstance(value, CodeType):
            return _bytecode(value)
        return repr(sorted(map(repr, value)) if isinstance(value, frozenset) else value)

    signature = (code.co_argcount, code.co_kwonlyargcount, code.co_varnames, code.co_freevars)
    constants = list(map(constant, code.co_consts))
    return repr((code.co_code, code.co_exceptiontable, code.co_names, signature, constants))


def _syntax(function: FunctionType) -> str | None:
    """The function's syntax tree, which unlike its bytecode is the same in every Python.

    None without a source, or if the file was edited since and so is not what runs.
    """
    code = function.__code__
    linecache.checkcache(code.co_filename)
    source = "".join(linecache.getlines(code.co_filename, function.__globals__))
    trees, compiled = _definitions(source).get((code.co_name, code.co_firstlineno), ([], []))
    # Several lambdas on one line cannot be told apart, so all of them count.
    return " ".join(trees) if _bytecode(code) in compiled else None


@lru_cache(maxsize=16)
def _definitions(source: str) -> dict[tuple[str, int], tuple[list[str], list[str]]]:
    """The trees and the bytecode of a file's functions, by name and first line."""
    found: dict[tuple[str, int], tuple[list[str], list[str]]] = {}
    try:
        tree = ast.parse(source)
        module = compile(tree, "", "exec", dont_inherit=True)
    except (SyntaxError, ValueError):
        return found
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.Lambda):
            line = min(each.lineno for each in (node, *getattr(node, "decorator_list", ())))
            key = (getattr(node, "name", "<lambda>"), line)
            found.setdefault(key, ([], []))[0].append(_dump(node))
    for code in _nested(module):
        found.get((code.co_name, code.co_firstlineno), ([], []))[1].append(_bytecode(code))
    return found


def _dump(node: object) -> str:
    """Like `ast.dump`, without docstrings and the empty fields that each Python adds to."""
    if isinstance(node, list):
        return f"[{','.join(_dump(each) for each in node if not _is_docstring(each))}]"
    if not isinstance(node, ast.AST):
        return repr(node)
    fields = (f"{k}={_dump(v)}" for k, v in ast.iter_fields(node) if v is not None and v != [])
    return f"{type(node).__name__}({','.join(sorted(fields))})"


def _is_docstring(node: object) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
