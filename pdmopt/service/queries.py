"""Reading a study back from the database: its state, its result and its forecasts."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from optuna.trial import FrozenTrial, TrialState

from pdmopt.archive import unpack
from pdmopt.errors import InputError
from pdmopt.forecasts.forms import Probabilities
from pdmopt.notices import Notice, texts
from pdmopt.optimizer.optuna_internals import queued_params
from pdmopt.optimizer.trials import ranked, refusals
from pdmopt.options.search import DEFAULT_TRIALS
from pdmopt.policies.base import Rule
from pdmopt.service.catalogue import Catalogue
from pdmopt.service.storage.database import Database
from pdmopt.service.study_rows import LAST_TRACEBACK, StudyRow, may_stop, own_trials, trial_counts
from pdmopt.service.workers.eligibility import present, why_queued
from pdmopt.studies.results import (
    FinishedStudy,
    LiveWorker,
    Overview,
    Progress,
    StudyResult,
    TrialCounts,
    with_trials,
)
from pdmopt.validation.outcome import Candidate


def live_workers(database: Database) -> list[LiveWorker]:
    return [LiveWorker(host=w.host, pid=w.pid, study=w.study) for w in present(database)]


def progress(database: Database, record: StudyRow) -> Progress:
    with database.transaction(write=False) as connection:
        counts = trial_counts(connection, record)
        live = present(database)
        complete = counts[TrialState.COMPLETE]
        best_value = _best_value(database, record, counts[TrialState.FAIL]) if complete else None
    serving = sum(worker.study == record.name for worker in live)
    state: str = record.state
    if state == "open":
        state = "running" if serving else "queued"
    try:
        metric = record.plan.metric
        minimizes_rmse = record.plan.objective == "rmse"
        reason = why_queued(record, live) if state == "queued" else record.reason
    except InputError as error:  # one study that cannot be read must not hide the others
        metric = "m"
        minimizes_rmse = False
        reason = str(error)
        best_value = None
    return Progress(
        study=record.name,
        state=state,
        reason=reason,
        metric=metric,
        trials=TrialCounts(
            complete=complete,
            pruned=counts[TrialState.PRUNED],
            failed=counts[TrialState.FAIL],
            running=counts[TrialState.RUNNING],
        ),
        budget=record.budget,
        workers=serving,
        best_value=best_value,
        minimizes_rmse=minimizes_rmse,
    )


def _best_value(database: Database, record: StudyRow, failed: int) -> float | None:
    best = own_trials(record, [database.get_best_trial(record.optuna_id)])
    if failed or not best:  # Optuna's best trial may be of a refused model, or from elsewhere
        best = ranked(Catalogue(database).trials(record))
    return best[0].value if best else None


def overview(database: Database) -> Overview:
    records = Catalogue(database).all()
    return Overview(
        studies=[progress(database, r) for r in records], workers=live_workers(database)
    )


def study_result(database: Database, record: StudyRow) -> StudyResult:
    plan = record.plan
    current = progress(database, record)
    every = database.get_all_trials(record.optuna_id, deepcopy=False) if record.intact else []
    trials = own_trials(record, every)
    found: dict[str, Any]
    if record.verdict is None:
        top = [Candidate.of(t, plan.metric, plan.policies[0]) for t in ranked(trials)[: record.top]]
        found = {"best": next(iter(top), None), "top": top, "families": {}, "baselines": {}}
    else:
        found = dict(record.outcome)
    later = [*found.pop("notices", ()), *_progress_notices(record, current, trials)]
    if copied := len(every) - len(trials):
        message = f"{copied} trial(s) were not scored by this study, so they are ignored."
        fix = "To score an earlier study's best trials anew, start a study with --warm-start."
        later.append(Notice("foreign_trials", message, fix, values={"trials": copied}))
    of_verdict = found["verdict"].notices if "verdict" in found else []
    result = StudyResult(
        **dict(current),
        **found,
        data=plan.source,
        n_units=plan.n_units,
        time_unit=plan.layout.time_unit.strip() or None,
        stopped_early=may_stop(database, record) and (record.budget or 0) < DEFAULT_TRIALS,
        options=plan.options(),
        traceback=_traceback(database, record),
        warnings=[*plan.warnings, *texts(later)],
        notices=list(dict.fromkeys([*plan.notices, *of_verdict, *later])),
    )
    return with_trials(result, trials)


def _traceback(database: Database, record: StudyRow) -> str | None:
    """Of the error that made the study fail, if one did."""
    if record.state != "failed" or not record.intact:
        return None
    text: str = database.get_study_system_attrs(record.optuna_id).get(LAST_TRACEBACK, "")
    error = text.rstrip().rpartition("\n")[2]
    return text if error and error in (record.reason or "") else None


def _progress_notices(
    record: StudyRow, current: Progress, trials: list[FrozenTrial]
) -> Iterator[Notice]:
    if record.verdict and record.intact and record.verdict_trials != current.trials.complete:
        yield Notice(
            "outdated_result",
            f"This result is from the first {record.verdict_trials} complete trials.",
            "pdmopt tune, or a worker, brings it up to date.",
            values={"trials": record.verdict_trials},
        )
    failed = [trial for trial in trials if trial.state == TrialState.FAIL]
    refused = refusals(trials)
    for model, message in refused.items():
        yield Notice("model_looks_ahead", message, values={"model": model})
    failed = [trial for trial in failed if trial.params.get("model") not in refused]
    if failed:
        reason = failed[-1].user_attrs.get("reason", "no reason was recorded")
        message = f"{len(failed)} trial(s) failed; trial {failed[-1].number}: {reason}"
        yield Notice("failed_trials", message, values={"trials": len(failed)})
    waiting = [trial for trial in trials if trial.state == TrialState.WAITING]
    enqueued = [
        trial
        for trial in waiting
        if queued_params(trial) and not any(key.startswith("pdmopt:") for key in trial.system_attrs)
    ]
    if current.state == "finished" and enqueued:
        needed = current.trials.complete + current.trials.pruned + len(waiting)
        yield Notice(
            "enqueued_trials_waiting",
            f"{len(enqueued)} enqueued trial(s) wait, because the study has finished.",
            f"To run them, extend it with --trials {needed}.",
            values={"trials": len(enqueued)},
        )


def finished_study(database: Database, record: StudyRow) -> FinishedStudy:
    catalogue = Catalogue(database)
    plan = record.plan
    stored = unpack("forecasts", catalogue.blob(record, "forecasts"), "The study's stored result")
    outcome = record.outcome
    train, holdout = plan.split(catalogue.fleet(record))
    horizons = tuple(stored["horizons"])
    return FinishedStudy(
        name=record.name,
        plan=plan,
        outcome=outcome,
        rule=Rule(plan.policy(outcome.best.policy), stored["values"]),
        train=(train.timeline, Probabilities(horizons, stored["train"])),
        holdout=(holdout.timeline, Probabilities(horizons, stored["judged"])) if holdout else None,
        trials=catalogue.trials(record),
        fleet=train,
        bundle=catalogue.blob(record, "bundle"),
    )
