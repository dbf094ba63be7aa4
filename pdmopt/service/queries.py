"""Reading a study back from the database: its state, its result and its forecasts."""

from __future__ import annotations

from typing import Any

import sqlalchemy as sql
from optuna.trial import FrozenTrial, TrialState

from pdmopt.archive import unpack
from pdmopt.forecasts.forms import Probabilities
from pdmopt.optimizer.rescoring import Candidate, Outcome
from pdmopt.optimizer.trials import ranked
from pdmopt.policies.base import Rule
from pdmopt.service.catalogue import Catalogue, Record, trial_counts
from pdmopt.service.database import Database
from pdmopt.service.heartbeat import GRACE
from pdmopt.service.tables import studies, workers
from pdmopt.studies.results import (
    Evidence,
    LiveWorker,
    Overview,
    Progress,
    StudyResult,
    TrialCounts,
)


def live_workers(database: Database) -> list[LiveWorker]:
    query = (
        sql.select(workers.c.host, workers.c.pid, studies.c.name)
        .outerjoin(studies, (studies.c.id == workers.c.study_id) & (studies.c.state == "open"))
        .where(workers.c.seen_at > database.now - GRACE, workers.c.pid > 0)
        .order_by(workers.c.host, workers.c.pid)
    )
    with database.transaction(write=False) as connection:
        return [LiveWorker(host=h, pid=p, study=name) for h, p, name in connection.execute(query)]


def progress(database: Database, record: Record) -> Progress:
    with database.transaction(write=False) as connection:
        counts = trial_counts(connection, record)
        serving = sum(worker.study == record.name for worker in live_workers(database))
        complete = counts[TrialState.COMPLETE]
        best_value = database.get_best_trial(record.optuna_id).value if complete else None
    return Progress(
        study=record.name,
        state=record.state if record.state != "open" else "running" if serving else "queued",
        reason=record.reason,
        metric=record.plan.metric,
        trials=TrialCounts(
            complete=complete,
            pruned=counts[TrialState.PRUNED],
            failed=counts[TrialState.FAIL],
            running=counts[TrialState.RUNNING],
        ),
        budget=record.budget,
        workers=serving,
        best_value=best_value,
    )


def overview(database: Database) -> Overview:
    records = Catalogue(database).all()
    return Overview(
        studies=[progress(database, r) for r in records], workers=live_workers(database)
    )


def _trials(database: Database, record: Record) -> list[FrozenTrial]:
    return database.get_all_trials(record.optuna_id, deepcopy=False) if record.intact else []


def study_result(database: Database, record: Record) -> StudyResult:
    plan, standing, trials = record.plan, progress(database, record), _trials(database, record)
    found: dict[str, Any]
    if record.verdict is None:
        top = [Candidate.of(t, plan.metric, plan.policies[0]) for t in ranked(trials)[: record.top]]
        found = {"best": next(iter(top), None), "top": top, "families": {}, "baselines": {}}
    else:
        found = dict(Outcome.model_validate_json(record.verdict))
    notes = [*plan.warnings, *found.pop("warnings", ())]
    if record.verdict and record.intact and record.verdict_trials != standing.trials.complete:
        notes.append(
            f"This result is from the first {record.verdict_trials} complete trials. "
            "pdmopt tune, or a worker, brings it up to date."
        )
    if failed := [trial for trial in trials if trial.state == TrialState.FAIL]:
        reason = failed[-1].user_attrs.get("reason", "no reason was recorded")
        notes.append(f"{len(failed)} trial(s) failed; trial {failed[-1].number}: {reason}")
    return StudyResult(
        **dict(standing),
        **found,
        data=plan.source,
        n_units=plan.n_units,
        time_unit=plan.layout.time_unit.strip() or None,
        options=plan.options(),
        warnings=notes,
    )


def evidence(database: Database, record: Record) -> Evidence:
    catalogue, plan = Catalogue(database), record.plan
    stored = unpack("forecasts", catalogue.blob(record, "forecasts"), "The study's stored result")
    outcome = Outcome.model_validate_json(record.verdict or "")
    train, holdout = plan.split(catalogue.fleet(record))
    horizons = tuple(stored["horizons"])
    return Evidence(
        name=record.name,
        plan=plan,
        outcome=outcome,
        rule=Rule(plan.policy(outcome.best.policy), stored["values"]),
        train=(train.timeline, Probabilities(horizons, stored["train"])),
        holdout=(holdout.timeline, Probabilities(horizons, stored["judged"])) if holdout else None,
        trials=_trials(database, record),
    )
