"""Sweeps over the cost ratio, for a stored study or a predictions file."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from pdmopt.api.scoring import accounting_for, policies_of
from pdmopt.errors import InputError
from pdmopt.forecasts.predictions import read_predictions
from pdmopt.optimizer.method import Method
from pdmopt.options.commands import ReplayOptions
from pdmopt.options.declaration import flag
from pdmopt.policies.registry import find_policy
from pdmopt.service.catalogue import Catalogue
from pdmopt.service.queries import finished_study
from pdmopt.service.storage.address import Address
from pdmopt.service.storage.database import Database
from pdmopt.studies.costs import setting_of
from pdmopt.studies.what_if import what_if_analysis
from pdmopt.validation.sweep import DEFAULT_RATIOS, Sweep, sweep_costs

_CHANGEABLE_IN_A_STUDY = {"policy", "rate_option", "max_failure_share"}


def sweep_source(source: str, given: Mapping[str, Any], ratios: Sequence[float] | None) -> Sweep:
    """`source` is a predictions file if there is such a file, and else a study's name."""
    rest = {key: value for key, value in given.items() if key != "storage"}
    options = ReplayOptions.check(rest)
    ratios = ratios or DEFAULT_RATIOS
    if len(options.policy) > 1:
        raise InputError("A sweep follows one policy. Give --policy once.")
    if Path(source).is_file() or ("interval" in given and "storage" not in given):
        if options.cp is None and options.lead_time is None:
            options = replace(options, cp=1.0)  # M depends on the ratio alone
        setting = setting_of(replace(options, cc=options.cc or 2 * (options.cp or 1)))
        predictions = read_predictions(source, options.reading, horizons=setting.horizons)
        policy = policies_of(options, setting)[0]
        accounting = accounting_for(predictions[0], setting)
        return sweep_costs(
            source, predictions, None, *accounting, policy, Method.raw(options), ratios
        )

    for key in sorted(rest.keys() - _CHANGEABLE_IN_A_STUDY):
        raise InputError(f"A study has its own setting and data. Leave out {flag(key)}.")
    with Database(Address(given.get("storage")), create=False) as database:
        found = finished_study(database, Catalogue(database).get(source))
    plan = found.plan.model_copy(update={k: getattr(options, k) for k in rest.keys() - {"policy"}})
    won = found.rule.policy.name if found.rule.policy.name in plan.policies else plan.policies[0]
    policy = find_policy(next(iter(options.policy), won), plan.setting, plan.rate_option)
    sweep = sweep_costs(
        source, found.train, found.judged, plan.setting, plan.estimand, policy, plan.method, ratios
    )
    unit = plan.layout.time_unit.strip() or None
    return sweep.model_copy(update={"outlook": what_if_analysis(found), "time_unit": unit})
