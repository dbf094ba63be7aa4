"""Sweeps over the cost ratio, for a stored study or a predictions file."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from pdmopt.api.scoring import policies_of
from pdmopt.errors import InputError
from pdmopt.forecasts.predictions import read_predictions
from pdmopt.optimizer.problem import Method
from pdmopt.optimizer.sweep import DEFAULT_RATIOS, Sweep, sweep_costs
from pdmopt.studies.address import Address
from pdmopt.studies.catalogue import Catalogue
from pdmopt.studies.database import Database
from pdmopt.studies.options import PolicyOptions, flag
from pdmopt.studies.results import evidence

_CHANGEABLE_IN_A_STUDY = {"policy", "rate_option", "max_failure_share"}


def sweep_source(source: str, given: Mapping[str, Any], ratios: Sequence[float] | None) -> Sweep:
    """`source` is a predictions file if there is such a file, and else a study's name."""
    rest = {key: value for key, value in given.items() if key != "storage"}
    options, ratios = PolicyOptions.check(rest), ratios or DEFAULT_RATIOS
    if len(options.policy) > 1:
        raise InputError("A sweep follows one policy. Give --policy once.")
    if Path(source).is_file() or ("interval" in given and "storage" not in given):
        if options.cp is None and options.lead_time is None:
            options = options.model_copy(update={"cp": 1.0})  # M depends on the ratio alone
        setting = options.model_copy(update={"cc": options.cc or 2 * (options.cp or 1)}).setting()
        predictions = read_predictions(source, options.reading, horizons=setting.horizons)
        raw = Method(phase_averaged=False, smoothed=False)
        method = replace(raw, max_failure_share=options.max_failure_share)
        policy = policies_of(options, setting)[0]
        return sweep_costs(source, predictions, None, setting, policy, method, ratios)

    for key in sorted(rest.keys() - _CHANGEABLE_IN_A_STUDY):
        raise InputError(f"A study has its own setting and data. Leave out {flag(key)}.")
    with Database(Address(given.get("storage")), create=False) as database:
        found = evidence(database, Catalogue(database).get(source))
    plan = found.plan.model_copy(update={k: getattr(options, k) for k in rest.keys() - {"policy"}})
    policy = plan.policy(options.policy[0] if options.policy else found.rule.policy.name)
    return sweep_costs(
        source, found.train, found.holdout, plan.setting, policy, plan.method, ratios
    )
