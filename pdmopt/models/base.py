"""The model protocol."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Protocol

from pdmopt.arrays import IntArray
from pdmopt.features.space import Space
from pdmopt.fleet.fleet import Fleet
from pdmopt.forecasts.forms import Forecast
from pdmopt.forecasts.task import Task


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


class RowWise(Configured, ABC):
    """A model that can forecast some rows for less than all."""

    @abstractmethod
    def predict_rows(self, fleet: Fleet, rows: IntArray | slice) -> Forecast: ...

    def predict(self, fleet: Fleet) -> Forecast:
        return self.predict_rows(fleet, slice(None))
