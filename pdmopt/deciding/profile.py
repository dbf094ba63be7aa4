"""What a bundle knows of its training units, beyond the model that they taught."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import partial

import numpy as np

from pdmopt.archive import State
from pdmopt.arrays import FloatArray
from pdmopt.deciding.crops import first_rows
from pdmopt.deciding.faults import Patience
from pdmopt.deciding.history import HistoryNeeded, Windows
from pdmopt.deciding.newness import Newness
from pdmopt.deciding.normals import Normals
from pdmopt.deciding.prospects import AGE_GROUPS, LEVELS, Cells, Prospects, Quantiles
from pdmopt.deciding.reliance import Reliance
from pdmopt.deciding.training import Training
from pdmopt.features.scaling import Scaling
from pdmopt.fleet.fleet import Timeline

# Twice the 99 % point: about one in ten thousand random gaps is longer.
_LONG_GAP_SHARE, _LONG_GAP_FACTOR = 0.99, 2.0


@dataclass(frozen=True)
class Pace:
    """The usual time between readings, and one that is hardly ever exceeded; 0 if none shows."""

    step: float
    long_gap: float

    @classmethod
    def of(cls, line: Timeline) -> Pace:
        gaps = line.gaps()
        if not len(gaps):
            return cls(0.0, 0.0)
        return cls(line.step, _LONG_GAP_FACTOR * float(np.quantile(gaps, _LONG_GAP_SHARE)))


@dataclass(frozen=True, eq=False)
class Profile:
    """Measured on the training units and their out-of-fold forecasts.

    Attributes:
        new_forecast: The usual forecast at a new unit's first reading, one value per horizon.
        had_unknown_ages: The model was also scored on lives of unknown age.
    """

    pace: Pace
    patience: Patience
    normals: Normals
    newness: Newness | None
    history: HistoryNeeded
    reliance: Reliance
    prospects: Prospects
    new_forecast: FloatArray
    had_unknown_ages: bool

    @classmethod
    def measure(cls, training: Training) -> Profile:
        line, normals = training.line, Normals.measure(training)
        newness = Newness.measure(training, normals)
        looks_new = None
        if newness:
            looks_new = partial(newness.looks_new, normals=normals, alarms=training.alarms)
        new = line.entry == 0
        youngest = first_rows(line)[new] if new.any() else first_rows(line)
        return cls(
            pace=Pace.of(line),
            patience=Patience.measure(training.fleet),
            normals=normals,
            newness=newness,
            history=HistoryNeeded.measure(training, looks_new),
            reliance=Reliance.measure(training, normals),
            prospects=Prospects.measure(training),
            new_forecast=np.median(training.forecast.values[youngest], axis=0),
            had_unknown_ages=not line.age_known.all(),
        )

    def sensor_shares(self, sensors: tuple[str, ...]) -> dict[str, float]:
        """The sensors that the rule relies on, by their share of the risk near failure."""
        shares, columns = self.reliance.shares, self.normals.columns
        used = np.argsort(-shares)[: np.count_nonzero(shares)]
        return {sensors[columns[each]]: float(shares[each]) for each in used}

    def get_state(self) -> State:
        return asdict(self)

    @classmethod
    def from_state(cls, state: State, n_sensors: int, n_horizons: int) -> Profile:
        """Raises some error unless the state is whole and its parts fit together."""
        normals = _normals(state["normals"], n_sensors)
        varying, newness = len(normals.columns), state["newness"]
        if newness is not None:
            directions = _array(newness["directions"], varying, -1)
            noise = _array(newness["noise"], directions.shape[1])
            youth, limit = _amount(newness["youth"]), _amount(newness["limit"])
            newness = Newness(directions, noise, youth, limit)
        patience, reliance = state["patience"], state["reliance"]
        return cls(
            pace=Pace(_amount(state["pace"]["step"]), _amount(state["pace"]["long_gap"])),
            patience=Patience(*(_loose(patience[key], n_sensors) for key in ("missing", "equal"))),
            normals=normals,
            newness=newness,
            history=_history(state["history"]),
            reliance=Reliance(
                _array(reliance["slopes"], 2, varying), _array(reliance["shares"], varying)
            ),
            prospects=_prospects(state["prospects"]),
            new_forecast=np.clip(_array(state["new_forecast"], n_horizons), 0, 1),
            had_unknown_ages=bool(state["had_unknown_ages"]),
        )


def _normals(state: State, n_sensors: int) -> Normals:
    scaling = Scaling(**state["scaling"])
    columns, n_regimes = scaling.columns, int(np.prod([len(e) + 1 for e in scaling.edges]))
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
    return Normals(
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


def _prospects(state: State) -> Prospects:
    edges = _array(state["cells"]["edges"], -1)
    cells = Cells(edges, _loose(state["cells"]["age_cuts"], len(edges) + 1, AGE_GROUPS - 1))

    def quantiles(part: State) -> Quantiles:
        values = _loose(part["values"], cells.count, len(LEVELS))
        if not (values >= 0).all():
            raise ValueError("a waiting time is negative")
        return Quantiles(values, _array(part["reach"], cells.count))

    order = None if state["order"] is None else quantiles(state["order"])
    life, replace = quantiles(state["life"]), quantiles(state["replace"])
    return Prospects(cells, life, replace, order, int(_amount(state["n_lives"])))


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
