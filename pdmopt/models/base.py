"""The model protocol, and what models are told about the decisions that they serve."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

from pdmopt.fleet.fleet import Fleet
from pdmopt.forecasts.forms import Forecast

# Nested dicts and lists of JSON values and numeric arrays: all that a bundle can hold.
State = dict[str, Any]


@dataclass(frozen=True)
class Task:
    """What to predict.

    Attributes:
        horizons: The times h, rising, for which Pr(RUL <= h) is needed. The first is dT.
        seed: For everything random in fitting and predicting.
    """

    horizons: tuple[float, ...]
    seed: int = 0


class Space(Protocol):
    """The part of an Optuna trial that a search space uses."""

    def suggest_float(self, name: str, low: float, high: float, *, log: bool = False) -> float: ...

    def suggest_int(self, name: str, low: int, high: int, *, log: bool = False) -> int: ...

    def suggest_categorical(self, name: str, choices: Sequence[Any]) -> Any: ...


class Model(Protocol):
    """A prognostic model. pdmopt makes one instance per fold, as `Model(params, task)`.

    Three members are optional. `defaults`, a dict of parameters, is tried first.
    `get_state() -> State` and `set_state(state)` let `pdmopt export` save the fitted model.
    """

    name: ClassVar[str]

    def __init__(self, params: Mapping[str, Any], task: Task) -> None: ...

    @staticmethod
    def suggest(space: Space) -> dict[str, Any]:
        """Draw the hyperparameters, as from an Optuna trial."""

    def fit(self, fleet: Fleet) -> None:
        """Learn from the training units."""

    def predict(self, fleet: Fleet) -> Forecast:
        """One forecast per row, from that unit's readings up to that row only."""


class Configured:
    """The constructor that the built-in models share."""

    def __init__(self, params: Mapping[str, Any], task: Task) -> None:
        self.params = params
        self.task = task
