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
    """A prognostic model of your own: pass a class with these members to `tune` as `model`.

    pdmopt makes one instance per fold. Three more members are optional: `defaults` is a dict of
    parameters that is tried first, and `get_state()` and `set_state(state)` let `export` save the
    fitted model as a dict of JSON values, numeric arrays and PyTorch tensors.

    Args:
        params: The hyperparameters that `suggest` returned for this trial.
        task: The horizons to forecast for, and the random seed.

    Attributes:
        name: The model's name in studies and bundles.

    >>> import pdmopt
    >>> class MeanLife:
    ...     name = "mean-life"
    ...     def __init__(self, params, task):
    ...         self.share = params["share"]
    ...     @staticmethod
    ...     def suggest(space):
    ...         return {"share": space.suggest_float("share", 0.5, 1.0)}
    ...     def fit(self, fleet):
    ...         self.life = fleet.timeline.end_time[fleet.timeline.failed].mean()
    ...     def predict(self, fleet):
    ...         return pdmopt.Point((self.share * self.life - fleet.timeline.time).clip(0))
    >>> data = pdmopt.synthetic_fleet(30)
    >>> pdmopt.tune(data, cp=100, cc=1000, interval=10, model=MeanLife, trials=2).best.model
    'mean-life'
    """

    name: ClassVar[str]

    def __init__(self, params: Mapping[str, Any], task: Task) -> None: ...

    @staticmethod
    def suggest(space: Space) -> dict[str, Any]:
        """Draw the hyperparameters from `space`, which has an Optuna trial's suggest methods."""

    def fit(self, fleet: Fleet) -> None:
        """Learn from the training lives in `fleet`."""

    def predict(self, fleet: Fleet) -> Forecast:
        """One forecast per row of `fleet`, from that life's readings up to that row only."""


class Configured:
    """The constructor that the built-in models share."""

    def __init__(self, params: Mapping[str, Any], task: Task) -> None:
        self.params = params
        self.task = task


class RowWise(Configured, ABC):
    """A model that saves time if only some rows need a forecast."""

    @abstractmethod
    def predict_rows(self, fleet: Fleet, rows: IntArray | slice) -> Forecast: ...

    def predict(self, fleet: Fleet) -> Forecast:
        return self.predict_rows(fleet, slice(None))
