"""One fold's model: fitting it and forecasting with it, here or in the process pool."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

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
    """Everything that a fit needs, except the data."""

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
        fold_model = FoldModel(self)
        fold_model.model = self.model(self.params, self.task)
        with self.threads.applied():
            fold_model.model.fit(train)
        return fold_model


class FoldModel:
    """A fitted model. It is pickled as its state, and rebuilt only when it is used."""

    def __init__(self, spec: FoldModelSpec, state: State | None = None) -> None:
        self.spec = spec
        self._state = state

    def __reduce__(self) -> tuple[Any, ...]:
        saved: Any = self.model if self._state is None else None
        return FoldModel, (self.spec, self._state or saved.get_state())

    @cached_property
    def model(self) -> Model:
        restored = self.spec.model(self.spec.params, self.spec.task)
        cast(Any, restored).set_state(self._state)
        return restored


def odds_of(fleet: Fleet, fold_model: FoldModel) -> FloatArray:
    model = fold_model.model
    spec = fold_model.spec
    with spec.threads.applied():
        return model_odds(model, fleet, spec.task.horizons, count_samples=spec.count_samples)
