"""A model family's search space, as its `suggest` asks for it. This module needs no Optuna."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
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

    @property
    def extremes(self) -> tuple[Any, ...]:
        """The choices, or the two ends."""
        return self.choices or tuple(dict.fromkeys((self.low, self.high)))

    def nearest(self, value: Any) -> Any:
        """The value if it is in the range; or else the nearest number, or the first choice."""
        if value in self.extremes:
            return value
        if not all(type(each) in (int, float) for each in (value, *self.extremes)):
            return self.extremes[0]
        if self.choices:
            return min(self.choices, key=lambda each: abs(each - value))
        value = min(max(value, self.low), self.high)
        if self.step:
            value = self.low + (value - self.low + 1e-9 * self.step) // self.step * self.step
        return value

    def __str__(self) -> str:
        """As `--param` takes it."""
        return ",".join(map(str, self.choices)) if self.choices else f"{self.low:g}:{self.high:g}"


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


def ranges_of(model: type[Model], revision: int) -> dict[str, Range]:
    """All that `suggest` asks for, in order.

    A hyperparameter may depend on another one. So `suggest` is called again with each choice, and
    with both ends of each range.
    """
    found: dict[str, Range] = {}
    pending: list[dict[str, Any]] = [{}]
    chosen: dict[str, Any] = {}

    def choose(name: str, values: Range) -> Any:
        if name not in found:
            found[name] = values
            pending.extend(chosen | {name: other} for other in values.extremes[1:])
        return chosen.setdefault(name, values.extremes[0])

    while pending:
        chosen = pending.pop()
        with suppress(Exception):  # a model may reject some combinations
            model.suggest(DelegatingSpace(choose, revision))
    return found
