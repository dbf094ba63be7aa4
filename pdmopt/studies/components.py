"""A request that covers several components: one study for each, named STUDY/COMPONENT."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from pdmopt.errors import InputError
from pdmopt.models.base import Model
from pdmopt.notices import Notice, merged
from pdmopt.objectives.estimand import MIN_FAILURES
from pdmopt.options.commands import StudyOptions
from pdmopt.options.declaration import flag
from pdmopt.options.per_component import split_by_component
from pdmopt.options.reading import ALL_COMPONENTS, ReadOptions
from pdmopt.records.events.vocabulary import count_of, spelling, typed
from pdmopt.records.orders.components import NoReadingsError, SeveralComponentsError
from pdmopt.records.reader import Source, read_fleet
from pdmopt.results import Result
from pdmopt.studies.planning import TooLittleDataError
from pdmopt.studies.results import StudyResult
from pdmopt.studies.submission import Submission, prepare, with_study_file
from pdmopt.tables.names import listing

WITHOUT_RULE = "components_without_rule"


@dataclass(frozen=True)
class ComponentSubmissions:
    """The request for each component's study, under their common name."""

    study: str
    components: dict[str, Submission]


class ComponentResults(Result):
    """What `pdmopt.tune` returns if the records cover several components.

    Attributes:
        study: The common name, which `pdmopt.export` takes.
        components: The result of each component's own study.
        skipped: For each component that got no study, the reason.

    Example:
        >>> import pandas as pd, pdmopt
        >>> readings, orders = pdmopt.synthetic_plant(10)
        >>> orders = pd.concat([orders.assign(part="bearing"), orders[:2].assign(part="seal")])
        >>> study = {"cp": 100, "cc": {"bearing": 1000}, "interval": "7d", "trials": 1}
        >>> result = pdmopt.tune(readings, failures=orders, model="age", study="plant", **study)
        >>> result.components["bearing"].study, list(result.skipped)
        ('plant/bearing', ['seal'])
    """

    study: str
    components: dict[str, StudyResult]
    skipped: dict[str, str]

    @classmethod
    def of(cls, study: str, components: Mapping[str, StudyResult]) -> ComponentResults:
        notices = (notice for each in components.values() for notice in each.notices)
        reasons = [each.values["reasons"] for each in notices if each.code == WITHOUT_RULE]
        skipped = {k: v for each in reasons for k, v in each.items() if k not in components}
        return cls(study=study, components=dict(components), skipped=skipped)

    @property
    def warning_notices(self) -> list[Notice]:
        """The warnings of all components, each led by the names of those that it concerns."""
        return merged(
            {name: _warnings(each, self.skipped) for name, each in self.components.items()}
        )


def _warnings(result: StudyResult, skipped: Mapping[str, str]) -> list[Notice]:
    found = [each for each in result.notices if each.text in result.warnings]
    if result.state == "failed":
        found.append(Notice("study_failed", f"The study failed: {result.reason}"))
    return [each for each in found if each.code != WITHOUT_RULE or skipped]


def component_study(study: str, component: str) -> str:
    return f"{study}/{component}"


def too_few_failures(count: int | None) -> str | None:
    """The reason to skip a component with this many failures in the logs, if they are too few."""
    if count is None or count >= MIN_FAILURES:
        return None
    return f"The logs hold {count_of(count, 'failure')}, and at least {MIN_FAILURES} are needed."


def prepare_request(
    data: Source | None, given: Mapping[str, Any], own_models: tuple[type[Model], ...] = ()
) -> Submission | ComponentSubmissions:
    """As `prepare`, but records of several components give a study for each."""
    data, given = with_study_file(data, given)
    common, own = split_by_component(given)
    try:
        if not own:
            return prepare(data, common, own_models)
        reading = ReadOptions.check({key: common.get(key) for key in ReadOptions.names()})
        named = [name for name in reading.component if spelling(name) != ALL_COMPONENTS]
        if len(named) == 1 or data is None:
            return prepare(data, common | _costs_of(named, own), own_models)
        if not named:
            read_fleet(data, replace(reading, component=(ALL_COMPONENTS,)))
        failures: dict[str, int | None] = dict.fromkeys(named)
    except SeveralComponentsError as error:
        if not (error.failures or own):
            raise
        known = set(map(spelling, error.failures))
        failures = error.failures | dict.fromkeys(n for n in own if spelling(n) not in known)
    found: dict[str, Submission] = {}
    skipped = {}
    for name, count in failures.items():
        options = common | _costs_of([name], own, needed=False) | {"component": name}
        if reason := too_few_failures(count) or _missing_costs(name, options):
            skipped[name] = reason
            continue
        try:
            found[name] = prepare(data, options, own_models)
        except (TooLittleDataError, NoReadingsError) as error:
            skipped[name] = str(error)
    if not found:
        reasons = "".join(f"\n{name}: {reason}" for name, reason in list(skipped.items())[:20])
        raise InputError(f"No component can be tuned.{reasons}")
    study = common.get("study") or _default_name(found)
    named_studies = {name: _as_part(each, study, name, skipped) for name, each in found.items()}
    return ComponentSubmissions(study, named_studies)


def _costs_of(
    named: list[str], own: Mapping[str, dict[str, Any]], *, needed: bool = True
) -> dict[str, Any]:
    costs = [costs for name, costs in own.items() if spelling(name) in map(spelling, named)]
    if needed and not costs:
        raise InputError(
            f"Costs are given for {listing(own)}, but the study is not of such a component. Give "
            "plain values, as in --cp 100."
        )
    return costs[0] if costs else {}


def _missing_costs(name: str, options: Mapping[str, Any]) -> str | None:
    needed = ["interval"] if "costs" in options else ["cp", "cc", "interval"]
    needed += ["c_unav", "c_inv"] if "lead_time" in options else []
    missing = [f"{flag(key)} {typed(f'{name}=VALUE')}" for key in needed if key not in options]
    return f"It has no costs or times of its own. Add {' '.join(missing)}." if missing else None


def _default_name(found: Mapping[str, Submission]) -> str:
    """The same for the same command, and different for other data or options."""
    plans = [(each.plan, bool(each.options.model)) for each in found.values() if each.plan]
    names = [plan.default_name(models_chosen=chosen) for plan, chosen in plans]
    digest = hashlib.sha256(" ".join(names).encode()).hexdigest()[:6]
    return f"{names[0].rpartition('-')[0]}-{digest}"


def _as_part(one: Submission, study: str, component: str, skipped: dict[str, str]) -> Submission:
    """With its name. Its plan names the skipped components, so that the bundle does too."""
    assert one.plan is not None
    names = {"study": study, "warm_start": one.options.warm_start}
    own = {key: component_study(name, component) for key, name in names.items() if name}
    checked = StudyOptions.check(own)
    options = replace(one.options, study=checked.study, warm_start=checked.warm_start)
    notices = one.plan.reading_notices
    if skipped:
        message = f"No rule covers {listing(skipped, 10)}. Maintain those as before."
        notices += (Notice(WITHOUT_RULE, message, values={"reasons": skipped}),)
    changes = {"reading_notices": notices, "warm_start": options.warm_start}
    return replace(one, options=options, plan=one.plan.model_copy(update=changes))
