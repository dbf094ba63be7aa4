"""The worker: takes tasks from the open studies in turn, and needs only the database's URL."""

import gc
import itertools
import logging
import random
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import optuna
from optuna.trial import TrialState

from pdmopt.errors import InputError
from pdmopt.fleet.fleet import Fleet
from pdmopt.models.registry import Models
from pdmopt.optimizer import optuna_internals, trials
from pdmopt.optimizer.algorithms import Role
from pdmopt.optimizer.problem import Problem
from pdmopt.optimizer.search import evaluate_trial
from pdmopt.optimizer.search_config import require_objects
from pdmopt.parallel.cores import fair_threads
from pdmopt.parallel.pool import ProcessPool
from pdmopt.service.catalogue import Catalogue
from pdmopt.service.scheduler import Lease, Scheduler
from pdmopt.service.storage.backends.base import Fault
from pdmopt.service.storage.database import DATABASE_ERRORS, Database, StorageError
from pdmopt.service.storage.tables import RESCORING
from pdmopt.service.study_rows import StudyRow, own_trials
from pdmopt.service.workers.capabilities import Capabilities
from pdmopt.service.workers.eligibility import require_servable
from pdmopt.service.workers.heartbeat import Heartbeat
from pdmopt.service.workers.interrupts import Interrupts
from pdmopt.studies.conclusion import conclude
from pdmopt.studies.results import FinishedStudy

T = TypeVar("T")
# Prepares what the dashboard shows of a result, and gives the function that stores it.
Publisher = Callable[[FinishedStudy], Callable[[optuna.Study], None]]

_log = logging.getLogger("pdmopt.worker")
_IDLE_WAITS = (0.1, 2.0)
_LOADED_STUDIES = 4
_ATTEMPTS_AFTER_SIGNAL = 4


@dataclass(frozen=True)
class _Loaded:
    problem: Problem
    holdout: Fleet | None
    storage: optuna.storages.BaseStorage


class Worker:
    def __init__(
        self,
        database: Database,
        models: Models,
        *,
        publisher: Publisher,
        threads: int | None = None,
        pool: ProcessPool | None = None,
        objects: Mapping[Role, Any] | None = None,
    ) -> None:
        """`objects` are any sampler and pruner that the user passed to this process."""
        self._objects = objects or {}
        self._database = database
        self._models = models
        self._publisher = publisher
        self._threads = threads
        self._pool = pool
        self._heartbeat = Heartbeat(database)
        self._scheduler = Scheduler(database, self._heartbeat)
        self._interrupts = Interrupts()
        self._loaded: dict[str, _Loaded] = {}
        self._accepted: set[str] = set()

    def adopt(self, record: StudyRow, problem: Problem, holdout: Fleet | None) -> None:
        """Use this problem for the study, instead of loading its stored data."""
        self._loaded[record.id] = _Loaded(problem, holdout, optuna_internals.cached(self._database))

    def run(
        self,
        *,
        study: str | None = None,
        exit_when_done: bool = False,
        on_step: Callable[[], None] = lambda: None,
    ) -> None:
        """Serve until nothing is left (if so asked), or until a signal raises KeyboardInterrupt."""
        with self._interrupts.deferred(), self._models.running():
            models = dict.fromkeys(self._models.names()) | self._models.versions(self._models.own)
            self._heartbeat.capabilities = Capabilities(only=study, models=models)
            try:
                self._retrying(self._heartbeat.beat)
                with self._heartbeat.running():
                    self._serve(study, exit_when_done, on_step)
            finally:
                self._heartbeat.deregister()

    def _serve(self, study: str | None, exit_when_done: bool, on_step: Callable[[], None]) -> None:
        idle = _IDLE_WAITS[0]
        while not self._interrupts.received:
            lease, any_open = self._retrying(lambda: self._claim(study))
            if lease is not None:
                self._perform(lease)
                idle = _IDLE_WAITS[0]
            elif exit_when_done and not any_open:
                return
            else:
                with self._interrupts.allowed():
                    time.sleep(idle)
                idle = min(idle * 1.3, _IDLE_WAITS[1])
            self._retrying(on_step)
        raise KeyboardInterrupt

    def _claim(self, study: str | None) -> tuple[Lease | None, bool]:
        records = list(filter(self._can_serve, self._scheduler.open_studies(study)))
        leases = (self._scheduler.claim(record.id) for record in records)
        return next(filter(None, leases), None), bool(records)

    def _can_serve(self, record: StudyRow) -> bool:
        able = self._heartbeat.capabilities
        if record.id not in self._accepted and record.id not in able.declined:
            try:
                require_servable(record, self._models)
                require_objects(record.plan.algorithms, self._objects)
                self._accepted.add(record.id)
            except Exception as error:  # importing an installed model may raise anything
                reason = str(error) if isinstance(error, InputError) else trials.reason_of(error)
                _log.warning("Leaving the study %r to other workers. %s", record.name, reason)
                declined = {**able.declined, record.id: reason}
                self._heartbeat.announce(replace(able, declined=declined))
        return record.id in self._accepted

    def _perform(self, lease: Lease) -> None:
        scheduler = self._scheduler
        try:
            try:
                loaded = self._load(lease.record)
            except StorageError:
                raise
            except InputError as error:
                reason = str(error)
                self._retrying(lambda: scheduler.release(lease, fatal_error=reason))
                return
            run = self._rescore if lease.task == RESCORING else self._run_trial
            run(lease, loaded)
        except KeyboardInterrupt:
            self._interrupts.received = True
            self._retrying(lambda: scheduler.release(lease))
            raise
        except StorageError:
            with suppress(*DATABASE_ERRORS):
                scheduler.release(lease)
            raise
        except Exception as error:  # a model may raise anything, and the study must go on
            reason = trials.reason_of(error)
            _log.info("%r: a task failed with %s", lease.record.name, reason)
            traceback = trials.traceback_of(error)
            self._retrying(lambda: scheduler.fail(lease, reason, traceback))

    def _load(self, record: StudyRow) -> _Loaded:
        loaded = self._loaded.pop(record.id, None)
        if loaded is None:
            if len(self._loaded) == _LOADED_STUDIES:
                del self._loaded[next(iter(self._loaded))]
                gc.collect()  # Optuna's objects form cycles, which may hold on to its data
            fleet = self._retrying(lambda: Catalogue(self._database).fleet(record))
            train, holdout = record.plan.split(fleet)
            threads = self._threads or fair_threads(record.plan.n_rows)
            problem = record.plan.problem(train, self._models, threads, self._pool, self._objects)
            loaded = _Loaded(problem, holdout, optuna_internals.cached(self._database))
        self._loaded[record.id] = loaded
        return loaded

    def _run_trial(self, lease: Lease, loaded: _Loaded) -> None:
        problem = loaded.problem

        def begin() -> tuple[optuna.Trial, bool]:
            # This also brings Optuna's cache up to date, which must know the trial.
            known = loaded.storage.get_all_trials(lease.record.optuna_id, deepcopy=False)
            frozen = next(
                each for each in reversed(known) if optuna_internals.trial_id(each) == lease.task
            )
            study = optuna.load_study(
                study_name=lease.record.name,
                storage=loaded.storage,
                sampler=problem.search.sampler(frozen.number),
                pruner=problem.search.pruner(),
            )
            return optuna_internals.running_trial(study, lease.task), trials.tries_defaults(frozen)

        trial, defaults = self._retrying(begin)
        configuration = self._retrying(lambda: trials.draw(problem, trial, defaults=defaults))
        with self._interrupts.allowed():
            fitted = evaluate_trial(
                problem, trial, configuration, defaults=defaults, storage_errors=DATABASE_ERRORS
            )
        state = TrialState.PRUNED if fitted is None else TrialState.COMPLETE
        ended = (optuna_internals.frozen(trial), state, [fitted.value] if fitted else None)
        self._retrying(lambda: trial.study.sampler.after_trial(trial.study, *ended))
        stored = self._retrying(lambda: self._scheduler.complete(lease, problem, trial, fitted))
        outcome = "was pruned" if fitted is None else f"gave {fitted.value:.4g}"
        outcome = outcome if stored else "was not stored: it had been ended elsewhere"
        _log.info(
            "%r: trial %d (%s) %s", lease.record.name, trial.number, configuration.model, outcome
        )

    def _rescore(self, lease: Lease, loaded: _Loaded) -> None:
        record = lease.record
        every = self._retrying(lambda: loaded.storage.get_all_trials(record.optuna_id, False))
        every = own_trials(record, every)
        _log.info("%r: re-scoring the best trials", record.name)
        with self._interrupts.allowed():
            found = conclude(
                record.name, record.plan, loaded.problem, loaded.holdout, every, top=record.top
            )
            publish = self._prepare_note(found.study)
        complete = sum(trial.state == TrialState.COMPLETE for trial in every)
        text = found.study.outcome.model_dump_json()
        parts = found.parts
        if self._retrying(lambda: self._scheduler.finish(lease, text, complete, parts, publish)):
            _log.info("%r: result stored", record.name)

    def _prepare_note(self, found: FinishedStudy) -> Callable[[optuna.Study], None]:
        try:
            return self._publisher(found)
        except Exception as error:  # the dashboard's extras are not worth a study's result
            _log.warning("%r gets no dashboard note: %r", found.name, error)
            return lambda study: None

    def _retrying(self, action: Callable[[], T]) -> T:
        """Retry for as long as the database is unavailable; after a signal, only a few times."""
        database = self._database
        attempts = itertools.count(1)
        while True:
            try:
                return action()
            except Exception as error:  # Optuna wraps some of the database's errors in its own
                if not database.is_outage(error):
                    if database.fault(error) in (Fault.FULL, Fault.DAMAGED, Fault.DENIED):
                        raise database.storage_error(error) from None
                    raise  # it may come from what a trial tried to store, and fails only that trial
                attempt = next(attempts)
                if self._interrupts.received and attempt >= _ATTEMPTS_AFTER_SIGNAL:
                    raise KeyboardInterrupt from None
                if attempt % 30 == 1:
                    _log.warning("Waiting for the database: %s", database.address.describe(error))
            # At random, so that the workers do not all reconnect at the same moment.
            time.sleep(random.uniform(0.5, 1.5))
