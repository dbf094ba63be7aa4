"""The bundle: a study's winning predictor and rule, in one file that holds data and no code."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from pdmopt.archive import damaged, pack, unpack
from pdmopt.arrays import FloatArray
from pdmopt.errors import InputError, warn
from pdmopt.fleet.fleet import Fleet
from pdmopt.forecasts.task import Task
from pdmopt.models.predictor import Predictor
from pdmopt.models.registry import Models
from pdmopt.objectives.setting import Setting
from pdmopt.objectives.verdict import Verdict
from pdmopt.optimizer.problem import Configuration
from pdmopt.optimizer.rescoring import Winner
from pdmopt.policies.base import Rule
from pdmopt.policies.registry import find_policy
from pdmopt.records.schema import Schema


@dataclass(frozen=True, kw_only=True)
class Origin:
    """What a study tells its bundle about itself.

    Attributes:
        assumed_new: No age was known, so each unit counted as new at its first reading.
        keeps_practice: The rule holds only beside today's replacements on condition.
    """

    study: str
    layout: Schema
    seed: int
    verdict: Verdict | None = None
    warnings: tuple[str, ...] = ()
    assumed_new: bool = False
    keeps_practice: bool = False


@dataclass(frozen=True, eq=False)
class Bundle:
    """All that deciding needs.

    Attributes:
        low, high: The range of each sensor in the training units.
    """

    study: str
    layout: Schema
    sensors: tuple[str, ...]
    setting: Setting
    predictor: Predictor
    rule: Rule
    low: FloatArray
    high: FloatArray
    oldest: float


def pack_bundle(
    origin: Origin, setting: Setting, configuration: Configuration, winner: Winner, train: Fleet
) -> bytes:
    """Empty if the model cannot be saved, which only a user's own can be."""
    predictor = winner.predictor
    members: list[Any] = predictor.members
    if not hasattr(members[0], "get_state"):
        return b""
    content = {
        "study": origin.study,
        "layout": origin.layout.model_dump(),
        "sensors": train.sensors,
        "setting": asdict(setting),
        "model": configuration.model,
        "params": dict(configuration.params),
        "seed": origin.seed,
        "horizons": predictor.horizons,
        "members": [member.get_state() for member in members],
        "calibration": predictor.calibration,
        "count_samples": predictor.count_samples,
        "policy": winner.rule.policy.name,
        "values": dict(winner.rule.values),
        "low": np.fmin.reduce(train.readings),
        "high": np.fmax.reduce(train.readings),
        "oldest": train.timeline.time.max(),
    }
    try:
        return pack("bundle", content)
    except (TypeError, ValueError) as error:
        warn(f"The state of the model {configuration.model!r} cannot be saved: {error}.")
        return b""


def unpack_bundle(data: bytes, models: Models, what: str) -> Bundle:
    content = unpack("bundle", data, what)
    try:
        model: Any = models.find(content["model"])
        setting, horizons = Setting(**content["setting"]), tuple(content["horizons"])
        members = []
        for fold, state in enumerate(content["members"]):
            members.append(model(content["params"], Task(horizons, content["seed"] + fold)))
            members[-1].set_state(state)
        return Bundle(
            study=content["study"],
            layout=Schema(**content["layout"]),
            sensors=tuple(content["sensors"]),
            setting=setting,
            predictor=Predictor(
                members, horizons, content["calibration"], content["count_samples"]
            ),
            rule=Rule(find_policy(content["policy"], setting), content["values"]),
            low=content["low"].astype(np.float64),
            high=content["high"].astype(np.float64),
            oldest=content["oldest"],
        )
    except InputError:
        raise
    except Exception as error:  # each model's library has its own errors for a state it rejects
        raise damaged("bundle", what, error) from error
