"""Where features and models draw their hyperparameters from."""

from collections.abc import Sequence
from typing import Any, Protocol

from pdmopt.forecasts.task import REVISION


class Space(Protocol):
    """The part of an Optuna trial that a search space uses."""

    def suggest_float(self, name: str, low: float, high: float, *, log: bool = False) -> float: ...

    def suggest_int(self, name: str, low: int, high: int, *, log: bool = False) -> int: ...

    def suggest_categorical(self, name: str, choices: Sequence[Any]) -> Any: ...


def revision_of(space: Space) -> int:
    """The revision of the study that asks. A study keeps the search space that it began with."""
    return getattr(space, "revision", REVISION)
