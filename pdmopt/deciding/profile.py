"""What a bundle knows of its training units, beyond the model that they taught."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import partial

import numpy as np

from pdmopt.archive import State
from pdmopt.arrays import FloatArray
from pdmopt.deciding.history.as_new import AsNewDetector
from pdmopt.deciding.history.needed import HistoryNeeded, Windows
from pdmopt.deciding.reasons.healthy_baseline import HealthyBaseline
from pdmopt.deciding.reasons.importance import SensorImportance
from pdmopt.deciding.rul.distribution import AGE_GROUPS, LEVELS, Cells, Quantiles, RulDistribution
from pdmopt.deciding.training import TrainingSet
from pdmopt.diagnostics.sensor_faults import StuckSensorLimits
from pdmopt.features.scaling import Scaling
from pdmopt.fleet.fleet import Timeline
from pdmopt.fleet.windows import first_rows

# Twice the 99 % point: about one in ten thousand random gaps is longer.
_LONG_GAP_SHARE = 0.99
_LONG_GAP_FACTOR = 2.0


@dataclass(frozen=True)
class ReadingInterval:
    """The usual time between readings, and one that is hardly ever exceeded; 0 if none shows."""

    step: float
    long_gap: float

    @classmethod
    def of(cls, timeline: Timeline) -> ReadingInterval:
        gaps = timeline.gaps()
        if not len(gaps):
            return cls(0.0, 0.0)
        return cls(timeline.step, _LONG_GAP_FACTOR * float(np.quantile(gaps, _LONG_GAP_SHARE)))


@dataclass(frozen=True, eq=False)
class TrainingProfile:
    """Measured on the training units and their out-of-fold forecasts.

    Attributes:
        new_forecast: The usual forecast at a new unit's first reading, one value per horizon.
        had_unknown_ages: The model was also scored on lives of unknown age.
    """

    pace: ReadingInterval
    patience: StuckSensorLimits
    normals: HealthyBaseline
    newness: AsNewDetector | None
    history: HistoryNeeded
    reliance: SensorImportance
    prospects: RulDistribution
    new_forecast: FloatArray
    had_unknown_ages: bool

    @classmethod
    def measure(cls, training: TrainingSet) -> TrainingProfile:
        timeline = training.line
        normals = HealthyBaseline.measure(training)
        newness = AsNewDetector.measure(training, normals)
        looks_new = None
        if newness:
            looks_new = partial(newness.looks_new, normals=normals, alarms=training.alarms)
        new = timeline.entry == 0
        youngest = first_rows(timeline)[new] if new.any() else first_rows(timeline)
        return cls(
            pace=ReadingInterval.of(timeline),
            patience=StuckSensorLimits.measure(training.fleet),
            normals=normals,
            newness=newness,
            history=HistoryNeeded.measure(training, looks_new),
            reliance=SensorImportance.measure(training, normals),
            prospects=RulDistribution.measure(training),
            new_forecast=np.median(training.forecast.values[youngest], axis=0),
            had_unknown_ages=not timeline.age_known.all(),
        )

    def sensor_shares(self, sensors: tuple[str, ...]) -> dict[str, float]:
        """The sensors that the rule relies on, by their share of the risk near failure."""
        shares = self.reliance.shares
        columns = self.normals.columns
        used = np.argsort(-shares)[: np.count_nonzero(shares)]
        return {sensors[columns[each]]: float(shares[each]) for each in used}

    def get_state(self) -> State:
        return asdict(self)

    @classmethod
    def from_state(cls, state: State, n_sensors: int, n_horizons: int) -> TrainingProfile:
        """Raises some error unless the state is whole and its parts fit together."""
        normals = _normals(state["normals"], n_sensors)
        varying = len(normals.columns)
        newness = state["newness"]
        if newness is not None:
            directions = _array(newness["directions"], varying, -1)
            noise = _array(newness["noise"], directions.shape[1])
            youth = _amount(newness["youth"])
            limit = _amount(newness["limit"])
            newness = AsNewDetector(directions, noise, youth, limit)
        patience = state["patience"]
        reliance = state["reliance"]
        return cls(
            pace=ReadingInterval(
                _amount(state["pace"]["step"]), _amount(state["pace"]["long_gap"])
            ),
            patience=StuckSensorLimits(
                *(_loose(patience[key], n_sensors) for key in ("missing", "equal"))
            ),
            normals=normals,
            newness=newness,
            history=_history(state["history"]),
            reliance=SensorImportance(
                _array(reliance["slopes"], 2, varying), _array(reliance["shares"], varying)
            ),
            prospects=_prospects(state["prospects"]),
            new_forecast=np.clip(_array(state["new_forecast"], n_horizons), 0, 1),
            had_unknown_ages=bool(state["had_unknown_ages"]),
        )


def _normals(state: State, n_sensors: int) -> HealthyBaseline:
    scaling = Scaling(**state["scaling"])
    columns = scaling.columns
    n_regimes = int(np.prod([len(e) + 1 for e in scaling.edges]))
    np.arange(n_sensors)[columns][scaling.regime_columns].reshape(len(scaling.edges))
    shape = (n_regimes, len(_array(columns, -1)))
    for edge in scaling.edges:
        _array(edge, -1)
    for each in (scaling.pivot, scaling.width):
        _array(each, shape[1])
    for moment in (scaling.centre, scaling.gain):
        _array(moment, *shape)
    spread = _loose(state["spread"], shape[1])
    if not (spread > 0).all():
        raise ValueError("a sensor's spread is not positive")
    return HealthyBaseline(
        scaling, _loose(state["usual"], 3, *shape), _array(state["centre"], *shape), spread
    )


def _history(state: State) -> HistoryNeeded:
    def windows(part: State) -> Windows:
        lengths = _array(part["lengths"], -1)
        floors = _loose(part["floors"], len(lengths), -1)
        if floors.shape[1] not in (1, 2):
            raise ValueError("its floors do not fit its horizons")
        return Windows(lengths, floors)

    deceive = bool(state["looks_deceive"])
    return HistoryNeeded(windows(state["with_age"]), windows(state["without_age"]), deceive)


def _prospects(state: State) -> RulDistribution:
    edges = _array(state["cells"]["edges"], -1)
    cells = Cells(edges, _loose(state["cells"]["age_cuts"], len(edges) + 1, AGE_GROUPS - 1))

    def quantiles(part: State) -> Quantiles:
        values = _loose(part["values"], cells.count, len(LEVELS))
        if not (values >= 0).all():
            raise ValueError("a waiting time is negative")
        return Quantiles(values, _array(part["reach"], cells.count))

    order = None if state["order"] is None else quantiles(state["order"])
    life = quantiles(state["life"])
    replace = quantiles(state["replace"])
    return RulDistribution(cells, life, replace, order, int(_amount(state["n_lives"])))


def _loose(value: object, *shape: int) -> FloatArray:
    """An array of this shape, in which -1 is any length."""
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "fi":
        raise TypeError("an array of numbers is missing")
    if any(wanted not in (-1, size) for wanted, size in zip(shape, value.shape, strict=True)):
        raise ValueError(f"an array has the shape {value.shape}, not {shape}")
    return value.astype(np.float64)


def _array(value: object, *shape: int) -> FloatArray:
    return np.asarray_chkfinite(_loose(value, *shape))


def _amount(value: float) -> float:
    if not 0 <= value < np.inf:
        raise ValueError(f"{value} is negative or not finite")
    return float(value)
