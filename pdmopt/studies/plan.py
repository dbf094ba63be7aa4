"""A study's plan: the options resolved against the data. It is stored, and never changes."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from pdmopt.compat import studies_v1
from pdmopt.deciding.provenance import Predecessor
from pdmopt.diagnostics.sentinels import sentinel_notices, without_sentinels
from pdmopt.fleet.fleet import Fleet
from pdmopt.forecasts.task import REVISION
from pdmopt.models.registry import Models
from pdmopt.notices import Notice, texts
from pdmopt.objectives.estimand import Estimand, Metric
from pdmopt.objectives.setting import Setting
from pdmopt.optimizer.algorithms import Algorithm, Role
from pdmopt.optimizer.method import Method
from pdmopt.optimizer.problem import Problem
from pdmopt.optimizer.search_config import SearchConfig
from pdmopt.options.costs import RateOption
from pdmopt.options.declaration import flag
from pdmopt.options.reading import ReadOptions
from pdmopt.options.search import Objective, Thresholds
from pdmopt.parallel.pool import ProcessPool
from pdmopt.parallel.threads import ThreadLimit
from pdmopt.policies.base import Policy
from pdmopt.policies.registry import stored_policy
from pdmopt.records.schema import Schema
from pdmopt.validation.assessment import DataAssessment


class Plan(BaseModel):
    """Everything that determines what a trial computes.

    Attributes:
        source: The data's file name, for people to read.
        holdout_units: The ids of the held-out machines.
        sensors: The columns that models may use: all but the `leaks`.
        model_versions: A hash of each model that the user passed in, to notice a change to it.
        assessment: None for a study of format version 1.
        reserves: The slow `models`, which are tried only if the user gives a budget.
        equal_terms: The user named the `models`, so the selection penalty favours none of them.
        restrictions: The text of each `--param`, by `model.name`.
        starting_points: The parameters of the trials that come from the study `warm_start`.
        search_notices: Warnings on the `restrictions` and the warm start.
        marks_trials: All trials that the study has run bear its id. Older studies' do not.
        revision: The version of the built-in models, their search spaces and the objective.
        reading_notices: What was skipped, guessed or repaired when the data was read.
        sentinels: By sensor, the values that count as missing.
        life_starts: By id, when each life began, if that was not at 0; dates are in days.
        records_end, predecessor: See `Provenance`.
    """

    model_config = ConfigDict(
        frozen=True, extra="forbid", validate_by_name=True, serialize_by_alias=True
    )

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
    assessment: DataAssessment | None = Field(
        default=None, validation_alias="footing", serialization_alias="footing"
    )
    nested: bool = False
    reserves: tuple[str, ...] = ()
    equal_terms: bool = False
    restrictions: dict[str, str] = {}
    sampler: Algorithm = Algorithm("tpe")
    pruner: Algorithm = Algorithm("median")
    warm_start: str | None = None
    starting_points: tuple[dict[str, Any], ...] = ()
    search_notices: tuple[Notice, ...] = ()
    marks_trials: bool = False
    revision: int = Field(default=1, le=REVISION)
    reading_notices: tuple[Notice, ...] = ()
    sentinels: dict[str, tuple[float, ...]] = {}
    life_starts: dict[str, float] = {}
    records_end: float | None = None
    predecessor: Predecessor | None = None

    @property
    def estimand(self) -> Estimand:
        if self.assessment is None:
            return studies_v1.estimand(self.metric)
        return replace(self.assessment.estimand, credits_failure_row=self.objective == "in-sample")

    @property
    def assumed_new(self) -> bool:
        if self.assessment is None:
            return studies_v1.assumed_new(self.layout)
        return self.assessment.assumed_new

    @property
    def notices(self) -> list[Notice]:
        """All that is known before the first trial: warnings, assumptions and any blocker."""
        assessed = self.assessment.notices if self.assessment else []
        return list(dict.fromkeys([*self.reading_notices, *self._method_notices(), *assessed]))

    @property
    def warning_notices(self) -> list[Notice]:
        """The notices, except those that the verdict states."""
        warnings = self.assessment.warnings if self.assessment else []
        return [*self.reading_notices, *self._method_notices(), *warnings]

    @property
    def warnings(self) -> list[str]:
        return texts(self.warning_notices)

    def _method_notices(self) -> Iterator[Notice]:
        for name, reason in self.leaks.items():
            message = f"Left out the column {name!r}: {reason}."
            yield Notice("leak", message, "--keep overrules this.", values={"column": name})
        yield from sentinel_notices(self.sentinels)
        yield from self.search_notices
        if self.metric == "cost_per_observed_time":
            yield Notice(
                "no_long_run_cost",
                "The records give no long-run cost, so there is no M. The study minimizes the cost "
                "per unit of observed time, which ranks rules but is no saving to expect.",
            )

    @property
    def method(self) -> Method:
        cross_fitted = self.objective != "in-sample"
        method = Method(
            folds=self.folds,
            phase_averaged=cross_fitted,
            smoothed=cross_fitted,
            allowance=self.objective == "cross-fitted" and self.thresholds == "solved",
            minimizes_rmse=self.objective == "rmse",
            max_failure_share=self.max_failure_share,
        )
        return studies_v1.method(method) if self.revision == 1 else method

    def policy(self, name: str) -> Policy:
        return stored_policy(name, self.setting, self.rate_option)

    def split(self, fleet: Fleet) -> tuple[Fleet, Fleet | None]:
        """The training and the held-out lives, with the plan's sensors."""
        held = np.isin(fleet.timeline.machines, self.holdout_units)
        fleet = fleet if self.estimand.credits_failure_row else fleet.before_failure()
        fleet = without_sentinels(fleet, self.sentinels)
        train = fleet.select(np.flatnonzero(~held)).keep(self.sensors)
        if not held.any():
            return train, None
        return train, fleet.select(np.flatnonzero(held)).keep(self.sensors)

    @property
    def algorithms(self) -> dict[Role, Algorithm]:
        return {"sampler": self.sampler, "pruner": self.pruner}

    def search_config(
        self, models: Models, objects: Mapping[Role, Any] | None = None
    ) -> SearchConfig:
        """`objects` are any sampler and pruner that the user passed to this process."""
        return SearchConfig(
            models=models,
            model_names=self.models,
            policies=tuple(map(self.policy, self.policies)),
            seed=self.seed,
            reserves=self.reserves,
            equal_terms=self.equal_terms,
            revision=self.revision,
            restrictions=self.restrictions,
            starting_points=self.starting_points,
            algorithms=self.algorithms,
            objects=objects or {},
            sample_thresholds=self.thresholds == "sampled",
        )

    def problem(
        self,
        train: Fleet,
        models: Models,
        threads: int,
        pool: ProcessPool | None = None,
        objects: Mapping[Role, Any] | None = None,
    ) -> Problem:
        return Problem(
            train,
            self.setting,
            method=self.method,
            estimand=self.estimand,
            search=self.search_config(models, objects),
            threads=ThreadLimit(threads),
            pool=pool,
            revision=self.revision,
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
        } | {key: value for key, value in self._controls().items() if value}

    def _controls(self) -> dict[str, Any]:
        """Later options. They are listed only where given, so that studies keep their names."""
        own = self.setting.machine_costs
        return {
            "costs": own.source if own else None,
            "discount_rate": self.setting.discount_rate,
            "nested": self.nested,
            "param": [f"{name}={text}" for name, text in self.restrictions.items()],
            "sampler": None if self.sampler.name == "tpe" else str(self.sampler),
            "pruner": None if self.pruner.name == "median" else str(self.pruner),
            "warm_start": self.warm_start,
        }

    def differences(self, other: Plan) -> list[str]:
        """How `other` differs from this plan, in words."""
        if other.digest != self.digest:
            found = [f"the data is not that of {self.source} as it was read then"]
        elif [s.casefold() for s in other.sensors] != [s.casefold() for s in self.sensors]:
            found = ["other columns are used (--keep)"]
        else:
            found = []
        then = self.options() | self._controls()
        now = other.options() | other._controls()
        del then["costs"], now["costs"]
        if self._costs_by_machine != other._costs_by_machine:
            found.append("the machines' own costs are not the same (--costs)")
        if then.pop("holdout_units") != now.pop("holdout_units") and not found:
            found.append("other units are held out (--holdout, --holdout-units, --seed)")
        if then.pop("nested", False) != now.pop("nested", False):
            found.append(f"--nested was {'given' if self.nested else 'not given'}")
        for key in then:
            same = sorted(then[key]) == sorted(now[key]) if key in ("model", "policy") else False
            if not same and then[key] != now[key]:
                found.append(f"{flag(key)} was {_shown(then[key])}, not {_shown(now[key])}")
        changed = (n for n, v in other.model_versions.items() if self.model_versions.get(n, v) != v)
        return found + [f"the model {name!r} has changed" for name in changed]

    @property
    def _costs_by_machine(self) -> list[tuple[str, float, float]]:
        own = self.setting.machine_costs
        return sorted(zip(own.machines, own.preventive, own.corrective, strict=True)) if own else []

    def default_name(self, *, models_chosen: bool) -> str:
        """The same for the same command, and different for other data or options."""
        options = self.options() | ({} if models_chosen else {"model": None})
        options |= {"costs": self._costs_by_machine} if "costs" in options else {}
        identity = json.dumps([self.digest, len(self.sensors), options, self.model_versions])
        stem = self.source.split(".")[0].split(" (")[0][:60] or "study"
        return f"{stem}-{hashlib.sha256(identity.encode()).hexdigest()[:6]}"


def _shown(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(value) or "unset"
    if isinstance(value, float):
        return f"{value:.12g}"
    return "unset" if value is None else str(value)
