"""A study's objective for plain Optuna loops."""

import pickle
import sys
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import cloudpickle
import optuna

from pdmopt.errors import InputError
from pdmopt.models.registry import Models
from pdmopt.optimizer import optuna_internals, trials
from pdmopt.optimizer.problem import Problem
from pdmopt.optimizer.search import run_trial
from pdmopt.service.catalogue import Catalogue
from pdmopt.service.quiet import quiet_optuna
from pdmopt.service.scheduler import Scheduler
from pdmopt.service.storage.address import Address
from pdmopt.service.storage.database import DATABASE_ERRORS, Database, open_unpooled
from pdmopt.service.study_rows import StudyRow
from pdmopt.service.workers.capabilities import Capabilities
from pdmopt.service.workers.eligibility import require_servable, require_unchanged
from pdmopt.service.workers.heartbeat import Heartbeat

_TOKEN = "pdmopt:token"


@dataclass(frozen=True)
class _Opened:
    database: Database
    record: StudyRow
    problem: Problem
    heartbeat: Heartbeat
    study: optuna.Study


class Objective:
    """The function to pass to `study.optimize`, as `pdmopt.objective` returns it.

    Its trials count like any worker's. It holds connections only during a trial. It can be pickled,
    and then connects at its first use. The pickle holds the models and the database's URL, with any
    password in it.
    """

    def __init__(self, address: Address, name: str, models: Models) -> None:
        self._address = address
        self._name = name
        self._models = models
        self._record_id: str | None = None
        self._copied: frozenset[str] = frozenset()
        self._opened: _Opened | None = None
        self._lock = threading.RLock()
        self._calls = 0

    @property
    def study(self) -> optuna.Study:
        """The Optuna study, with pdmopt's sampler and pruner, safe to share on SQLite too."""
        return self._open().study

    def connect(self) -> None:
        """Load the study now, so that any error is raised here and not in a trial."""
        self._open()

    def _open(self) -> _Opened:
        with self._lock:
            if self._opened is None:
                with quiet_optuna(), open_unpooled(self._address) as database:
                    self._opened = self._load(database)
            return self._opened

    def _load(self, database: Database) -> _Opened:
        catalogue = Catalogue(database)
        record = catalogue.get(self._name)
        if self._record_id not in (None, record.id) or not record.intact:
            raise self._deleted()
        require_servable(record, self._models, unchanged=self._copied)
        self._record_id = record.id
        plan = record.plan
        problem = plan.problem(plan.split(catalogue.fleet(record))[0], self._models, 1)
        study = optuna.load_study(
            study_name=self._name,
            storage=database,
            sampler=problem.search.sampler(None),
            pruner=problem.search.pruner(),
        )
        heartbeat = Heartbeat(database, Capabilities(takes_tasks=False))
        return _Opened(database, record, problem, heartbeat, study)

    def _deleted(self) -> InputError:
        return InputError(
            f"The study {self._name!r} was deleted. Submit it, and call pdmopt.objective again."
        )

    def __call__(self, trial: optuna.Trial) -> float:
        opened = self._open()
        with self._connected(opened.database), self._models.running():
            require_unchanged(opened.record, self._models, self._copied)
            self._adopt(opened, trial)
            with opened.heartbeat.running():
                value = self._evaluate(opened, trial)
        if value is None:
            raise optuna.TrialPruned
        return value

    @contextmanager
    def _connected(self, database: Database) -> Iterator[None]:
        with self._lock:
            self._calls += 1
            database.keep_connections(True)
        try:
            yield
        except DATABASE_ERRORS as error:
            raise database.storage_error(error) from None
        finally:
            with self._lock:
                self._calls -= 1
                database.keep_connections(self._calls > 0)

    def _adopt(self, opened: _Opened, trial: optuna.Trial) -> None:
        """With a lease, workers wait for this trial, and retry it if this process dies."""
        if not self._is_ours(opened.database, trial):
            raise InputError(
                f"This objective belongs to the study {self._name!r} in {self._address}, and the "
                "trial does not. Run objective.study.optimize(objective), or load that study."
            )
        opened.heartbeat.beat()
        scheduler = Scheduler(opened.database, opened.heartbeat)
        if not scheduler.adopt(opened.record.id, optuna_internals.trial_id(trial)):
            raise self._deleted()

    def _is_ours(self, database: Database, trial: optuna.Trial) -> bool:
        """Write a token through the trial and read it back: another database may have this name."""
        if trial.study.study_name != self._name:
            return False
        token = uuid.uuid4().hex
        optuna_internals.set_mark(trial, _TOKEN, token)
        try:
            attributes = database.get_trial_system_attrs(optuna_internals.trial_id(trial))
        except KeyError:
            return False
        return attributes.get(_TOKEN) == token

    @staticmethod
    def _evaluate(opened: _Opened, trial: optuna.Trial) -> float | None:
        defaults = trials.tries_defaults(
            opened.database.get_trial(optuna_internals.trial_id(trial))
        )
        try:
            return run_trial(opened.problem, trial, defaults=defaults)
        except Exception as error:
            trial.set_user_attr("reason", trials.reason_of(error))
            trial.set_user_attr("traceback", trials.traceback_of(error))
            raise

    def __reduce__(self) -> tuple[Any, ...]:
        own = self._models.own
        if self._opened:
            require_unchanged(self._opened.record, self._models, self._copied)
        # A class that cannot be imported is pickled by value, which changes its hash.
        copied = frozenset(name for name, model in own.items() if not _is_importable(model))
        packed = cloudpickle.dumps(list(own.values()))
        return _unpickle, (self._address, self._name, self._record_id, packed, copied)


def _is_importable(model: type) -> bool:
    module = None if model.__module__ == "__main__" else sys.modules.get(model.__module__)
    return getattr(module, model.__qualname__, None) is model


def _unpickle(
    address: Address, name: str, record_id: str | None, models: bytes, copied: frozenset[str]
) -> Objective:
    objective = Objective(address, name, Models(pickle.loads(models)))
    objective._record_id = record_id
    objective._copied = copied
    return objective
