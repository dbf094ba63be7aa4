"""From what a user gives (data, a study file, or the demo) to a study in the database."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from pdmopt.errors import InputError
from pdmopt.fleet.fleet import Fleet
from pdmopt.fleet.synthetic import synthetic_fleet
from pdmopt.models.base import Model
from pdmopt.models.registry import Models, load_plugin
from pdmopt.notices import notify
from pdmopt.optimizer.algorithms import ROLES, Role
from pdmopt.options.commands import StudyOptions
from pdmopt.options.declaration import flag
from pdmopt.options.search import DEMO_SOURCE
from pdmopt.records.reader import LoadedFleet, Source, read_fleet
from pdmopt.studies.costs import require_costs
from pdmopt.studies.files import read_study_file
from pdmopt.studies.plan import Plan
from pdmopt.studies.planning import make_plan

_DEMO = {"cp": 100, "cc": 1000, "interval": 10}
_DEMO_ORDERING = {"c_unav": 10, "c_inv": 1}
_FOR_RESUMING = {"study", "storage", "trials", "timeout", "top", "workers", "threads", "plugin"}


@dataclass(frozen=True)
class Submission:
    """A checked request. Without data, it resumes the study that the options name.

    Attributes:
        objects: Any sampler and pruner that the user passed in place of their names.
    """

    options: StudyOptions
    models: Models
    reading: LoadedFleet | None = None
    fleet: Fleet | None = None
    plan: Plan | None = None
    objects: Mapping[Role, Any] = field(default_factory=dict)


def source_name(source: Source) -> str:
    return "DataFrame" if isinstance(source, pd.DataFrame) else Path(source).resolve().name


def with_study_file(
    data: Source | None, given: Mapping[str, Any]
) -> tuple[Source | None, dict[str, Any]]:
    """The data and the options that were given, or else those of the study file that is `data`."""
    given = {key: value for key, value in given.items() if value is not None}
    if isinstance(data, str | os.PathLike) and Path(data).suffix.lower() == ".toml":
        data, from_file = read_study_file(Path(data))
        if given.keys() & {"holdout", "holdout_units"}:
            from_file |= {"holdout": None, "holdout_units": None}
        given = from_file | given
    return data, given


def prepare(
    data: Source | None, given: Mapping[str, Any], own_models: tuple[type[Model], ...] = ()
) -> Submission:
    """Check everything and read the data, before any database is touched."""
    data, given = with_study_file(data, given)
    if given.get("demo"):
        if data is not None:
            raise InputError("--demo brings its own data. Leave out --demo or the data.")
        ordering = _DEMO_ORDERING if "lead_time" in given else {}
        given = _DEMO | ordering | given
    objects = {role: given.pop(role) for role in ROLES if not isinstance(given.get(role, ""), str)}
    options = StudyOptions.check(given)
    models = Models((*own_models, *map(load_plugin, options.plugin)))
    if data is None and not options.demo:
        extra = sorted(given.keys() - _FOR_RESUMING - {"demo"})
        if options.study is None or (extra and not (own_models and extra == ["model"])):
            because = f" to go with {flag(extra[0])}" if extra else ""
            raise InputError(
                f"There is no data{because}. Give a data file, a study file with a 'data' key, or "
                "--demo. To resume a stored study, give --study NAME alone."
            )
        return Submission(options, models, objects=objects)
    require_costs(options)
    records = synthetic_fleet() if data is None else data
    reading = read_fleet(records, options.reading, interval=options.interval)
    source = DEMO_SOURCE if data is None else source_name(data)
    try:
        plan, fleet = make_plan(reading, options, models, source, objects)
    except InputError:
        notify(*reading.notices)  # they may explain the error, and no plan will carry them
        raise
    return Submission(options, models, reading, fleet, plan, objects)
