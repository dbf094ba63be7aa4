"""Reading a study back: its state, its result, and the forecasts behind that."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import sqlalchemy as sql
from optuna.trial import FrozenTrial, TrialState

from pdmopt.fleet.fleet import Timeline
from pdmopt.forecasts.forms import Probabilities
from pdmopt.objectives.censoring import Metric
from pdmopt.objectives.score import Result
from pdmopt.optimizer.rescoring import Baseline, Candidate, Verdict, Winner
from pdmopt.optimizer.trials import ranked
from pdmopt.policies.base import Rule
from pdmopt.studies.archive import pack, unpack
from pdmopt.studies.catalogue import Catalogue, Record, trial_counts
from pdmopt.studies.database import Database
from pdmopt.studies.heartbeat import GRACE
from pdmopt.studies.plan import Plan
from pdmopt.studies.tables import studies, workers


class TrialCounts(Result):
    complete: int
    pruned: int
    failed: int
    running: int


class LiveWorker(Result):
    host: str
    pid: int
    study: str | None


class Progress(Result):
    """Where a study stands.

    Attributes:
        state: "queued" (no worker is on it), "running", "stopped", "finished" or "failed".
        budget: The total of complete plus pruned trials to reach; None if only time limits it.
        best_value: The lowest objective so far on the training units.
    """

    study: str
    state: str
    reason: str | None
    metric: Metric
    trials: TrialCounts
    budget: int | None
    workers: int
    best_value: float | None


class Overview(Result):
    studies: list[Progress]
    workers: list[LiveWorker]


class StudyResult(Progress):
    """A study's progress and result. Until it is re-scored, candidates have no `holdout`.

    Attributes:
        data: The name of the data's file.
        time_unit: "days" for data with dates; otherwise times are on the data's own scale.
        options: What the study was made with, by the flags' names.
        rule: The winner's rule, in words.
        families: The best trial of each model.
        baselines: By name: "run_to_failure", "age_replacement" and "untuned_threshold".
    """

    data: str
    n_units: int
    time_unit: str | None
    options: dict[str, Any]
    best: Candidate | None
    top: list[Candidate]
    judged_on: Literal["holdout", "training"] | None = None
    rule: str | None = None
    families: dict[str, Candidate]
    baselines: dict[str, Baseline]
    warnings: list[str]


@dataclass(frozen=True)
class Evidence:
    """A study's result with the winner's forecasts, from which reports and sweeps are made.

    Attributes:
        train: The training units with their out-of-fold (or in-sample) forecasts.
        trials: All of Optuna's trials.
    """

    name: str
    plan: Plan
    verdict: Verdict
    rule: Rule
    train: tuple[Timeline, Probabilities]
    holdout: tuple[Timeline, Probabilities] | None
    trials: list[FrozenTrial]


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
        found = dict(Verdict.model_validate_json(record.verdict))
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


def pack_forecasts(winner: Winner) -> bytes:
    content = {
        "horizons": winner.train_forecast.horizons,
        "train": winner.train_forecast.values,
        "judged": winner.judged_forecast.values,
        "values": dict(winner.rule.values),
    }
    return pack("forecasts", content)


def evidence(database: Database, record: Record) -> Evidence:
    catalogue, plan = Catalogue(database), record.plan
    stored = unpack("forecasts", catalogue.blob(record, "forecasts"), "The study's stored result")
    verdict = Verdict.model_validate_json(record.verdict or "")
    train, holdout = plan.split(catalogue.fleet(record))
    horizons = tuple(stored["horizons"])
    return Evidence(
        name=record.name,
        plan=plan,
        verdict=verdict,
        rule=Rule(plan.policy(verdict.best.policy), stored["values"]),
        train=(train.timeline, Probabilities(horizons, stored["train"])),
        holdout=(holdout.timeline, Probabilities(horizons, stored["judged"])) if holdout else None,
        trials=_trials(database, record),
    )
