"""A study's plan: the options resolved against the data. It is stored, and never changes."""

from __future__ import annotations

import hashlib
import json
import platform
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict

from pdmopt.errors import InputError
from pdmopt.fleet.fleet import Fleet
from pdmopt.fleet.split import named_holdout, random_holdout
from pdmopt.models.registry import Models
from pdmopt.objectives.censoring import Metric, choose_metric
from pdmopt.objectives.setting import Setting
from pdmopt.optimizer.method import Method
from pdmopt.optimizer.problem import Problem
from pdmopt.options.commands import StudyOptions
from pdmopt.options.costs import RateOption
from pdmopt.options.declaration import flag
from pdmopt.options.reading import ReadOptions
from pdmopt.options.search import DEFAULT_FOLDS, DEFAULT_HOLDOUT, Objective, Thresholds
from pdmopt.policies.base import Policy
from pdmopt.policies.registry import find_policy
from pdmopt.records.leaks import find_leaks
from pdmopt.records.reader import Reading
from pdmopt.records.schema import Schema
from pdmopt.studies.costs import setting_of

MIN_TRAINING_FAILURES = 5
_LIBRARIES = ("pdmopt", "optuna", "numpy", "scipy", "pandas", "scikit-learn", "lightgbm")


class Plan(BaseModel):
    """All that decides what a trial computes.

    Attributes:
        source: The data's file name, for people to read.
        sensors: The columns that models may use: all but the `leaks`.
        model_versions: A hash of each model that the user passed in, to notice a change to it.
    """

    model_config = ConfigDict(frozen=True)

    source: str
    digest: str
    layout: Schema
    reading: ReadOptions
    sensors: tuple[str, ...]
    leaks: dict[str, str]
    n_units: int
    n_rows: int
    holdout_units: tuple[str, ...]
    setting: Setting
    metric: Metric
    models: tuple[str, ...]
    model_versions: dict[str, str]
    policies: tuple[str, ...]
    rate_option: RateOption
    objective: Objective
    thresholds: Thresholds
    folds: int
    max_failure_share: float | None
    seed: int
    versions: dict[str, str]

    @property
    def warnings(self) -> list[str]:
        found = [
            f"Left out the column {name!r}: {reason}. --keep overrules this."
            for name, reason in self.leaks.items()
        ]
        if self.metric != "m":
            found.append(
                "Too few units fail to estimate the mean life, so there is no M. The study "
                "minimizes and reports the cost per unit of observed time."
            )
        return found

    @property
    def method(self) -> Method:
        robust = self.objective == "cross-fitted"
        return Method(
            folds=self.folds,
            phase_averaged=robust,
            smoothed=robust,
            sample_thresholds=self.thresholds == "sampled",
            max_failure_share=self.max_failure_share,
        )

    def policy(self, name: str) -> Policy:
        return find_policy(name, self.setting, self.rate_option)

    def split(self, fleet: Fleet) -> tuple[Fleet, Fleet | None]:
        """The training and the held-out units, with the plan's sensors."""
        held = np.isin(fleet.timeline.units, self.holdout_units)
        train = fleet.select(np.flatnonzero(~held)).keep(self.sensors)
        return train, fleet.select(np.flatnonzero(held)).keep(self.sensors) if held.any() else None

    def problem(self, train: Fleet, models: Models, threads: int) -> Problem:
        return Problem(
            train,
            self.setting,
            method=self.method,
            metric=self.metric,
            models=models,
            model_names=self.models,
            policies=tuple(map(self.policy, self.policies)),
            seed=self.seed,
            threads=threads,
        )

    def options(self) -> dict[str, Any]:
        """The options, other than those for reading, that make this plan from its data."""
        setting = self.setting
        return {
            "cp": setting.preventive_cost,
            "cc": setting.corrective_cost,
            "interval": setting.interval,
            "lead_time": setting.lead_time,
            "c_unav": setting.unavailability_cost if setting.ordering else None,
            "c_inv": setting.inventory_cost if setting.ordering else None,
            "tie": setting.tie,
            "model": list(self.models),
            "policy": list(self.policies),
            "rate_option": self.rate_option,
            "objective": self.objective,
            "thresholds": self.thresholds,
            "folds": self.folds if self.folds > 1 else None,
            "max_failure_share": self.max_failure_share,
            "seed": self.seed,
            "holdout_units": list(self.holdout_units),
        }

    def differences(self, other: Plan) -> list[str]:
        """How `other` differs from this plan, in words."""
        if other.digest != self.digest:
            found = [f"the data is not that of {self.source} as it was read then"]
        elif [s.casefold() for s in other.sensors] != [s.casefold() for s in self.sensors]:
            found = ["other columns are used (--keep)"]
        else:
            found = []
        then, now = self.options(), other.options()
        if then.pop("holdout_units") != now.pop("holdout_units") and not found:
            found.append("other units are held out (--holdout, --holdout-units, --seed)")
        for key in then:
            same = sorted(then[key]) == sorted(now[key]) if key in ("model", "policy") else False
            if not same and then[key] != now[key]:
                found.append(f"{flag(key)} was {_shown(then[key])}, not {_shown(now[key])}")
        changed = (n for n, v in other.model_versions.items() if self.model_versions.get(n, v) != v)
        return found + [f"the model {name!r} has changed" for name in changed]

    def default_name(self, *, models_chosen: bool) -> str:
        """The same for the same command, and different for other data or options."""
        options = self.options() | ({} if models_chosen else {"model": None})
        identity = json.dumps([self.digest, len(self.sensors), options, self.model_versions])
        stem = self.source.split(".")[0].split(" (")[0][:60] or "study"
        return f"{stem}-{hashlib.sha256(identity.encode()).hexdigest()[:6]}"


def _shown(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(value)
    return "unset" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)


def make_plan(reading: Reading, options: StudyOptions, models: Models, source: str) -> Plan:
    """Resolve the options. All that is decided from readings uses the training units alone."""
    fleet, line = reading.fleet, reading.fleet.timeline
    setting = setting_of(options, dated=reading.schema.time_kind == "date")
    held = _held_out(fleet, options)
    train = fleet.select(np.flatnonzero(~held))
    failures = int(train.timeline.failed.sum())
    if failures < MIN_TRAINING_FAILURES:
        raise InputError(
            f"Too few units to tune on: {failures} of the {train.timeline.n_units} training units "
            f"failed, and at least {MIN_TRAINING_FAILURES} are needed. Add units that ran to "
            "failure, or hold out fewer (--holdout 0)."
        )
    if (train.timeline.end_time[train.timeline.failed] < setting.interval).all():
        raise InputError(
            f"--interval {setting.interval:g} is longer than every life in the data, so no "
            "decision could prevent a failure. Give it in the units of the time column."
        )
    leaks = find_leaks(train, options.keep)
    sensors = tuple(sensor for sensor in fleet.sensors if sensor not in leaks)
    usable = train.keep(sensors).readings
    if not sensors or not (np.fmax.reduce(usable) > np.fmin.reduce(usable)).any():
        raise InputError(
            "No usable sensor is left: each is constant or gives the answer away "
            f"({', '.join(leaks) or 'none does'}). Add a sensor, or overrule the guard with --keep."
        )
    names = tuple(dict.fromkeys(options.model or models.own)) or models.default_names()
    for name in names:
        models.check(name)
    default_policies = ("order", "order-wait") if setting.ordering else ("threshold",)
    policies = tuple(dict.fromkeys(options.policy)) or default_policies
    for name in policies:
        find_policy(name, setting)
    return Plan(
        source=source,
        digest=fleet.digest,
        layout=reading.schema,
        reading=options.stored_reading,
        sensors=sensors,
        leaks=leaks,
        n_units=line.n_units,
        n_rows=line.n_rows,
        holdout_units=tuple(line.units[unit] for unit in np.flatnonzero(held)),
        setting=setting,
        metric=choose_metric(train.timeline.end_time, train.timeline.failed),
        models=names,
        model_versions={name: models.version(name) for name in names if name in models.own},
        policies=policies,
        rate_option=options.rate_option,
        objective=options.objective,
        thresholds=options.thresholds,
        folds=1
        if options.objective == "in-sample"
        else min(options.folds or DEFAULT_FOLDS, failures),
        max_failure_share=options.max_failure_share,
        seed=options.seed,
        versions=_library_versions(names),
    )


def _library_versions(models: tuple[str, ...]) -> dict[str, str]:
    found = {"Python": platform.python_version()}
    uses_torch = any(model.startswith("lstm") for model in models)
    for name in (*_LIBRARIES, *["torch"] * uses_torch):
        with suppress(PackageNotFoundError):
            found[name] = version(name)
    return found


def _held_out(fleet: Fleet, options: StudyOptions) -> np.ndarray:
    line = fleet.timeline
    if options.holdout_units is not None and options.holdout is not None:
        raise InputError("--holdout and --holdout-units both choose the held-out units. Give one.")
    if options.holdout == 0:
        return np.zeros(line.n_units, dtype=bool)
    if options.holdout_units is not None:
        held = named_holdout(line.units, options.holdout_units)
    else:
        held = random_holdout(line.failed, options.holdout or DEFAULT_HOLDOUT, options.seed)
    if line.failed.sum() >= MIN_TRAINING_FAILURES and (
        held.sum() < 2 or not line.failed[held].any()
    ):
        raise InputError(
            f"Too few units are held out to judge by: {held.sum()} of {line.n_units}, of which "
            f"{line.failed[held].sum()} failed. Hold out at least two, one of them failed, or "
            "none (--holdout 0)."
        )
    return held
