"""The studies in a database: adding, extending, finding, stopping and deleting them."""

import uuid
from collections.abc import Callable

import optuna
import sqlalchemy as sql
from optuna.trial import FrozenTrial, TrialState

from pdmopt.compat import resuming_v1
from pdmopt.compat.models_v2 import second_fingerprint
from pdmopt.errors import InputError, suggestion
from pdmopt.fleet.fleet import Fleet
from pdmopt.fleet.serialization import pack_fleet, unpack_fleet
from pdmopt.models.registry import Models
from pdmopt.notices import notify
from pdmopt.optimizer.algorithms import Algorithm
from pdmopt.optimizer.search_config import first_trials, require_objects
from pdmopt.optimizer.trials import first_trial
from pdmopt.options.commands import StudyOptions
from pdmopt.options.search import DEFAULT_TOP, DEFAULT_TRIALS
from pdmopt.service.storage import blobs
from pdmopt.service.storage.database import Database
from pdmopt.service.storage.tables import leases, studies
from pdmopt.service.study_rows import (
    MAY_STOP,
    STUDY_ROWS,
    StudyRow,
    locked,
    may_stop,
    own_trials,
    trial_counts,
    update,
)
from pdmopt.service.warm_start import warm_started
from pdmopt.service.workers.eligibility import require_servable, require_unchanged
from pdmopt.studies.plan import Plan
from pdmopt.studies.submission import Submission
from pdmopt.tables.names import listing

# Gets the study as the request would leave it, and raises to roll the request back.
Check = Callable[[StudyRow], None]

_METRIC_NAMES = {"m": "M", "cost_rate": "cost rate"}


class Catalogue:
    def __init__(self, database: Database) -> None:
        self.database = database

    def all(self) -> list[StudyRow]:
        with self.database.transaction(write=False) as connection:
            rows = connection.execute(STUDY_ROWS.order_by(studies.c.created_at))
            return [StudyRow(*row) for row in rows]

    def find(self, name: str) -> StudyRow | None:
        with self.database.transaction(write=False) as connection:
            row = connection.execute(STUDY_ROWS.where(studies.c.name == name)).first()
        # MySQL ignores trailing spaces when it compares.
        return StudyRow(*row) if row is not None and row.name == name else None

    def get(self, name: str) -> StudyRow:
        if record := self.find(name):
            return record
        names = [record.name for record in self.all()]
        if parts := [each for each in names if each.startswith(f"{name}/")]:
            raise InputError(f"This takes the study of one component: {listing(parts, 10)}.")
        hint = suggestion(name, names) if names else "It holds none: check --storage."
        raise InputError(f"There is no study {name!r} in {self.database.address}. {hint}")

    def fleet(self, record: StudyRow) -> Fleet:
        with self.database.transaction(write=False) as connection:
            data = blobs.get(connection, record.data)
        return unpack_fleet(data, record.data, record.plan.sensors)

    def trials(self, record: StudyRow) -> list[FrozenTrial]:
        if not record.intact:
            return []
        return own_trials(record, self.database.get_all_trials(record.optuna_id, deepcopy=False))

    def blob(self, record: StudyRow, kind: str) -> bytes:
        """The "bundle" or the "forecasts" of a finished study."""
        if record.verdict is None:
            raise InputError(
                f"The study {record.name!r} has no result yet. Run pdmopt tune or a worker until "
                "it finishes."
            )
        with self.database.transaction(write=False) as connection:
            return blobs.get(connection, record.blob_key(kind))

    def store(self, submission: Submission, *, to_run_here: bool = False) -> StudyRow:
        """Create, resume or extend the study. A request that is refused changes nothing."""
        options = submission.options
        plan = submission.plan
        models = submission.models

        def check(record: StudyRow) -> None:
            runs = to_run_here and record.state == "open"
            (require_servable if runs else require_unchanged)(record, models)
            _require_same_objects(record, submission)
            if runs:
                require_objects(record.plan.algorithms, submission.objects)
            if runs and options.workers > 1:
                require_objects(record.plan.algorithms, {})

        if submission.fleet is None or plan is None:
            record = self._resume(options.study or "", options, check)
        else:
            name = options.study or self._default_name(plan, options, models)
            record = self._submit(name, plan, submission.fleet, options, check)
        notify(*resuming_v1.weak_hash_notices(record.name, record.plan, models))
        return record

    def _default_name(self, plan: Plan, options: StudyOptions, models: Models) -> str:
        """The name that this or an earlier release gave the same study, if there is one."""
        hashes = {name: second_fingerprint(models.find(name)) for name in plan.model_versions}
        plans = [plan, plan.model_copy(update={"model_versions": hashes})]
        if plan.setting.ordering and not options.policy:
            former = {"policies": resuming_v1.ORDERING_POLICIES}
            plans += [each.model_copy(update=former) for each in plans]
        names = [each.default_name(models_chosen=bool(options.model)) for each in plans]
        return next((name for name in dict.fromkeys(names) if self.find(name)), names[0])

    def _submit(
        self, name: str, plan: Plan, fleet: Fleet, options: StudyOptions, check: Check
    ) -> StudyRow:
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
                    data = packed or pack_fleet(fleet)
                    blobs.put(connection, plan.digest, data, self.database.backend.chunk_bytes)
                self._create(connection, name, self._warm_started(plan))
            else:
                _require_same(record, plan, options)
            return self._resume(name, options, check)

    def _warm_started(self, plan: Plan) -> Plan:
        if plan.warm_start is None:
            return plan
        earlier = self.get(plan.warm_start)
        return warm_started(plan, earlier.plan, self.trials(earlier), self.fleet(earlier))

    def _create(self, connection: sql.Connection, name: str, plan: Plan) -> None:
        try:
            study = optuna.create_study(
                study_name=name, storage=self.database, direction="minimize"
            )
        except optuna.exceptions.DuplicatedStudyError:
            raise InputError(
                f"The database has an Optuna study {name!r} that pdmopt did not make, or one whose "
                "name it cannot tell from this. Choose another --study name."
            ) from None
        metric = _METRIC_NAMES.get(plan.metric, "cost per observed time")
        study.set_metric_names(["RMSE" if plan.objective == "rmse" else metric])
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

    def _resume(self, name: str, options: StudyOptions, check: Check) -> StudyRow:
        """Apply the options' budget, and open the study unless its result already meets it."""
        with self.database.transaction() as connection:
            record = self._lock(connection, name)
            if not record.intact:
                raise InputError(
                    f"The trials of the study {name!r} were deleted. Give its data and options "
                    "again to start it anew."
                )
            budget = options.trials
            timeout = options.timeout
            given = (budget, timeout) != (None, None)
            is_new = record.budget == 0
            if not given:
                budget = DEFAULT_TRIALS if is_new else record.budget
                timeout = record.timeout
            if given or is_new:
                # The paper's protocol, the RMSE and sampled thresholds get the full budget.
                stops_early = not given and record.plan.method.allowance
                self.database.set_study_system_attr(record.optuna_id, MAY_STOP, stops_early)
            top = options.top or record.top
            counts = trial_counts(connection, record)
            done = counts[TrialState.COMPLETE] + counts[TrialState.PRUNED]
            current = record.verdict_trials == counts[TrialState.COMPLETE] and top == record.top
            if record.state == "finished" and current and budget is not None and done >= budget:
                check(record)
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
            record = self.get(name)
            check(record)
            return record

    def _lock(self, connection: sql.Connection, name: str) -> StudyRow:
        # It may be deleted between finding and locking, and then `get` says so.
        return locked(connection, self.get(name).id) or self._lock(connection, name)

    def _queue_defaults(self, record: StudyRow, budget: int | None) -> None:
        """Queue the trials that start the search, as far as the budget allows."""
        key = "pdmopt:defaults_queued"
        database = self.database
        queued = database.get_study_system_attrs(record.optuna_id).get(key, 0)
        plan = record.plan
        held_back = plan.reserves if may_stop(database, record) else ()
        first = first_trials(plan.starting_points, plan.models, held_back)[queued:budget]
        for params in first:
            database.create_new_trial(record.optuna_id, first_trial(params))
        database.set_study_system_attr(record.optuna_id, key, queued + len(first))

    def stop(self, name: str, *, rescore: bool) -> None:
        """Start no more trials. With `rescore`, workers then finish the study as it stands."""
        with self.database.transaction() as connection:
            record = self._lock(connection, name)
            if record.state not in ("open", "stopped"):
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
            record = self._lock(connection, name)
            if record.intact:
                self.database.delete_study(record.optuna_id)
            connection.execute(leases.delete().where(leases.c.study_id == record.id))
            connection.execute(studies.delete().where(studies.c.id == record.id))
            for kind in ("bundle", "forecasts"):
                blobs.remove(connection, record.blob_key(kind))
            if not connection.scalar(sql.select(sql.exists().where(studies.c.data == record.data))):
                blobs.remove(connection, record.data)


def _require_same_objects(record: StudyRow, submission: Submission) -> None:
    for role, given in submission.objects.items():
        stored = record.plan.algorithms[role]
        if Algorithm.of(given, role) != stored:
            raise InputError(
                f"The study {record.name!r} exists, and its {role} is {stored}. Choose another "
                f"--study name, or leave out {role}."
            )


def _require_same(record: StudyRow, plan: Plan, options: StudyOptions) -> None:
    # The defaults depend on what is installed, which may have changed. The hashes are left to
    # `require_unchanged`, which also compares those of format 1.
    models = plan.models if options.model or plan.model_versions else record.plan.models
    same: dict[str, object] = {"model_versions": {}, "models": models}
    if not options.policy and record.plan.policies == resuming_v1.ORDERING_POLICIES:
        same["policies"] = record.plan.policies
    if differences := record.plan.differences(plan.model_copy(update=same)):
        raise InputError(
            f"The study {record.name!r} exists, and differs: {'; '.join(differences)}. Choose "
            "another --study name, or repeat the options it was created with."
        )
