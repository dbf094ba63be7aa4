"""A challenger's study: repeating the settings of the rule in use, and the recommendation."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pdmopt.deciding.bundle import Bundle
from pdmopt.deciding.provenance import Predecessor, Provenance
from pdmopt.models.registry import Models
from pdmopt.monitoring.challenger import ChallengerRecords
from pdmopt.monitoring.paired import Paired, compare
from pdmopt.monitoring.results import Retraining
from pdmopt.notices import Notice
from pdmopt.optimizer.trials import ranked
from pdmopt.options.commands import StudyOptions
from pdmopt.options.reading import ReadOptions
from pdmopt.records.stored_schema import apply_schema
from pdmopt.studies.conclusion import origin_of
from pdmopt.studies.planning import make_plan
from pdmopt.studies.prefetch import threads_of
from pdmopt.studies.results import FinishedStudy
from pdmopt.studies.submission import Submission
from pdmopt.validation.outer_loop import OuterFold
from pdmopt.validation.outer_selection import outer_folds

# An alarm is itself evidence against the rule in use, so this probability of a saving then will do.
_LIKELY = 0.8
_DEFAULT_SEARCH = Notice(
    "settings_unknown",
    "The old bundle stores its costs but not its search, so the new study uses the default search.",
)


def challenger_submission(
    in_use: Bundle,
    records: ChallengerRecords,
    given: Mapping[str, Any],
    reading: ReadOptions,
    models: Models,
    *,
    source: str,
    sha256: str,
) -> Submission:
    """`given` holds the user's options, which come before those of the old study."""
    origin = in_use.provenance
    setting = in_use.setting
    stored = dict(origin.settings or {})
    equal_terms = stored.pop("equal_terms", False)
    costs: dict[str, Any] = {"cp": setting.preventive_cost, "cc": setting.corrective_cost}
    unit = "d" if in_use.layout.time_kind == "date" else ""
    costs["interval"] = np.format_float_positional(setting.interval, trim="-") + unit
    if setting.lead_time is not None:
        costs["lead_time"] = np.format_float_positional(setting.lead_time, trim="-") + unit
        costs |= {"c_unav": setting.unavailability_cost, "c_inv": setting.inventory_cost}
    if own := setting.machine_costs:
        columns = {"machine": own.machines, "cp": own.preventive, "cc": own.corrective}
        costs["costs"] = pd.DataFrame(columns)
    chosen = vars(apply_schema(reading, in_use.layout)) | dict(given)
    chosen = {key: value for key, value in chosen.items() if value not in (None, ())}
    options = StudyOptions.check(stored | costs | chosen)
    # The old rule's needless calls are no practice that the new one could count on.
    guess = origin.keeps_practice
    plan, fleet = make_plan(records.reading, options, models, source, guess_endings=guess)
    assert plan.assessment is not None
    findings = (*plan.assessment.findings, *records.notices)
    changes = {
        "setting": replace(setting, latest_age=plan.setting.latest_age),
        "assessment": plan.assessment.model_copy(update={"findings": findings}),
        "equal_terms": equal_terms,
        # Without the time up to the imputed failures.
        "records_end": plan.records_end and float(records.calendar.ended.max()),
        "predecessor": Predecessor(
            study=origin.study,
            date=origin.date,
            sha256=sha256,
            in_service_since=records.in_service_since,
        ),
    }
    name = options.study or _name(origin, plan.default_name(models_chosen=True))
    options = replace(options, study=name)
    return Submission(options, models, records.reading, fleet, plan.model_copy(update=changes))


def _name(origin: Provenance, default: str) -> str:
    """The old study's name, with the hash of the new data and options in place of any own."""
    return re.sub(r"-[0-9a-f]{6}$", "", origin.study)[:190] + default[-7:]


def challenge(
    in_use: Bundle,
    study: FinishedStudy,
    submission: Submission,
    records: ChallengerRecords,
    out: str,
) -> Retraining:
    paired = _compare(in_use, study, submission, records)
    proven = paired is not None and paired.saving_ci[0] > 0
    likely = paired is not None and paired.p_saves >= _LIKELY and bool(records.alarms)
    switch = proven or likely
    origin = origin_of(study.name, study.plan, study.outcome, study.trials)
    notices = list(dict.fromkeys([*origin.warnings, *records.reading.notices, *origin.assumptions]))
    return Retraining(
        recommendation="switch" if switch else "keep",
        summary=_summary(paired, switch=switch),
        action=f"Use {out} from the next decision on." if switch else _keep(records.alarms),
        study=study.name,
        predecessor=in_use.provenance.study,
        out=out,
        rule=study.outcome.rule,
        notices=notices + [_DEFAULT_SEARCH] * (in_use.provenance.settings is None),
        **(paired._asdict() if paired else {}),
    )


def _keep(alarms: list[Notice]) -> str:
    if not alarms:
        return "Keep the rule in use."
    action = (
        "Keep the rule in use, although its alarm stays on. Retrain when more lives have ended."
    )
    if "lives" in alarms[0].values.get("tests", ()):
        action += (
            " The records cannot show whether the parts that it now replaces early would have "
            "lasted, so inspect some of them."
        )
    return action


def _compare(
    in_use: Bundle, study: FinishedStudy, submission: Submission, records: ChallengerRecords
) -> Paired | None:
    plan = study.plan
    assert study.fleet is not None and submission.fleet is not None
    problem = plan.problem(study.fleet, submission.models, threads_of(plan, submission))
    folds = outer_folds(problem, ranked(study.trials))
    if study.holdout:
        folds.append(OuterFold(*study.holdout, study.rule, study.train[0]))
    fleet = submission.fleet
    fleet = fleet if plan.estimand.credits_failure_row else fleet.before_failure()
    on_condition = plan.estimand.on_condition
    return compare(
        in_use,
        fleet,
        folds,
        plan.setting,
        records.entries,
        records.missed,
        on_condition=on_condition,
    )


def _summary(paired: Paired | None, *, switch: bool) -> str:
    if paired is None:
        return "Too few new lives have ended to compare the new rule with the one in use."
    low, high = np.round(100 * np.array(paired.saving_ci)).astype(int)
    size = f"{100 * abs(paired.saving):.0f} % {'less' if paired.saving > 0 else 'more'}"
    proof = "" if switch else " That is too little evidence for a change."
    if switch and paired.saving_ci[0] <= 0:
        proof = (
            f" It is cheaper with a probability of {100 * paired.p_saves:.0f} %, which is enough "
            "because the rule in use has an alarm on."
        )
    return (
        f"On {paired.n_lives} lives, the new rule costs {size} than the one in use "
        f"(95 % interval of the saving: {low} to {high} %).{proof}"
    )
