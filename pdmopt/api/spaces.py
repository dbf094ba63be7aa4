"""Listing the hyperparameters that a study searches."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pandas as pd

from pdmopt.forecasts.task import REVISION
from pdmopt.models.base import Model
from pdmopt.models.registry import Models
from pdmopt.optimizer.space import ranges_of
from pdmopt.results import Result


class Hyperparameter(Result):
    """`name` and `values` are written as `--param` takes them."""

    name: str
    kind: str
    values: str
    log: bool
    default: Any


class SearchSpaces(Result):
    models: dict[str, list[Hyperparameter]]


def search_spaces(names: Sequence[str], models: Models) -> SearchSpaces:
    """By default of all the models that are available."""
    found = {}
    for model in names or models.names():
        found[model] = [
            Hyperparameter(
                name=f"{model}.{name}",
                kind=values.kind,
                values=str(values),
                log=values.log,
                default=models.defaults(model).get(name),
            )
            for name, values in ranges_of(models.find(model), REVISION).items()
        ]
    return SearchSpaces(models=found)


def search_space(*models: str | type[Model]) -> pd.DataFrame:
    """The hyperparameters that `tune` searches, one in each row.

    Args:
        *models: Names or model classes. By default all built-in and installed models.

    Returns:
        The columns `name` and `values`, as `tune` takes them in `param`, and `kind`, `log` (whether
        it is sampled on a log scale) and `default`.

    Example:
        >>> search_space("tree").set_index("name").loc["tree.depth", "values"]
        '2:9'
    """
    names = [each if isinstance(each, str) else getattr(each, "name", "") for each in models]
    found = search_spaces(names, Models(each for each in models if not isinstance(each, str)))
    rows = [dict(each) for space in found.models.values() for each in space]
    return pd.DataFrame(rows, columns=list(Hyperparameter.model_fields))
