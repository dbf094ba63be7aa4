"""Health indices: the few combinations of sensors in which wear stands out most from noise."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from weakref import WeakKeyDictionary

import numpy as np

from pdmopt.archive import State
from pdmopt.arrays import BoolArray, FloatArray
from pdmopt.features.directions import adapt_to_regimes, wear_directions
from pdmopt.features.filters import initial_level
from pdmopt.features.scaling import Scaling
from pdmopt.fleet.fleet import Fleet, Timeline

# As shares of a usual life: the youth whose mean is a unit's initial level, how late records may
# begin for that youth to count as seen, and how far to either side regimes are compared.
_YOUTH = 0.15
_LATEST_START = 0.1
_REACH = 0.035
# With fewer of the failed lives seen in their youth, initial levels are no feature.
_FEWEST_YOUTHFUL = 0.6
_AGE_BINS = 12
_READINGS_FOR_AGE = 5

# Trials share their folds, and nothing here depends on a hyperparameter.
_FITTED: WeakKeyDictionary[Fleet, Health] = WeakKeyDictionary()


@dataclass(eq=False)
class Health:
    """The scaling of a fleet's sensors, and the linear maps that give its health indices.

    Attributes:
        maps: Per regime, weights and (last) offsets; shape (regimes, sensors + 1, indices).
        life: A usual life, in time.
        life_readings: The same in readings, which sets the spans of the filters.
        knows_youth: Enough training lives were seen from new for initial levels to be a feature.
        usual_start: The mean initial level. Like the next, it is None in format version 1.
        age_by_wear: Rising levels of the first index, and the usual age at each; shape (2, bins).
    """

    scaling: Scaling
    maps: FloatArray
    life: float
    life_readings: float
    knows_youth: bool = True
    usual_start: FloatArray | None = None
    age_by_wear: FloatArray | None = None

    def __post_init__(self) -> None:
        self._indices: WeakKeyDictionary[Fleet, FloatArray] = WeakKeyDictionary()

    @classmethod
    def of(cls, fleet: Fleet) -> Health:
        """Fitted on these training units, once."""
        if fleet not in _FITTED:
            _FITTED[fleet] = cls._fit(fleet)
        return _FITTED[fleet]

    @classmethod
    def _fit(cls, fleet: Fleet) -> Health:
        timeline = fleet.timeline
        scaling = Scaling.fit(fleet)
        if not len(scaling.columns):
            raise ValueError("no sensor varies in the training units")
        if not timeline.failed.any():
            raise ValueError("no training unit fails")
        aged = timeline.failed & timeline.age_known
        life = float(np.median(timeline.end_time[aged if aged.any() else timeline.failed])) or 1.0
        readings = float(np.median(np.diff(timeline.offsets)[timeline.failed]))
        scaled = scaling.transform(fleet)
        youthful = timeline.entry <= _LATEST_START * life
        directions = wear_directions(scaled, timeline, readings, youthful)
        maps = np.tile(np.vstack((directions, 0 * directions[:1])), (len(scaling.gain), 1, 1))
        if scaling.regime_columns:
            reach = max(round(_REACH * readings), 1)
            adapt_to_regimes(maps, scaled, timeline, scaling.regimes(fleet), reach)
        health = cls(scaling, maps, life, readings)
        health.knows_youth = bool(youthful[timeline.failed].mean() >= _FEWEST_YOUTHFUL)
        if health.knows_youth:
            last_rows = timeline.offsets[1:][youthful] - 1
            health.usual_start = health.initial_levels(fleet)[last_rows].mean(axis=0)
        health.age_by_wear = health._age_by_wear(fleet)
        return health

    def _age_by_wear(self, fleet: Fleet) -> FloatArray:
        timeline = fleet.timeline
        rows = np.flatnonzero(timeline.age_known[timeline.unit_of_row])
        rows = rows[:: len(rows) // 20_000 + 1]
        if len(rows) < _AGE_BINS:
            return np.zeros((2, 0))
        wear = self.indices(fleet)[rows, 0]
        bins = np.array_split(np.argsort(wear), _AGE_BINS)
        return np.array(
            [[np.median(each[own]) for own in bins] for each in (wear, timeline.time[rows])]
        )

    def seen_young(self, timeline: Timeline) -> BoolArray:
        return timeline.entry <= _LATEST_START * self.life

    def initial_levels(self, fleet: Fleet) -> FloatArray:
        """Each row's indices in its life's youth, or the usual ones if that was not seen."""
        timeline = fleet.timeline
        youth = max(round(_YOUTH * self.life_readings), 1)
        levels = initial_level(self.indices(fleet), timeline, youth)
        if self.usual_start is not None:
            levels[~self.seen_young(timeline)[timeline.unit_of_row]] = self.usual_start
        return levels

    def ages(self, fleet: Fleet) -> FloatArray:
        """Each row's age; an unknown one starts at the age that is usual for its first readings."""
        timeline = fleet.timeline
        if self.age_by_wear is None:
            return timeline.time
        if not self.age_by_wear.size:
            # No training life had an age, so the time on record means nothing.
            return np.zeros(timeline.n_rows)
        if timeline.age_known.all():
            return timeline.time
        wear = initial_level(self.indices(fleet)[:, :1], timeline, _READINGS_FOR_AGE)[:, 0]
        guess = np.interp(wear, self.age_by_wear[0], self.age_by_wear[1])
        return np.where(
            timeline.age_known[timeline.unit_of_row], timeline.time, timeline.time + guess
        )

    def indices(self, fleet: Fleet) -> FloatArray:
        """Shape (rows, indices), clearest first. Each changes by about 1 over a life."""
        if fleet not in self._indices:
            scaled = self.scaling.transform(fleet)
            regime = self.scaling.regimes(fleet)
            indices = np.empty((len(scaled), self.maps.shape[2]))
            for index, each in enumerate(self.maps):
                rows = regime == index
                indices[rows] = scaled[rows] @ each[:-1] + each[-1]
            self._indices[fleet] = indices
        return self._indices[fleet]

    def get_state(self) -> State:
        return asdict(self)

    @classmethod
    def from_state(cls, state: State) -> Health:
        fields: State = state | {"scaling": Scaling(**state["scaling"])}
        return cls(**fields)
