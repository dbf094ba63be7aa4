"""Making a plan. Every choice that depends on the readings uses only the training lives."""

from __future__ import annotations

import json
import platform
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from importlib.metadata import PackageNotFoundError, version
from itertools import compress
from typing import Any

import numpy as np

from pdmopt.arrays import BoolArray, IntArray
from pdmopt.diagnostics.other_components import other_renewal_ages
from pdmopt.diagnostics.screening import Screening, screen
from pdmopt.errors import InputError
from pdmopt.fleet.fleet import Fleet
from pdmopt.fleet.lives import Lives
from pdmopt.fleet.split import failing_machines, named_holdout, random_holdout, too_few_machines
from pdmopt.forecasts.task import REVISION
from pdmopt.models.registry import AGE_MODEL, RESERVE_MODELS, Models
from pdmopt.notices import Notice
from pdmopt.objectives.estimand import MIN_FAILURES, assumption
from pdmopt.objectives.setting import Setting
from pdmopt.optimizer.algorithms import Algorithm, Role
from pdmopt.optimizer.restrictions import check_restrictions, parse_restrictions
from pdmopt.options.commands import StudyOptions
from pdmopt.options.search import DEFAULT_FOLDS, DEFAULT_HOLDOUT
from pdmopt.policies.registry import find_policy
from pdmopt.records.calendar import Calendar
from pdmopt.records.notes import running_time_text
from pdmopt.records.reader import LoadedFleet
from pdmopt.studies.assessor import Assessor
from pdmopt.studies.plan import Plan
from pdmopt.studies.pricing import Pricing
from pdmopt.validation.assessment import DataAssessment

_LIBRARIES = ("pdmopt", "optuna", "numpy", "scipy", "pandas", "scikit-learn", "lightgbm")
_FEW_MACHINES = assumption(
    "independent_lives",
    "Lives of the same machine are independent. There are too few machines to split the data by "
    "machine, so each life counts as a sample.",
)


class TooLittleDataError(InputError):
    """These lives cannot be tuned on. Another component's may be."""


def make_plan(
    reading: LoadedFleet,
    options: StudyOptions,
    models: Models,
    source: str,
    objects: Mapping[Role, Any] | None = None,
    *,
    guess_endings: bool = True,
) -> tuple[Plan, Fleet]:
    """The plan, and the fleet with the ages and endings that it takes the lives to have.

    Args:
        objects: Any sampler and pruner that the user passed in place of their names.
        guess_endings: Whether worn lives whose records just stop may count as replaced.
    """
    fleet = reading.fleet
    timeline = fleet.timeline
    pricing = Pricing(options, options.reading, reading.schema)
    setting = pricing.nominal
    if options.nested and options.objective == "in-sample":
        raise InputError("--nested needs folds. Leave out --nested or --objective in-sample.")
    if options.objective == "rmse" and options.thresholds == "sampled":
        raise InputError("The RMSE does not depend on thresholds. Leave out --thresholds sampled.")
    few_machines = too_few_machines(timeline)
    if few_machines:
        fleet = replace(fleet, timeline=replace(timeline, machines=timeline.units))
    held = _held_out(timeline if options.holdout_units else fleet.timeline, options)
    train = fleet.select(np.flatnonzero(~held))
    _require_enough(timeline, train.timeline, setting)
    screening = _screened(reading, np.flatnonzero(~held), options)
    sensors = screening.fleet.sensors
    train = replace(screening.fleet, timeline=train.timeline)
    assessor = Assessor(train, time_unit=reading.schema.time_unit, guess_endings=guess_endings)
    timeline = assessor.settled(fleet.keep(sensors)).timeline
    fleet = replace(fleet, timeline=timeline)
    assessment, latest_age = assessor.assessment(setting, timeline)
    setting, on_costs = pricing.setting_for(reading.fleet.timeline, assessment.metric)
    found = [_storable(issue.notice) for issue in screening.issues]
    found += map(_storable, on_costs)
    found += screening.assumptions + [_FEW_MACHINES] * few_machines
    if reading.schema.full_use is not None:
        cost = "The cost per unit of time is for full use, and yearly savings for average use."
        found.append(assumption("running_time", f"{running_time_text(reading.schema)} {cost}"))
    assessment = _with_findings(assessment, found)
    setting = replace(setting, latest_age=latest_age)
    folds = min(options.folds or DEFAULT_FOLDS, int(failing_machines(train.timeline).sum()))
    chosen = tuple(dict.fromkeys(options.model or models.own))
    names = chosen or _default_models(timeline.select(np.flatnonzero(~held)))
    for name in names:
        models.check(name)
    restrictions = parse_restrictions(options.param)
    search_notices = tuple(check_restrictions(restrictions, models, names, REVISION))
    algorithms = {role: Algorithm.of(each, role) for role, each in (objects or {}).items()}
    default_policies = ("order", "order-wait", "order-stop") if setting.ordering else ("threshold",)
    policies = tuple(dict.fromkeys(options.policy)) or default_policies
    for name in policies:
        find_policy(name, setting)
    calendar = Calendar.of(reading)
    starts = zip(timeline.units, calendar.born.tolist(), strict=True)
    plan = Plan(
        source=source,
        digest=fleet.digest,
        layout=reading.schema,
        reading=options.stored_reading,
        sensors=sensors,
        leaks=screening.leaks,
        sentinels=screening.sentinels,
        n_units=timeline.n_units,
        n_rows=timeline.n_rows,
        holdout_units=tuple(dict.fromkeys(compress(timeline.machines, held))),
        setting=setting,
        metric=assessment.metric,
        models=names,
        model_versions=models.versions(names),
        policies=policies,
        rate_option=options.rate_option,
        objective=options.objective,
        thresholds=options.thresholds,
        folds=1 if options.objective == "in-sample" else max(folds, 2),
        max_failure_share=options.max_failure_share,
        seed=options.seed,
        versions=_library_versions(names),
        assessment=assessment,
        nested=options.nested,
        reserves=() if chosen else tuple(name for name in names if name in RESERVE_MODELS),
        equal_terms=bool(chosen),
        restrictions=restrictions,
        sampler=algorithms.get("sampler", Algorithm(options.sampler)),
        pruner=algorithms.get("pruner", Algorithm(options.pruner)),
        warm_start=options.warm_start,
        search_notices=search_notices,
        marks_trials=True,
        life_starts={unit: start for unit, start in starts if start},
        records_end=calendar.ended.max() if reading.schema.time_kind == "date" else None,
        revision=REVISION,
        reading_notices=tuple(map(_storable, reading.notices)),
    )
    return plan, fleet


def _default_models(train: Lives) -> tuple[str, ...]:
    aged = (train.failed & train.age_known).sum() >= MIN_FAILURES
    return tuple(name for name in Models.default_names() if aged or name != AGE_MODEL)


def _with_findings(assessment: DataAssessment, found: list[Notice]) -> DataAssessment:
    blocker = assessment.blocker or next((n for n in found if n.severity == "blocker"), None)
    findings = (*assessment.findings, *found)
    return assessment.model_copy(update={"findings": findings, "blocker": blocker})


def _storable(notice: Notice) -> Notice:
    """With values that survive JSON: no numpy numbers, and no file names that are not UTF-8."""
    text = json.dumps(notice.values, default=lambda v: np.asarray(v).tolist(), ensure_ascii=False)
    values = json.loads(text.encode(errors="replace"), parse_constant=lambda _: None)
    return replace(notice, values=values)


def _require_enough(lives: Lives, train: Lives, setting: Setting) -> None:
    failures = lives.failed.sum()
    if failures < MIN_FAILURES:
        raise TooLittleDataError(
            f"Too few units to tune on: {failures} of the {lives.n_units} failed, and at least "
            f"{MIN_FAILURES} failures are needed. Add units that ran to failure."
        )
    if train.failed.sum() < MIN_FAILURES:
        raise TooLittleDataError(
            f"Too few units to tune on: {train.failed.sum()} of the {train.n_units} training units "
            f"failed, and at least {MIN_FAILURES} are needed. Hold out fewer (--holdout 0)."
        )
    if (train.end_time[train.failed] < setting.interval).all():
        raise TooLittleDataError(
            f"--interval {setting.interval:g} is longer than every life in the data, so no "
            "decision could prevent a failure. Give it in the units of the time column."
        )


def _screened(reading: LoadedFleet, lives: IntArray, options: StudyOptions) -> Screening:
    dates = reading.start_dates
    screening = screen(
        reading.fleet.select(lives),
        options.keep,
        level=reading.schema.level_col,
        start_dates=None if dates is None else dates[lives],
        all_renew=reading.schema.doubtful_orders == "count",
        other_renewals=other_renewal_ages(reading),
        without_planned=reading.orders.without_planned,
        time_unit=reading.schema.time_unit,
    )
    usable = screening.fleet.before_failure().readings
    if not usable.size or not (np.fmax.reduce(usable) > np.fmin.reduce(usable)).any():
        reasons = "".join(f" {name!r} {why}." for name, why in screening.leaks.items())
        raise TooLittleDataError(
            f"No usable sensor is left: each is constant until failure or is left out.{reasons} "
            "Add a sensor, or overrule the guard with --keep."
        )
    return screening


def _library_versions(models: tuple[str, ...]) -> dict[str, str]:
    found = {"Python": platform.python_version()}
    uses_torch = any(model.startswith("lstm") for model in models)
    for name in (*_LIBRARIES, "torch") if uses_torch else _LIBRARIES:
        with suppress(PackageNotFoundError):
            found[name] = version(name)
    return found


def _held_out(timeline: Lives, options: StudyOptions) -> BoolArray:
    if options.holdout_units is not None and options.holdout is not None:
        raise InputError("--holdout and --holdout-units both choose the held-out units. Give one.")
    if options.holdout == 0:
        return np.zeros(timeline.n_units, dtype=bool)
    if options.holdout_units is not None:
        held = named_holdout(timeline, options.holdout_units)
    else:
        held = random_holdout(timeline, options.holdout or DEFAULT_HOLDOUT, options.seed)
    if timeline.failed.sum() >= MIN_FAILURES and (
        held.sum() < 2 or not timeline.failed[held].any()
    ):
        raise TooLittleDataError(
            f"Too few units are held out to judge by: {held.sum()} of {timeline.n_units}, of which "
            f"{timeline.failed[held].sum()} failed. Hold out at least two, one of them failed, or "
            "none (--holdout 0)."
        )
    return held
