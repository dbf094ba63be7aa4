"""What a bundle stores about its training lives, besides the model."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ConfigDict, TypeAdapter, with_config

from pdmopt.archive import State
from pdmopt.arrays import FloatArray
from pdmopt.deciding.drift_limits import DriftLimits
from pdmopt.deciding.faults.limits import ResidualLimits
from pdmopt.deciding.history.as_new import AsNewDetector
from pdmopt.deciding.history.needed import HistoryNeeded
from pdmopt.deciding.reasons.derived import DerivedEffect, derived_effects
from pdmopt.deciding.reasons.healthy_baseline import HealthyBaseline
from pdmopt.deciding.reasons.importance import SensorImportance
from pdmopt.deciding.rul.distribution import AGE_GROUPS, LEVELS, RulDistribution
from pdmopt.deciding.training import TrainingSet
from pdmopt.diagnostics.sensor_faults import StuckSensorLimits
from pdmopt.diagnostics.sensor_steps import WINDOWS
from pdmopt.fleet.fleet import Timeline
from pdmopt.fleet.windows import first_rows

# Twice the 99 % quantile: about one in ten thousand exponential gaps is longer.
_LONG_GAP_QUANTILE = 0.99
_LONG_GAP_FACTOR = 2.0

# The attributes, of the profile or of its parts, that a bundle stores under another key.
_STORED_KEYS = {
    "sampling": "pace",
    "stuck_limits": "patience",
    "healthy": "normals",
    "quantiles": "usual",
    "as_new": "newness",
    "early_life": "youth",
    "risk_limits": "floors",
    "worn_looks_new": "looks_deceive",
    "importance": "reliance",
    "rul": "prospects",
    "follow_up": "reach",
}


@dataclass(frozen=True)
class SamplingInterval:
    """The usual time between readings, and a gap that is hardly ever exceeded; 0 if unknown."""

    step: float
    long_gap: float

    @classmethod
    def of(cls, timeline: Timeline) -> SamplingInterval:
        gaps = timeline.gaps()
        if not len(gaps):
            return cls(0.0, 0.0)
        return cls(timeline.step, _LONG_GAP_FACTOR * float(np.quantile(gaps, _LONG_GAP_QUANTILE)))


@with_config(
    ConfigDict(
        arbitrary_types_allowed=True, alias_generator=lambda name: _STORED_KEYS.get(name, name)
    )
)
@dataclass(frozen=True, eq=False)
class TrainingProfile:
    """Measured on the training lives and their out-of-fold forecasts.

    Attributes:
        new_forecast: The median forecast at a new part's first reading, one value per horizon.
        had_unknown_ages: The model was also scored on lives of unknown age.
        residual_limits, drift_limits: None in a bundle of format version 2.
    """

    sampling: SamplingInterval
    stuck_limits: StuckSensorLimits
    healthy: HealthyBaseline
    as_new: AsNewDetector | None
    history: HistoryNeeded
    importance: SensorImportance
    rul: RulDistribution
    new_forecast: FloatArray
    had_unknown_ages: bool
    residual_limits: ResidualLimits | None = None
    derived: list[DerivedEffect] = field(default_factory=list)
    drift_limits: DriftLimits | None = None

    @classmethod
    def measure(cls, training: TrainingSet) -> TrainingProfile:
        timeline = training.timeline
        healthy = HealthyBaseline.measure(training)
        as_new = AsNewDetector.measure(training, healthy)
        looks_new = partial(as_new.looks_new, healthy, training.alarms) if as_new else None
        importance = SensorImportance.measure(training, healthy)
        new = timeline.entry == 0
        youngest = first_rows(timeline)[new] if new.any() else first_rows(timeline)
        return cls(
            sampling=SamplingInterval.of(timeline),
            stuck_limits=StuckSensorLimits.measure(training.fleet),
            healthy=healthy,
            as_new=as_new,
            history=HistoryNeeded.measure(training, looks_new),
            importance=importance,
            derived=derived_effects(training, healthy, importance),
            rul=RulDistribution.measure(training),
            new_forecast=np.median(training.forecast.values[youngest], axis=0),
            had_unknown_ages=not timeline.age_known.all(),
            residual_limits=ResidualLimits.measure(training.fleet, healthy),
        )

    @property
    def important_columns(self) -> list[int]:
        """The sensors that have a clear effect on the risk, or tell the operating conditions."""
        with_effect = self.healthy.columns[self.importance.shares > 0].tolist()
        derived = (each.column.sensor for each in self.derived)
        return [*with_effect, *self.healthy.conditions, *derived]

    def sensor_shares(self, sensors: tuple[str, ...]) -> dict[str, float]:
        """The sensors that the rule relies on, by their share of the risk near failure."""
        shares = {each.column.name(sensors): each.share for each in self.derived}
        rest = 1 - sum(shares.values())
        for column, share in zip(self.healthy.columns, self.importance.shares, strict=True):
            if share > 0:
                shares[sensors[column]] = float(share * rest)
        return dict(sorted(shares.items(), key=lambda item: -item[1]))

    def get_state(self) -> State:
        return dict(TypeAdapter(TrainingProfile).dump_python(self, by_alias=True))

    @classmethod
    def from_state(cls, state: State, n_sensors: int, n_horizons: int) -> TrainingProfile:
        """Raises an error unless the state is complete and its arrays fit together."""
        profile = TypeAdapter(cls).validate_python(state)
        _check_healthy(profile.healthy, n_sensors)
        _check_rul(profile.rul)
        n_varying = len(profile.healthy.columns)
        _check([profile.sampling.step, profile.sampling.long_gap], 2, low=0)
        _check(profile.stuck_limits.missing, n_sensors, finite=False)
        _check(profile.stuck_limits.equal, n_sensors, finite=False)
        _check(profile.importance.slopes, 2, n_varying)
        _check(profile.importance.shares, n_varying)
        _check([profile.new_forecast, 1 - profile.new_forecast], 2, n_horizons, low=0)
        used = [*profile.healthy.conditions, *(each.column.sensor for each in profile.derived)]
        _check(np.arange(n_sensors)[used], len(used))
        if limits := profile.residual_limits:
            _check([limits.overall, limits.when_new], 2, 2, n_sensors, finite=False)
            _check(limits.steps.sizes, len(WINDOWS), 2, n_sensors, finite=False, low=0)
            _check(limits.steps.interval, low=np.finfo(float).tiny)
        if profile.drift_limits:
            profile.drift_limits.require_shape(n_varying)
        if detector := profile.as_new:
            _check(detector.noise, -1)
            _check(detector.directions, n_varying, len(detector.noise))
            _check([detector.early_life, detector.limit], 2, low=0)
        for windows in (profile.history.with_age, profile.history.without_age):
            _check(windows.lengths, -1)
            _check(windows.risk_limits, len(windows.lengths), -1, finite=False)
        return profile


def _check_healthy(healthy: HealthyBaseline, n_sensors: int) -> None:
    scaling = healthy.scaling
    sensors = np.arange(n_sensors)[scaling.columns]
    n_regimes = int(np.prod([len(edges) + 1 for edges in scaling.edges]))
    _check(sensors[scaling.regime_columns], len(scaling.edges))
    for edges in scaling.edges:
        _check(edges, -1)
    for values in (scaling.columns, scaling.pivot, scaling.width):
        _check(values, len(sensors))
    for by_regime in (scaling.centre, scaling.gain, healthy.centre):
        _check(by_regime, n_regimes, len(sensors))
    _check(healthy.quantiles, 3, n_regimes, len(sensors), finite=False)
    _check(healthy.spread, len(sensors), finite=False, low=np.finfo(float).eps)


def _check_rul(rul: RulDistribution) -> None:
    _check(rul.cells.edges, -1)
    _check(rul.cells.age_cuts, len(rul.cells.edges) + 1, AGE_GROUPS - 1, finite=False)
    _check(rul.n_lives, low=0)
    _check(rul.criticality, -1, low=np.finfo(float).tiny)
    for table in filter(None, (rul.life, rul.replace, rul.order)):
        count = rul.cells.count * (1 if table is rul.life else len(rul.criticality))
        _check(table.values, count, len(LEVELS), finite=False, low=0)
        _check(table.follow_up, count)


def _check(values: ArrayLike, *shape: int, finite: bool = True, low: float | None = None) -> None:
    """Require numbers of this shape, in which -1 stands for any length."""
    array = np.asarray_chkfinite(values) if finite else np.asarray(values)
    if array.dtype.kind not in "fi":
        raise TypeError("an array does not hold numbers")
    if any(wanted not in (-1, size) for wanted, size in zip(shape, array.shape, strict=True)):
        raise ValueError(f"an array has the shape {array.shape}, not {shape}")
    if low is not None and not (array >= low).all():
        raise ValueError("a value is out of range")
