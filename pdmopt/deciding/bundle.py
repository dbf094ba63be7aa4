"""The bundle: a study's best model and rule, in one file that holds data and no code."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from datetime import date
from itertools import compress
from typing import Any

import numpy as np
from pydantic import FiniteFloat, TypeAdapter

from pdmopt.archive import State, damaged, pack, unpack
from pdmopt.arrays import FloatArray, IntArray
from pdmopt.compat.bundles import with_notices
from pdmopt.compat.history_v1 import health_in
from pdmopt.deciding.drift_limits import DriftLimits, monitoring_period
from pdmopt.deciding.profile import TrainingProfile
from pdmopt.deciding.provenance import Provenance, life_checksums
from pdmopt.deciding.risk_paths import RiskPaths
from pdmopt.deciding.training import TrainingSet, alarm_level
from pdmopt.errors import InputError
from pdmopt.features.health import Health
from pdmopt.fleet.fleet import Fleet
from pdmopt.fleet.windows import last_rows
from pdmopt.forecasts.forms import Probabilities
from pdmopt.forecasts.task import REVISION, Task
from pdmopt.models.predictor import Predictor
from pdmopt.models.registry import Models
from pdmopt.notices import Notice, notify
from pdmopt.objectives.setting import Setting
from pdmopt.objectives.spares import Signals
from pdmopt.optimizer.problem import Configuration
from pdmopt.optimizer.rule_text import rule_in_words
from pdmopt.policies.base import Rule
from pdmopt.policies.registry import stored_policy
from pdmopt.records.schema import Schema
from pdmopt.validation.holdout import Winner


class Origin(Provenance):
    """What a study stores about itself in its bundle."""

    layout: Schema
    seed: int
    revision: int


@dataclass(frozen=True, eq=False)
class Bundle:
    """All that deciding needs.

    Attributes:
        words: The rule in an engineer's words.
        low, high: The range of each sensor in the training lives.
        oldest: The highest age in the training lives.
        profile: None in a bundle of format version 1.
        health: The model's health index, which such a bundle uses in place of the profile.
        paths: None in a bundle of format version 1 or 2.
    """

    provenance: Provenance
    layout: Schema
    sensors: tuple[str, ...]
    setting: Setting
    predictor: Predictor
    rule: Rule
    words: str
    low: FloatArray
    high: FloatArray
    oldest: float
    profile: TrainingProfile | None
    health: Health | None
    paths: RiskPaths | None = None

    @property
    def name(self) -> str:
        """Its name in a list that combines several bundles."""
        return self.layout.component or self.provenance.study

    def alarms(self, fleet: Fleet) -> IntArray:
        """How many of the rule's signals are on at the end of each history."""
        return alarm_level(self.apply(fleet, latest=True)[1])

    def apply(self, fleet: Fleet, *, latest: bool = False) -> tuple[Probabilities, Signals]:
        """The forecast and the signals at every reading, or at each life's `latest` only."""
        timeline = fleet.timeline
        rows = last_rows(timeline) if latest else slice(None)
        of_life = self.setting.criticality_of(timeline.machines)
        criticality = None if of_life is None else of_life[timeline.unit_of_row[rows]]
        try:
            forecast = self.predictor.predict(fleet, latest=latest)
            if not np.isfinite(forecast.values).all():
                raise ValueError("its forecasts are not numbers")
            return forecast, self.rule.signals(
                forecast, timeline.time[rows], self.setting, criticality
            )
        except (InputError, MemoryError, Warning):
            raise
        except Exception as error:  # a damaged model state may show only when it is used
            raise InputError(
                f"The model of the study {self.provenance.study!r} fails on these readings "
                f"({type(error).__name__}: {error}). If the model is your own, give the class "
                "that was tuned. Otherwise the bundle is damaged: export it again."
            ) from error


def measure_profile(
    winner: Winner,
    setting: Setting,
    train: Fleet,
    times: FloatArray,
    *,
    keeps_practice: bool,
    dated: bool,
) -> TrainingProfile | None:
    """None if the model cannot be saved, which only a user's own can be.

    Args:
        times: When each row was read, on a scale that all machines share.
    """
    predictor = winner.fit.predictor()
    if not hasattr(predictor.members[0], "get_state"):
        return None
    timeline = train.timeline
    setting = winner.rule.in_service(setting)
    ended = timeline.failed | (timeline.replaced & keeps_practice)
    forecast = winner.fit.forecast_as_served()
    training = TrainingSet(train, forecast, predictor, winner.rule, setting, ended)
    profile = TrainingProfile.measure(training)
    period = monitoring_period(setting.interval, timeline.time.max(), dated=dated)
    limits = DriftLimits.measure(training, profile.healthy, times, period)
    return replace(profile, drift_limits=limits)


def pack_bundle(
    origin: Origin,
    setting: Setting,
    configuration: Configuration,
    winner: Winner,
    train: Fleet,
    *,
    profile: TrainingProfile | None,
    holdout: Fleet | None = None,
) -> bytes:
    """The bundle's bytes; empty if the model cannot be saved."""
    if profile is None:
        return b""
    predictor = winner.fit.predictor()
    members: list[Any] = predictor.members
    lives = [(train.timeline, winner.fit.forecast_as_served())]
    if holdout:
        lives.append((holdout.timeline, winner.test_forecast))
    new = Probabilities(predictor.horizons, profile.new_forecast[None])
    paths = RiskPaths.measure(
        lives, winner.rule, setting, new, keeps_practice=origin.keeps_practice
    )
    learnt = [] if origin.layout.time_kind == "date" else life_checksums(train)
    content = origin.model_dump() | {
        "date": date.today().isoformat(),
        "sensors": train.sensors,
        "setting": asdict(winner.rule.in_service(setting)),
        "model": configuration.model,
        "params": dict(configuration.params),
        "horizons": predictor.horizons,
        "calibration": predictor.calibration,
        "count_samples": predictor.count_samples,
        "policy": winner.rule.policy.name,
        "values": dict(winner.rule.values),
        "low": np.fmin.reduce(train.readings),
        "high": np.fmax.reduce(train.readings),
        "oldest": train.timeline.time.max(),
        "profile": profile.get_state(),
        "learnt_lives": learnt,
        "running_lives": list(compress(learnt, train.timeline.running)),
        "risk_paths": paths.get_state() if paths else None,
    }
    try:
        return pack("bundle", content | {"members": [each.get_state() for each in members]})
    except Exception as error:  # a user's get_state may raise anything
        message = f"The state of the model {configuration.model!r} cannot be saved: {error}."
        notify(Notice("model_not_saved", message, values={"model": configuration.model}))
        return b""


def unpack_bundle(data: bytes, models: Models, what: str) -> Bundle:
    with _opened(data, what) as content:
        if content.get("revision", 1) > REVISION:
            raise InputError(f"{what} has a model of a newer pdmopt. Upgrade pdmopt to use it.")
        model = models.find(content["model"])
        setting = TypeAdapter(Setting).validate_python(content["setting"])
        layout = Schema(**content["layout"])
        sensors = _sensors(content)
        values = TypeAdapter(dict[str, float]).validate_python(content["values"])
        rule = Rule(stored_policy(content["policy"], setting), values)
        profile = _profile(content)
        predictor = _predictor(content, model, setting)
        paths = content.get("risk_paths")
        return Bundle(
            provenance=Provenance.model_validate(content),
            layout=layout,
            sensors=sensors,
            setting=setting,
            predictor=predictor,
            rule=rule,
            words=rule_in_words(predictor, rule, setting, layout.time_unit),
            low=content["low"].astype(np.float64).reshape(len(sensors)),
            high=content["high"].astype(np.float64).reshape(len(sensors)),
            oldest=TypeAdapter(FiniteFloat).validate_python(content["oldest"]),
            profile=profile,
            health=None if profile else health_in(content["members"][0]),
            paths=None if paths is None else RiskPaths.from_state(paths),
        )


def provenance_of(data: bytes, what: str = "The bundle") -> Provenance:
    """Reads it without the model's class."""
    with _opened(data, what) as content:
        return Provenance.model_validate(content)


def sensor_importance(data: bytes) -> dict[str, float]:
    """Each sensor's share of the risk near failure, the largest first. It needs no model class.

    It is empty if no sensor has a clear effect on the risk, for a model that cannot be saved,
    and for a bundle of format version 1.
    """
    if not data:
        return {}
    with _opened(data, "The bundle") as content:
        profile = _profile(content)
        sensors = _sensors(content)
        return profile.sensor_shares(sensors) if profile else {}


@contextmanager
def _opened(data: bytes, what: str) -> Iterator[State]:
    content = unpack("bundle", data, what)
    try:
        yield with_notices(content)
    except InputError:
        raise
    except Exception as error:  # each model's library has its own errors for a state it rejects
        raise damaged("bundle", what, error) from error


def _sensors(content: State) -> tuple[str, ...]:
    sensors = TypeAdapter(tuple[str, ...]).validate_python(content["sensors"])
    if len(set(sensors)) < len(sensors):
        raise ValueError("it names a sensor twice")
    return sensors


def _profile(content: State) -> TrainingProfile | None:
    if "profile" not in content:
        return None
    return TrainingProfile.from_state(
        content["profile"], len(content["sensors"]), len(content["horizons"])
    )


def _predictor(content: State, model: Any, setting: Setting) -> Predictor:
    horizons = tuple(content["horizons"])
    members = []
    if not all(np.isclose(horizons, each, rtol=1e-9, atol=0).any() for each in setting.horizons):
        raise ValueError("its model does not forecast the horizons that its rule needs")
    for fold, state in enumerate(content["members"]):
        task = Task(horizons, content["seed"] + fold, content.get("revision", 1), setting.ordering)
        members.append(model(content["params"], task))
        members[-1].set_state(state)
    return Predictor(members, horizons, content["calibration"], content["count_samples"])
