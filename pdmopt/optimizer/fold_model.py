"""One fold's model: fitting it and forecasting with it, in this process or in a helper."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from pdmopt.archive import State
from pdmopt.arrays import FloatArray
from pdmopt.fleet.fleet import Fleet
from pdmopt.forecasts.task import Task
from pdmopt.models.base import Model
from pdmopt.models.libraries import load_library
from pdmopt.models.predictor import model_odds
from pdmopt.parallel.threads import ThreadLimit


@dataclass(frozen=True)
class FoldModelSpec:
    """All that a fit needs but its data."""

    model: type[Model]
    params: Mapping[str, Any]
    task: Task
    count_samples: bool
    threads: ThreadLimit

    def for_fold(self, fold: int) -> FoldModelSpec:
        return replace(self, task=replace(self.task, seed=self.task.seed + fold))

    def fit(self, train: Fleet) -> FoldModel:
        # The limit reaches only the libraries that are loaded.
        load_library(self.model.name)
        member = FoldModel(self)
        member.model = self.model(self.params, self.task)
        with self.threads.applied():
            member.model.fit(train)
        return member


class FoldModel:
    """A fitted model. It travels as its state, and is built again only where it is used."""

    def __init__(self, recipe: FoldModelSpec, state: State | None = None) -> None:
        self.recipe = recipe
        self._state = state

    def __reduce__(self) -> tuple[Any, ...]:
        saved: Any = self.model if self._state is None else None
        return FoldModel, (self.recipe, self._state or saved.get_state())

    @cached_property
    def model(self) -> Model:
        restored: Any = self.recipe.model(self.recipe.params, self.recipe.task)
        restored.set_state(self._state)
        model: Model = restored
        return model


def odds_of(fleet: Fleet, member: FoldModel) -> FloatArray:
    model = member.model
    recipe = member.recipe
    with recipe.threads.applied():
        return model_odds(model, fleet, recipe.task.horizons, count_samples=recipe.count_samples)
