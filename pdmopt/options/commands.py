"""Which groups of options each kind of command takes. Fields of the last base come first."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

from pdmopt.options.costs import PolicyOptions, PricingOptions, ThresholdOptions
from pdmopt.options.reading import ReadOptions, TableOptions
from pdmopt.options.search import SearchOptions
from pdmopt.options.service import WorkerOptions


@dataclass(frozen=True, kw_only=True)
class ScoreOptions(TableOptions, PricingOptions):
    pass


@dataclass(frozen=True, kw_only=True)
class ReplayOptions(TableOptions, PolicyOptions, PricingOptions):
    """For applying a policy to forecasts."""


@dataclass(frozen=True, kw_only=True)
class EvaluateOptions(TableOptions, PolicyOptions, ThresholdOptions, PricingOptions):
    pass


@dataclass(frozen=True, kw_only=True)
class StudyOptions(ReadOptions, WorkerOptions, PolicyOptions, SearchOptions, PricingOptions):
    @classmethod
    def check(cls, given: Mapping[str, Any]) -> Self:
        held = given.get("holdout_units")
        if isinstance(held, Iterable) and not isinstance(held, str):
            held = ",".join(map(str, held))
        if isinstance(given.get("param"), Mapping):
            given = {**given, "param": list(_param_texts(given["param"]))}
        return super().check({**given, "holdout_units": str(held) if type(held) is int else held})


def _param_texts(params: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    """A dict or a TOML table as `--param` texts. A pair is a range, and a list has choices."""
    for name, value in params.items():
        if isinstance(value, Mapping):
            yield from _param_texts(value, f"{prefix}{name}.")
        elif isinstance(value, list | tuple):
            separator = ":" if isinstance(value, tuple) and len(value) == 2 else ","
            yield f"{prefix}{name}={separator.join(map(str, value))}"
        else:
            yield f"{prefix}{name}={value}"
