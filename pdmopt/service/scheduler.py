"""Leasing tasks to workers. Each method is one transaction under the study's row lock."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace

import optuna
import sqlalchemy as sql
from optuna.trial import TrialState

from pdmopt.optimizer import optuna_internals, trials
from pdmopt.optimizer.problem import Problem
from pdmopt.optimizer.stopping import is_exhausted, spent
from pdmopt.optimizer.thresholds.fitting import FittedRule
from pdmopt.service.storage import blobs
from pdmopt.service.storage.database import Database
from pdmopt.service.storage.migrations import known_version
from pdmopt.service.storage.tables import RESCORING, leases, studies, workers
from pdmopt.service.study_rows import (
    LAST_TRACEBACK,
    RUN_BY,
    STUDY_ROWS,
    StudyRow,
    locked,
    may_stop,
    own_trials,
    trial_counts,
    trial_ids,
    update,
)
from pdmopt.service.workers.heartbeat import GRACE_PERIOD, Heartbeat

MAX_RETRIES = 2
_MAX_CRASHES = 3
_MAX_ERRORS_AT_FIRST = 5
_MAX_ERRORS_LATER = 20
_ATTEMPT = "pdmopt:attempt"


@dataclass(frozen=True)
class Lease:
    """The right to run a trial of a study, or its re-scoring."""

    record: StudyRow
    task: int


class Scheduler:
    def __init__(self, database: Database, heartbeat: Heartbeat) -> None:
        self._database = database
        self._heartbeat = heartbeat
        self._worker_id = heartbeat.worker_id

    def open_studies(self, name: str | None) -> list[StudyRow]:
        """Those with the fewest workers first, and of them the one that has waited longest."""
        busy = sql.select(sql.func.count()).where(leases.c.study_id == studies.c.id)
        query = STUDY_ROWS.where(studies.c.state == "open")
        if name is not None:
            query = query.where(studies.c.name == name)
        with self._database.transaction(write=False) as connection:
            known_version(connection, self._database.backend)
            rows = connection.execute(query.order_by(busy.scalar_subquery(), studies.c.served_at))
            return [StudyRow(*row) for row in rows]

    def claim(self, study_id: str) -> Lease | None:
        """Lease a trial if the budget allows one, or else the re-scoring once all have ended."""
        with self._database.transaction() as connection:
            record = locked(connection, study_id)
            if record and record.intact and self._recover(connection, record):
                record = locked(connection, study_id)
            if record is None or record.state != "open":
                return None
            if not record.intact:
                update(connection, record, state="failed", reason="Its trials were deleted.")
                return None
            now = connection.scalar(sql.select(self._database.now)) or 0.0
            record = self._apply_early_stopping(connection, record)
            task = self._next_task(connection, record, now)
            if task is None:
                return None
            _add_lease(connection, record, task, self._worker_id)
            if task != RESCORING:
                self._database.set_trial_system_attr(task, RUN_BY, record.id)
            deadline = record.deadline
            if deadline is None and record.timeout is not None:
                deadline = now + record.timeout
            update(connection, record, served_at=now, deadline=deadline)
            own = workers.update().where(workers.c.id == self._worker_id)
            connection.execute(own.values(study_id=record.id))
            return Lease(record, task)

    def adopt(self, study_id: str, trial_id: int) -> bool:
        """Lease a trial that a plain Optuna loop has started. False if the study was deleted."""
        with self._database.transaction() as connection:
            known_version(connection, self._database.backend)
            record = locked(connection, study_id)
            if record is None or not record.intact:
                return False
            _drop_lease(connection, record, trial_id)
            _add_lease(connection, record, trial_id, self._worker_id)
            self._database.set_trial_system_attr(trial_id, RUN_BY, record.id)
            if record.state == "finished":
                update(connection, record, state="open")
            return True

    def complete(
        self, lease: Lease, problem: Problem, trial: optuna.Trial, fitted: FittedRule | None
    ) -> bool:
        """End a trial with its result, or as pruned without one. False if the lease was lost."""
        with self._ending(lease) as (connection, record):
            if record is None:
                return False
            if fitted is None:
                self._database.set_trial_state_values(lease.task, TrialState.PRUNED)
            else:
                trials.record(problem, trial, fitted)
                self._database.set_trial_state_values(
                    lease.task, TrialState.COMPLETE, [fitted.value]
                )
            update(connection, record, errors=0, crashes=0)
            return True

    def fail(self, lease: Lease, reason: str, traceback: str = "") -> None:
        """End a task that raised. The study fails only if many trials in a row do."""
        with self._ending(lease) as (connection, record):
            if record is None:
                return
            self._database.set_study_system_attr(record.optuna_id, LAST_TRACEBACK, traceback)
            if lease.task == RESCORING:
                update(connection, record, state="failed", reason=f"Re-scoring failed: {reason}")
                return
            if traceback:
                self._database.set_trial_user_attr(lease.task, "traceback", traceback)
            self._fail_trial(lease.task, reason)
            errors = record.errors + 1
            counts = trial_counts(connection, record)
            update(connection, record, errors=errors)
            at_first = max(_MAX_ERRORS_AT_FIRST, len(record.plan.models))
            # While a trial is still running, it may yet show that the study can work.
            never_worked = not counts[TrialState.COMPLETE] and not counts[TrialState.RUNNING]
            refused = trials.refusals(
                self._database.get_all_trials(record.optuna_id, False, (TrialState.FAIL,))
            )
            if refused.keys() >= set(record.plan.models):
                update(connection, record, state="failed", reason=" ".join(refused.values()))
            elif errors >= (at_first if never_worked else _MAX_ERRORS_LATER):
                why = f"{errors} trials in a row failed, the last with {reason}"
                update(connection, record, state="failed", reason=why)

    def release(self, lease: Lease, fatal_error: str | None = None) -> None:
        """Put a task back in the queue. An error that every task would meet fails the study."""
        with self._ending(lease) as (connection, record):
            if record is None:
                return
            self._requeue(lease.task)
            if fatal_error:
                update(connection, record, state="failed", reason=fatal_error)

    def finish(
        self,
        lease: Lease,
        verdict: str,
        n_complete: int,
        parts: Mapping[str, bytes],
        publish: Callable[[optuna.Study], None],
    ) -> bool:
        """Store the result, unless the lease was lost. A study extended meanwhile stays open."""
        with self._ending(lease) as (connection, record):
            if record is None:
                return False
            chunk_bytes = self._database.backend.chunk_bytes
            for kind, data in parts.items():
                blobs.put(connection, record.blob_key(kind), data, chunk_bytes)
            publish(optuna.load_study(study_name=record.name, storage=self._database))
            counts = trial_counts(connection, record)
            before = lease.record
            unchanged = (
                (record.budget, record.timeout, record.top)
                == (before.budget, before.timeout, before.top)
                and counts[TrialState.COMPLETE] == n_complete
                and not counts[TrialState.RUNNING]
            )
            state = "finished" if unchanged else record.state
            update(connection, record, state=state, verdict=verdict, verdict_trials=n_complete)
            return True

    @contextmanager
    def _ending(self, lease: Lease) -> Iterator[tuple[sql.Connection, StudyRow | None]]:
        """Delete the lease. The row is None if the lease had expired or the task had ended."""
        with self._database.transaction() as connection:
            record = locked(connection, lease.record.id)
            ours = leases.delete().where(
                leases.c.study_id == lease.record.id,
                leases.c.task == lease.task,
                leases.c.worker_id == self._worker_id,
            )
            held = connection.execute(ours).rowcount and record and record.intact
            if held and lease.task != RESCORING:
                # The dashboard lets people end a running trial by hand.
                held = lease.task in trial_ids(connection, lease.record, TrialState.RUNNING)
            yield connection, record if held else None

    def _next_task(self, connection: sql.Connection, record: StudyRow, now: float) -> int | None:
        counts = trial_counts(connection, record)
        done = counts[TrialState.COMPLETE] + counts[TrialState.PRUNED]
        running = counts[TrialState.RUNNING]
        late = record.deadline is not None and now >= record.deadline
        used_up = record.budget is not None and done >= record.budget
        if counts[TrialState.COMPLETE] and (late or used_up):
            taken = sql.exists().where(leases.c.study_id == record.id, leases.c.task == RESCORING)
            return None if running or connection.scalar(sql.select(taken)) else RESCORING
        if running and record.budget is not None and done + running >= record.budget:
            return None
        if counts[TrialState.WAITING]:
            for trial_id in trial_ids(connection, record, TrialState.WAITING):
                if self._database.set_trial_state_values(trial_id, TrialState.RUNNING):
                    return trial_id
        return self._database.create_new_trial(record.optuna_id)

    def _apply_early_stopping(self, connection: sql.Connection, record: StudyRow) -> StudyRow:
        """Cut the budget to the trials begun so far, if more are unlikely to help."""
        if not may_stop(self._database, record) or record.budget is None:
            return record
        every = own_trials(record, self._database.get_all_trials(record.optuna_id, deepcopy=False))
        begun = spent(every) + sum(trial.state == TrialState.RUNNING for trial in every)
        if begun >= record.budget or not is_exhausted(every):
            return record
        update(connection, record, budget=begun)
        return replace(record, budget=begun)

    def _recover(self, connection: sql.Connection, record: StudyRow) -> bool:
        """Expire the leases of dead workers. True if the study's row may have changed."""
        running = set(trial_ids(connection, record, TrialState.RUNNING))
        recent = sql.select(workers.c.id).where(
            workers.c.seen_at > self._database.now - GRACE_PERIOD
        )
        alive = leases.c.worker_id.in_(recent)
        query = sql.select(leases.c.task, leases.c.worker_id, alive)
        held = connection.execute(query.where(leases.c.study_id == record.id)).all()
        crashes = record.crashes
        for task, worker_id, is_alive in held:
            if task != RESCORING and task not in running:
                _drop_lease(connection, record, task)
            elif worker_id == self._worker_id:
                # Our last claim went through, but the answer was lost.
                _drop_lease(connection, record, task)
                self._requeue(task)
            elif not is_alive and self._heartbeat.may_expire_leases:
                _drop_lease(connection, record, task)
                if task == RESCORING:
                    crashes += 1
                elif not self._retry(record, task):
                    ever_worked = trial_counts(connection, record)[TrialState.COMPLETE]
                    crashes += 1 if ever_worked else _MAX_CRASHES
        for trial_id in running - {task for task, _, _ in held}:
            # A plain Optuna loop started it, and has one grace period to adopt it.
            placeholder = f"unclaimed-{trial_id}"
            connection.execute(workers.delete().where(workers.c.id == placeholder))
            seen = {"host": "", "pid": 0, "seen_at": self._database.now + GRACE_PERIOD / 2}
            connection.execute(workers.insert().values(id=placeholder, **seen))
            _add_lease(connection, record, trial_id, placeholder)
        if crashes == record.crashes:
            return False
        update(connection, record, crashes=crashes)
        if crashes >= _MAX_CRASHES:
            why = "Its workers keep dying. Look at their logs, and at their memory limits."
            update(connection, record, state="failed", reason=why)
        return True

    def _retry(self, record: StudyRow, trial_id: int) -> bool:
        """Fail a dead worker's trial and queue its parameters again, a bounded number of times."""
        dead = self._database.get_trial(trial_id)
        self._fail_trial(trial_id, "its worker died or lost the database")
        attempt = dead.system_attrs.get(_ATTEMPT, 0) + 1
        if attempt > MAX_RETRIES:
            return False
        inherited = {k: v for k, v in dead.system_attrs.items() if k.startswith("pdmopt:")}
        params = optuna_internals.queued_params(dead) | dead.params
        again = optuna_internals.queued_trial(params, inherited | {_ATTEMPT: attempt})
        self._database.create_new_trial(record.optuna_id, again)
        return True

    def _fail_trial(self, trial_id: int, reason: str) -> None:
        self._database.set_trial_user_attr(trial_id, "reason", reason)
        self._database.set_trial_state_values(trial_id, TrialState.FAIL)

    def _requeue(self, task: int) -> None:
        if task != RESCORING:
            self._database.set_trial_state_values(task, TrialState.WAITING)


def _add_lease(connection: sql.Connection, record: StudyRow, task: int, worker_id: str) -> None:
    connection.execute(leases.insert().values(study_id=record.id, task=task, worker_id=worker_id))


def _drop_lease(connection: sql.Connection, record: StudyRow, task: int) -> None:
    connection.execute(leases.delete().where(leases.c.study_id == record.id, leases.c.task == task))
