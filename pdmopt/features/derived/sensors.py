"""The derived sensors of one fold: finding them, and appending them to a fleet."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from pdmopt.archive import State
from pdmopt.features.derived.contrast import Contrast
from pdmopt.features.derived.damage import Damage, find_damage
from pdmopt.features.derived.normal_behaviour import NormalBehaviour, find_normal_behaviour
from pdmopt.features.derived.rolling import Rolling, find_rolling, window_span
from pdmopt.features.filters import fill_forward, smooth
from pdmopt.features.scaling import Scaling
from pdmopt.features.space import Space, revision_of
from pdmopt.fleet.fleet import Fleet
from pdmopt.forecasts.task import Task

Derived = NormalBehaviour | Damage | Rolling

DERIVED_DEFAULTS = {"derived_sensors": True, "damage_exponent": "auto", "rolling_window": 0.04}

_FIRST_REVISION = 5
_KINDS = {"normal_behaviour": NormalBehaviour, "damage": Damage, "rolling": Rolling}
_LEVEL_WINDOW = 0.04
_SAMPLE_CELLS = 250_000
# If a sensor's overlap with healthy rows is below this, damage and statistics can add little.
_CLEAR_SYMPTOM = 0.01
# Trials share their folds, and mostly these settings too.
_FOUND: WeakKeyDictionary[Fleet, dict[Any, DerivedSensors]] = WeakKeyDictionary()


def suggest_derived(space: Space) -> dict[str, Any]:
    """With "auto", the screening chooses the damage law in each fold."""
    if revision_of(space) < _FIRST_REVISION:
        return {}
    return {
        "derived_sensors": space.suggest_categorical("derived_sensors", [True, False]),
        "damage_exponent": space.suggest_categorical("damage_exponent", ["auto", 1, 2, 3, 4, 5]),
        "rolling_window": space.suggest_categorical("rolling_window", [0.02, 0.04, 0.08, 0.16]),
    }


@dataclass(frozen=True)
class DerivedSensors:
    """Columns that follow a fleet's own sensors."""

    columns: tuple[Derived, ...] = ()

    @classmethod
    def of(cls, fleet: Fleet, task: Task, params: Mapping[str, Any]) -> DerivedSensors:
        """Those that pass the screening on these training lives."""
        chosen: dict[str, Any] = DERIVED_DEFAULTS | dict(params)
        wanted = chosen["derived_sensors"] and task.revision >= _FIRST_REVISION
        if not wanted or not fleet.timeline.failed.any():
            return cls()
        exponent = None if chosen["damage_exponent"] == "auto" else float(chosen["damage_exponent"])
        window = float(chosen["rolling_window"])
        found = _FOUND.setdefault(fleet, {})
        if (exponent, window) not in found:
            found[exponent, window] = cls(_find(fleet.sample(_SAMPLE_CELLS), exponent, window))
        return found[exponent, window]

    def added_to(self, fleet: Fleet) -> Fleet:
        if not self.columns:
            return fleet
        names = [each.name(fleet.sensors) for each in self.columns]
        values = np.column_stack([each.values(fleet) for each in self.columns])
        largest = np.finfo(np.float32).max
        added = np.clip(values, -largest, largest).astype(np.float32)
        return Fleet(fleet.timeline, (*fleet.sensors, *names), np.hstack((fleet.readings, added)))

    def get_state(self) -> list[State]:
        names = {kind: name for name, kind in _KINDS.items()}
        return [{"kind": names[type(each)], "fields": asdict(each)} for each in self.columns]

    @classmethod
    def from_state(cls, stored: list[State]) -> DerivedSensors:
        return cls(tuple(_KINDS[each["kind"]](**each["fields"]) for each in stored))


def derived_in(state: Any) -> DerivedSensors:
    """Those in a model's state, if it is a built-in model's."""
    if not isinstance(state, dict):
        return DerivedSensors()
    if "derived_sensors" in state:
        return DerivedSensors.from_state(state["derived_sensors"])
    return derived_in(state.get("trends", state.get("health")))


def _find(fleet: Fleet, exponent: float | None, window: float) -> tuple[Derived, ...]:
    timeline = fleet.timeline
    contrast = Contrast(timeline)
    scaling = Scaling.fit(fleet)
    if not len(scaling.columns):
        return ()
    scaled = np.zeros(fleet.readings.shape)
    scaled[:, scaling.columns] = scaling.transform(fleet)
    normal = find_normal_behaviour(fleet, contrast, scaled)
    levels = np.column_stack([scaled, *(each.values(fleet) for each in normal)])
    levels = np.nan_to_num(fill_forward(levels, timeline))
    overlap = contrast.overlap(smooth(levels, timeline, window_span(timeline, _LEVEL_WINDOW))).min()
    if overlap < _CLEAR_SYMPTOM:
        return tuple(normal)
    damage = find_damage(fleet, contrast, exponent)
    return (*normal, *damage, *find_rolling(fleet, contrast, overlap, window))
