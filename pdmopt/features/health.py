"""Health indices: the few combinations of sensors in which wear stands out most from noise."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from pdmopt.archive import State
from pdmopt.arrays import BoolArray, Float32Array, FloatArray, thin
from pdmopt.features.derived.sensors import DerivedSensors
from pdmopt.features.directions import adapt_to_regimes, wear_directions
from pdmopt.features.filters import initial_level
from pdmopt.features.scaling import Scaling
from pdmopt.fleet.fleet import Fleet, Timeline
from pdmopt.forecasts.task import Task

# As shares of a usual life: the early part whose mean is a life's initial level, the latest entry
# that counts as seen from new, and the rows on either side with which a regime is compared.
_EARLY = 0.15
_LATEST_ENTRY = 0.1
_MARGIN = 0.035
# Initial levels are a feature only if this share of the failed lives was seen from new.
_MIN_SEEN_NEW = 0.6
_AGE_BINS = 12
_READINGS_FOR_AGE = 5

_NO_DERIVED = DerivedSensors()

# Trials share their folds, and mostly the derived sensors too.
_FITTED: WeakKeyDictionary[Fleet, dict[DerivedSensors, Health]] = WeakKeyDictionary()


@dataclass(eq=False)
class Health:
    """The scaling of a fleet's sensors, and the linear maps that give its health indices.

    Attributes:
        scaling: Of the fleet's own sensors and, after them, the `derived` ones.
        maps: Per regime, weights and (last) offsets; shape (regimes, sensors + 1, indices).
        life: The median life, in time.
        life_readings: The same in readings, which sets the spans of the filters.
        has_initial_levels: Enough training lives were seen from new to use these as features.
        usual_start: The mean initial level. Like the next, it is None in format version 1.
        age_by_wear: Rising levels of the first index, and the median age at each; shape (2, bins).
    """

    scaling: Scaling
    maps: FloatArray
    life: float
    life_readings: float
    has_initial_levels: bool = True
    usual_start: FloatArray | None = None
    age_by_wear: FloatArray | None = None
    derived: DerivedSensors = _NO_DERIVED

    def __post_init__(self) -> None:
        self._indices: WeakKeyDictionary[Fleet, FloatArray] = WeakKeyDictionary()

    @classmethod
    def of(cls, fleet: Fleet, derived: DerivedSensors = _NO_DERIVED) -> Health:
        """Fitted on these training lives, once."""
        fitted = _FITTED.setdefault(fleet, {})
        if derived not in fitted:
            fitted[derived] = cls._fit(fleet, derived)
        return fitted[derived]

    @classmethod
    def for_model(cls, fleet: Fleet, task: Task, params: Mapping[str, Any]) -> Health:
        """With the derived sensors that a model with these hyperparameters gets."""
        return cls.of(fleet, DerivedSensors.of(fleet, task, params))

    @classmethod
    def _fit(cls, fleet: Fleet, derived: DerivedSensors) -> Health:
        timeline = fleet.timeline
        extended = derived.added_to(fleet)
        scaling = Scaling.fit(extended)
        if not len(scaling.columns):
            raise ValueError("no sensor varies in the training units")
        if not timeline.failed.any():
            raise ValueError("no training unit fails")
        aged = timeline.failed & timeline.age_known
        life = float(np.median(timeline.end_time[aged if aged.any() else timeline.failed])) or 1.0
        readings = float(np.median(np.diff(timeline.offsets)[timeline.failed]))
        scaled = scaling.transform(extended)
        seen_new = timeline.entry <= _LATEST_ENTRY * life
        directions = wear_directions(scaled, timeline, readings, seen_new)
        maps = np.tile(np.vstack((directions, 0 * directions[:1])), (len(scaling.gain), 1, 1))
        if scaling.regime_columns:
            margin = max(round(_MARGIN * readings), 1)
            adapt_to_regimes(maps, scaled, timeline, scaling.regimes(extended), margin)
        health = cls(scaling, maps, life, readings, derived=derived)
        health.has_initial_levels = bool(seen_new[timeline.failed].mean() >= _MIN_SEEN_NEW)
        if health.has_initial_levels:
            last_rows = timeline.offsets[1:][seen_new] - 1
            health.usual_start = health.initial_levels(fleet)[last_rows].mean(axis=0)
        health.age_by_wear = health._age_by_wear(fleet)
        return health

    def _age_by_wear(self, fleet: Fleet) -> FloatArray:
        timeline = fleet.timeline
        rows = thin(np.flatnonzero(timeline.age_known[timeline.unit_of_row]), 20_000)
        if len(rows) < _AGE_BINS:
            return np.zeros((2, 0))
        wear = self.indices(fleet)[rows, 0]
        bins = np.array_split(np.argsort(wear), _AGE_BINS)
        return np.array(
            [[np.median(each[own]) for own in bins] for each in (wear, timeline.time[rows])]
        )

    def seen_from_new(self, timeline: Timeline) -> BoolArray:
        return timeline.entry <= _LATEST_ENTRY * self.life

    def initial_levels(self, fleet: Fleet) -> FloatArray:
        """The mean indices early in each row's life, or the fleet's after a late entry."""
        timeline = fleet.timeline
        count = max(round(_EARLY * self.life_readings), 1)
        levels = initial_level(self.indices(fleet), timeline, count)
        if self.usual_start is not None:
            levels[~self.seen_from_new(timeline)[timeline.unit_of_row]] = self.usual_start
        return levels

    def ages(self, fleet: Fleet) -> FloatArray:
        """Each row's age. An unknown age at entry is estimated from the wear at entry."""
        timeline = fleet.timeline
        if self.age_by_wear is not None and not self.age_by_wear.size:
            # No training life had a known age, so the time on record means nothing.
            return np.zeros(timeline.n_rows)
        if self.age_by_wear is None or timeline.age_known.all():
            return timeline.time
        wear = initial_level(self.indices(fleet)[:, :1], timeline, _READINGS_FOR_AGE)[:, 0]
        age_at_entry = np.interp(wear, self.age_by_wear[0], self.age_by_wear[1])
        return timeline.time + np.where(timeline.age_known[timeline.unit_of_row], 0, age_at_entry)

    def scaled(self, fleet: Fleet) -> Float32Array:
        """The standardized sensors, the derived ones included."""
        return self.scaling.transform(self.derived.added_to(fleet))

    def indices(self, fleet: Fleet) -> FloatArray:
        """Shape (rows, indices), strongest first. Each changes by about 1 over a life."""
        if fleet not in self._indices:
            extended = self.derived.added_to(fleet)
            scaled = self.scaling.transform(extended)
            regime = self.scaling.regimes(extended)
            indices = np.empty((len(scaled), self.maps.shape[2]))
            for index, each in enumerate(self.maps):
                rows = regime == index
                indices[rows] = scaled[rows] @ each[:-1] + each[-1]
            self._indices[fleet] = indices
        return self._indices[fleet]

    def get_state(self) -> State:
        state = asdict(self)
        del state["derived"]
        state["derived_sensors"] = self.derived.get_state()
        state["knows_youth"] = state.pop("has_initial_levels")
        return state

    @classmethod
    def from_state(cls, state: State) -> Health:
        fields: State = state | {"scaling": Scaling(**state["scaling"])}
        fields["has_initial_levels"] = fields.pop("knows_youth", True)
        fields["derived"] = DerivedSensors.from_state(fields.pop("derived_sensors", []))
        return cls(**fields)
