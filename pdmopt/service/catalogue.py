"""The studies in a database: adding, extending, finding, stopping and deleting them."""

from __future__ import annotations

import uuid
from collections import Counter
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import optuna
import sqlalchemy as sql
from optuna.trial import TrialState

from pdmopt.errors import InputError, suggestion
from pdmopt.fleet.fleet import Fleet
from pdmopt.fleet.packing import pack_fleet, unpack_fleet
from pdmopt.optimizer.trials import first_trial
from pdmopt.options.commands import StudyOptions
from pdmopt.options.search import DEFAULT_TOP, DEFAULT_TRIALS
from pdmopt.service import blobs
from pdmopt.service.database import Database
from pdmopt.service.tables import leases, optuna_studies, optuna_trials, studies
from pdmopt.studies.plan import Plan
from pdmopt.studies.submission import Submission


@dataclass(frozen=True)
class Record:
    """A row of the studies table.

    Attributes:
        intact: False if the Optuna study was deleted from outside, as the dashboard can.
    """

    id: str
    name: str
    optuna_id: int
    plan_json: str
    data: str
    state: str
    reason: str | None
    budget: int | None
    timeout: float | None
    deadline: float | None
    top: int
    errors: int
    crashes: int
    verdict: str | None
    verdict_trials: int | None
    intact: bool

    @cached_property
    def plan(self) -> Plan:
        return Plan.model_validate_json(self.plan_json)

    def blob_key(self, kind: str) -> str:
        return f"{self.id}:{kind}"


_INTACT = sql.exists().where(
    optuna_studies.c.study_id == studies.c.optuna_id, optuna_studies.c.study_name == studies.c.name
)
RECORDS: sql.Select[*tuple[Any, ...]] = sql.select(
    *(studies.c[field.name.removesuffix("_json")] for field in fields(Record)[:-1]), _INTACT
)


def trial_counts(connection: sql.Connection, record: Record) -> Counter[TrialState]:
    if not record.intact:
        return Counter()
    query = sql.select(optuna_trials.c.state, sql.func.count()).group_by(optuna_trials.c.state)
    rows = connection.execute(query.where(optuna_trials.c.study_id == record.optuna_id))
    return Counter({TrialState[state]: count for state, count in rows})


def locked(connection: sql.Connection, study_id: str) -> Record | None:
    """The study's row, which no one else can change until the transaction ends."""
    query = RECORDS.where(studies.c.id == study_id).with_for_update(of=studies)
    row = connection.execute(query).first()
    return None if row is None else Record(*row)


def update(connection: sql.Connection, record: Record, **values: object) -> None:
    connection.execute(studies.update().where(studies.c.id == record.id).values(values))


class Catalogue:
    def __init__(self, database: Database) -> None:
        self.database = database

    def all(self) -> list[Record]:
        with self.database.transaction(write=False) as connection:
            rows = connection.execute(RECORDS.order_by(studies.c.created_at))
            return [Record(*row) for row in rows]

    def find(self, name: str) -> Record | None:
        with self.database.transaction(write=False) as connection:
            row = connection.execute(RECORDS.where(studies.c.name == name)).first()
        return None if row is None else Record(*row)

    def get(self, name: str) -> Record:
        if record := self.find(name):
            return record
        names = [record.name for record in self.all()]
        hint = suggestion(name, names) if names else "It holds none: check --storage."
        raise InputError(f"There is no study {name!r} in {self.database.address}. {hint}")

    def fleet(self, record: Record) -> Fleet:
        with self.database.transaction(write=False) as connection:
            data = blobs.get(connection, record.data)
        return unpack_fleet(data, record.data, record.plan.sensors)

    def blob(self, record: Record, kind: str) -> bytes:
        """Part of a finished study's result."""
        if record.verdict is None:
            raise InputError(
                f"The study {record.name!r} has no result yet. Run pdmopt tune or a worker until "
                "it finishes."
            )
        with self.database.transaction(write=False) as connection:
            return blobs.get(connection, record.blob_key(kind))

    def store(self, submission: Submission) -> Record:
        options, plan = submission.options, submission.plan
        if submission.fleet is None or plan is None:
            return self.resume(options.study or "", options)
        name = options.study or plan.default_name(models_chosen=bool(options.model))
        return self.submit(name, plan, submission.fleet, options)

    def submit(self, name: str, plan: Plan, fleet: Fleet, options: StudyOptions) -> Record:
        """Create the study, or resume it if it is the same one."""
        with self.database.transaction(write=False) as connection:
            stored = blobs.exists(connection, plan.digest)
        # Packing is slow, so it is done before anything is locked.
        packed = None if stored else pack_fleet(fleet)
        with self.database.transaction() as connection:
            self.database.lock_catalogue(connection)
            record = self.find(name)
            if record and not record.intact:
                self.delete(name)
                record = None
            if record is None:
                if not blobs.exists(connection, plan.digest):
                    blobs.put(connection, plan.digest, packed or pack_fleet(fleet))
                self._create(connection, name, plan)
            else:
                # The default models depend on what is installed, which may have changed.
                same = plan.model_copy(update={"models": record.plan.models})
                chosen = options.model or plan.model_versions
                if differences := record.plan.differences(plan if chosen else same):
                    raise InputError(
                        f"The study {name!r} exists, and differs: {'; '.join(differences)}. Choose "
                        "another --study name, or repeat the options it was created with."
                    )
            return self.resume(name, options)

    def _create(self, connection: sql.Connection, name: str, plan: Plan) -> None:
        try:
            study = optuna.create_study(
                study_name=name, storage=self.database, direction="minimize"
            )
        except optuna.exceptions.DuplicatedStudyError:
            raise InputError(
                f"The database has an Optuna study {name!r} that pdmopt did not make. "
                "Choose another --study name."
            ) from None
        study.set_metric_names(["M" if plan.metric == "m" else "cost per observed time"])
        connection.execute(
            studies.insert().values(
                id=uuid.uuid4().hex,
                name=name,
                optuna_id=self.database.get_study_id_from_name(name),
                plan=plan.model_dump_json(),
                data=plan.digest,
                state="open",
                budget=0,
                top=DEFAULT_TOP,
                created_at=self.database.now,
            )
        )

    def resume(self, name: str, options: StudyOptions) -> Record:
        """Apply the options' budget, and open the study unless its result already meets it."""
        with self.database.transaction() as connection:
            record = locked(connection, self.get(name).id)
            assert record is not None
            budget, timeout = options.trials, options.timeout
            if budget is None and timeout is None:
                budget, timeout = record.budget, record.timeout
                budget = DEFAULT_TRIALS if budget == 0 else budget
            top = options.top or record.top
            counts = trial_counts(connection, record)
            done = counts[TrialState.COMPLETE] + counts[TrialState.PRUNED]
            current = record.verdict_trials == counts[TrialState.COMPLETE] and top == record.top
            if record.state == "finished" and current and budget is not None and done >= budget:
                return record
            self._queue_defaults(record, budget)
            update(
                connection,
                record,
                state="open",
                reason=None,
                budget=budget,
                timeout=timeout,
                deadline=None,
                top=top,
                errors=0,
                crashes=0,
            )
            return self.get(name)

    def _queue_defaults(self, record: Record, budget: int | None) -> None:
        """One trial per family with its defaults, as far as the budget reaches."""
        key, database = "pdmopt:defaults_queued", self.database
        queued = database.get_study_system_attrs(record.optuna_id).get(key, 0)
        names = record.plan.models[queued:budget]
        for name in names:
            database.create_new_trial(record.optuna_id, first_trial(name))
        database.set_study_system_attr(record.optuna_id, key, queued + len(names))

    def stop(self, name: str, *, rescore: bool) -> None:
        """Start no more trials. With `rescore`, workers then finish the study as it stands."""
        with self.database.transaction() as connection:
            record = locked(connection, self.get(name).id)
            if record is None or record.state not in ("open", "stopped"):
                return
            if not rescore:
                update(connection, record, state="stopped")
            elif trial_counts(connection, record)[TrialState.COMPLETE]:
                update(connection, record, state="open", deadline=0.0)
            else:
                raise InputError(f"{name!r} has no complete trial to re-score. Omit --rescore.")

    def delete(self, name: str) -> None:
        with self.database.transaction() as connection:
            self.database.lock_catalogue(connection)
            record = locked(connection, self.get(name).id)
            assert record is not None
            if record.intact:
                self.database.delete_study(record.optuna_id)
            connection.execute(leases.delete().where(leases.c.study_id == record.id))
            connection.execute(studies.delete().where(studies.c.id == record.id))
            for kind in ("bundle", "forecasts"):
                blobs.remove(connection, record.blob_key(kind))
            if not connection.scalar(sql.select(sql.exists().where(studies.c.data == record.data))):
                blobs.remove(connection, record.data)
