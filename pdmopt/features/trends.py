"""Trend features. A row's features use only its life's readings up to that row."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from pdmopt.archive import State
from pdmopt.arrays import Float32Array, FloatArray, IntArray
from pdmopt.features.derived.sensors import DERIVED_DEFAULTS, suggest_derived
from pdmopt.features.directions import MAX_INDICES
from pdmopt.features.filters import scatter, smooth
from pdmopt.features.health import Health
from pdmopt.features.space import Space
from pdmopt.features.targets import LogRulTarget, rul_if_failed
from pdmopt.fleet.fleet import Fleet

# The filters' spans, as shares of a usual life.
_SPANS = (0.012, 0.03, 0.08, 0.2)
_WEAR_RIDGE = 1e-4

TREND_DEFAULTS = DERIVED_DEFAULTS | {
    "smoothing": 1.0,
    "indices": MAX_INDICES,
    "initial_level": True,
    "sensors": False,
}


def suggest_trends(space: Space) -> dict[str, Any]:
    return suggest_derived(space) | {
        "smoothing": space.suggest_float("smoothing", 0.4, 2.5, log=True),
        "indices": space.suggest_int("indices", 1, MAX_INDICES),
        "initial_level": space.suggest_categorical("initial_level", [True, False]),
        "sensors": space.suggest_categorical("sensors", [False, True]),
    }


def span(health: Health, level: int, smoothing: float) -> float:
    """The span of filter `level`, in readings. Even on very short lives the spans differ."""
    return max(_SPANS[level] * smoothing * health.life_readings, 1 + 0.7 * level)


def smoothed_sensors(health: Health, fleet: Fleet, smoothing: float) -> Float32Array:
    """The paper's features: each sensor scaled and smoothed."""
    return smooth(health.scaled(fleet), fleet.timeline, span(health, 1, smoothing))


class Trends:
    """Health indices at several time scales, the first one's scatter, age, and estimated wear."""

    def __init__(self, params: Mapping[str, Any], health: Health, wear: FloatArray) -> None:
        self._params = params
        self.health = health
        self._wear = wear

    @classmethod
    def fit(
        cls,
        params: Mapping[str, Any],
        health: Health,
        fleet: Fleet,
        log_rul: LogRulTarget,
        rows: IntArray,
        rul: FloatArray | None = None,
    ) -> tuple[Trends, FloatArray]:
        """The fitted features, and their values at the training `rows`, whose RULs may be given."""
        levels = cls(params, health, np.empty(0)).levels(fleet, rows)
        if rul is None:
            rul = rul_if_failed(fleet.timeline)[rows]
        trends = cls.of_levels(params, health, levels, log_rul, rul)
        return trends, trends.with_wear(levels)

    @classmethod
    def of_levels(
        cls,
        params: Mapping[str, Any],
        health: Health,
        levels: FloatArray,
        log_rul: LogRulTarget,
        rul: FloatArray,
    ) -> Trends:
        """Fitted on the `levels` of rows with these RULs."""
        return cls(params, health, log_rul.wear_map(levels, rul, _WEAR_RIDGE))

    def transform(self, fleet: Fleet, rows: IntArray | slice = slice(None)) -> FloatArray:
        """Shape (rows, features); the wear estimate comes first."""
        return self.with_wear(self.levels(fleet, rows))

    def with_wear(self, levels: FloatArray) -> FloatArray:
        return np.column_stack((levels @ self._wear, levels))

    def names(self, fleet: Fleet) -> list[str]:
        """Of the columns that `transform` gives. A smoothed sensor keeps its own name."""
        health = self.health
        params = self._params
        count = min(health.maps.shape[2], params["indices"])

        def of_indices(*kinds: str) -> list[str]:
            return [f"index{number + 1}_{kind}" for kind in kinds for number in range(count)]

        names = ["estimated_wear", *of_indices("fast", "short", "medium", "slow")]
        names += of_indices("fast_trend", "slow_trend")
        names += ["relative_age", "log_relative_age", "index1_scatter"]
        if params["initial_level"] and health.has_initial_levels:
            names += of_indices("initial", "since_new")
        if params["sensors"]:
            sensors = [*fleet.sensors, *(c.name(fleet.sensors) for c in health.derived.columns)]
            names += [sensors[column] for column in health.scaling.columns]
        return names

    def levels(self, fleet: Fleet, rows: IntArray | slice) -> FloatArray:
        """The features without the wear estimate."""
        timeline = fleet.timeline
        health = self.health
        params = self._params
        indices = np.ascontiguousarray(health.indices(fleet)[:, : params["indices"]])
        spans = [span(health, level, params["smoothing"]) for level in range(len(_SPANS))]
        fast, short, medium, slow = (smooth(indices, timeline, each, rows) for each in spans)
        age = health.ages(fleet)[rows, None] / health.life
        columns = [fast, short, medium, slow, fast - medium, short - slow, age, np.log(age + 0.05)]
        # At the same level, a part with noisier readings is at more risk.
        columns.append(scatter(indices[:, :1], timeline, spans[-1])[rows])
        if params["initial_level"] and health.has_initial_levels:
            start = health.initial_levels(fleet)[rows, : params["indices"]]
            columns += [start, short - start]
        if params["sensors"]:
            # A sensor's spread is several times that of an index; this evens their weight.
            columns.append(smoothed_sensors(health, fleet, params["smoothing"] / 2)[rows] / 8)
        return np.hstack(columns)

    def get_state(self) -> State:
        return {"health": self.health.get_state(), "wear": self._wear}

    @classmethod
    def from_state(cls, params: Mapping[str, Any], state: State) -> Trends:
        return cls(params, Health.from_state(state["health"]), state["wear"])
