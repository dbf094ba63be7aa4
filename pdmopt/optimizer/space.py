"""A model family's search space, as its `suggest` asks for it. This module needs no Optuna."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from pdmopt.models.base import Model


@dataclass(frozen=True)
class Range:
    """The values that a hyperparameter may take: numbers from `low` to `high`, or `choices`."""

    kind: Literal["float", "int", "categorical"]
    low: float = 0.0
    high: float = 0.0
    log: bool = False
    step: float | None = None
    choices: tuple[Any, ...] = ()


class DelegatingSpace:
    """Has an Optuna trial's suggest methods, and leaves each value to `choose(name, range)`."""

    def __init__(self, choose: Callable[[str, Range], Any], revision: int) -> None:
        self._choose = choose
        self.revision = revision

    def suggest_float(
        self, name: str, low: float, high: float, *, step: float | None = None, log: bool = False
    ) -> float:
        return float(self._choose(name, Range("float", low, high, log, step)))

    def suggest_int(
        self, name: str, low: int, high: int, *, step: int = 1, log: bool = False
    ) -> int:
        return int(self._choose(name, Range("int", low, high, log, step)))

    def suggest_categorical(self, name: str, choices: Sequence[Any]) -> Any:
        return self._choose(name, Range("categorical", choices=tuple(choices)))


class _NoDefaultError(Exception):
    pass


def default_params(
    model: type[Model], defaults: Mapping[str, Any], revision: int
) -> dict[str, Any] | None:
    """What `suggest` returns for the defaults. None if a hyperparameter has no default."""

    def choose(name: str, values: Range) -> Any:
        if name not in defaults:
            raise _NoDefaultError
        return defaults[name]

    try:
        return model.suggest(DelegatingSpace(choose, revision))
    except _NoDefaultError:
        return None
