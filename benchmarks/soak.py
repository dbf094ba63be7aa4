"""Workers and studies under random faults, on database servers of its own on loopback ports."""

from __future__ import annotations

import multiprocessing
import os
import random
import re
import signal
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import optuna
from optuna.trial import TrialState

import pdmopt
from benchmarks.tools import table
from pdmopt.service.catalogue import Catalogue
from pdmopt.service.quiet import quiet_optuna
from pdmopt.service.storage.address import Address
from pdmopt.service.storage.database import Database
from pdmopt.studies.submission import prepare
from tests.service.gated import Gated
from tests.service.postgres import Postgres
from tests.service.servers import MariaDb, PgBouncer

WORKERS = 8
# Unequal, so that two studies are re-scored amid the faults.
BUDGETS = {"a": 50, "b": 100, "c": 150}
FAULTS = {"kill": 45, "pause": 40, "restart": 15}
# Some outlast a worker's grace period, and one the time for which it may hold a lock.
PAUSE_SECONDS = [0.5, 1, 2, 4] * 8 + [25] * 7 + [70]
# The faults are spread over this share of the trials. None waits longer than this for its turn.
SPREAD = 0.9
LONGEST_GAP = 5
TIME_LIMIT = 1200
# A worker that starts while the database is down exits with this, and is started again.
CANNOT_CONNECT = 2

_STORED = re.compile(r"'(\w+)': trial (\d+) \(\w+\) (gave \S+|was pruned)\n")
_COUNTED = (TrialState.COMPLETE, TrialState.PRUNED)
# Forking from a process that has imported these saves each new worker seconds.
_PRELOADED = [__name__, "pdmopt.cli", "pdmopt.api.tuning", "optuna_dashboard", "plotly.io"]


def _work(url: str, log: Path) -> None:
    from pdmopt.cli import main

    os.dup2(os.open(log, os.O_WRONLY | os.O_APPEND), sys.stderr.fileno())
    os.environ["PDMOPT_STORAGE"] = url
    sys.argv = ["pdmopt", "worker", "--threads=1", "--plugin=tests.service.gated:Gated"]
    main()


class _Workers:
    """The workers, each started again when it ends, as a container would be."""

    def __init__(self, url: str, log: Path) -> None:
        self._context = multiprocessing.get_context("forkserver")
        self._context.set_forkserver_preload(_PRELOADED)
        self._arguments = (url, log)
        self._workers = [self._start() for _ in range(WORKERS)]
        self._wake_at: dict[multiprocessing.Process, float] = {}
        self.crashes: list[int] = []

    def _start(self) -> multiprocessing.Process:
        worker = self._context.Process(target=_work, args=self._arguments)
        worker.start()
        return worker

    def supervise(self) -> None:
        for place, worker in enumerate(self._workers):
            if not worker.is_alive():
                if worker.exitcode not in (-signal.SIGKILL, CANNOT_CONNECT):
                    self.crashes.append(worker.exitcode)
                self._workers[place] = self._start()
            elif self._wake_at.get(worker, float("inf")) <= time.monotonic():
                del self._wake_at[worker]
                os.kill(worker.pid, signal.SIGCONT)
        time.sleep(0.05)

    def disrupt(self, rng: random.Random, pause: float | None) -> None:
        """Pause a running worker for so long, or else kill it."""
        while not (awake := [w for w in self._workers if w.is_alive() and w not in self._wake_at]):
            self.supervise()
        worker = rng.choice(awake)
        if pause is None:
            worker.kill()
            worker.join()
        else:
            os.kill(worker.pid, signal.SIGSTOP)
            self._wake_at[worker] = time.monotonic() + pause

    def end(self) -> None:
        for worker in self._workers:
            worker.kill()
            worker.join()


def _submit(url: str) -> None:
    frame = pdmopt.synthetic_fleet(10).iloc[::10]
    options = {"cp": 100, "cc": 1000, "interval": 10, "holdout": 0, "folds": 2}
    with Database(Address(url)) as database:
        for seed, (name, trials) in enumerate(BUDGETS.items()):
            given = options | {"study": name, "trials": trials, "seed": seed}
            Catalogue(database).store(prepare(frame, given, (Gated,)))


def _any_open(database: Database) -> bool:
    return any(record.state == "open" for record in Catalogue(database).all())


def _inject_faults(
    workers: _Workers, servers: list, log: Path, deadline: float, seed: int
) -> Iterator[str]:
    """Cause each fault once its share of the trials has finished, and give its kind."""
    rng = random.Random(seed)
    faults = list(Counter(FAULTS).elements())
    pauses = list(PAUSE_SECONDS)
    for each in (faults, pauses):
        rng.shuffle(each)
    for index, fault in enumerate(faults):
        due = SPREAD * sum(BUDGETS.values()) * (index + 1) / len(faults)
        latest = time.monotonic() + LONGEST_GAP if index else deadline
        while len(_STORED.findall(log.read_text())) < due and time.monotonic() < latest:
            workers.supervise()
        if time.monotonic() > deadline:
            return
        if fault == "restart":
            server = rng.choice(servers)
            server.stop()
            time.sleep(rng.uniform(0, 2))
            server.start()
        else:
            workers.disrupt(rng, pauses.pop() if fault == "pause" else None)
        yield fault


def _audit(database: Database, log: Path) -> Counter[str]:
    """Compare the database with the budgets, and with what the workers were told was stored."""
    found = Counter()
    told = _STORED.findall(log.read_text())
    for record in Catalogue(database).all():
        trials = optuna.load_study(study_name=record.name, storage=database).trials
        done = [trial for trial in trials if trial.state in _COUNTED]
        words = {
            str(t.number): f"gave {t.value:.4g}" if t.state == _COUNTED[0] else "was pruned"
            for t in done
        }
        ours = [(number, outcome) for name, number, outcome in told if name == record.name]
        # The dashboard numbers the versions of a study's note, which each stored result rewrites.
        results = database.get_study_system_attrs(record.optuna_id).get("dashboard:note_ver")
        found["exact"] += record.state == "finished" and len(done) == BUDGETS[record.name]
        found["one result"] += results == 1
        found["lost"] += sum(words.get(number) != outcome for number, outcome in ours)
        found["doubled"] += (
            len(ours) - len(dict(ours)) + len(trials) - len({t.number for t in trials})
        )
        found["doubled"] += len(done) - len({trial.params["gated.sigma"] for trial in done})
        found["retried"] += sum(trial.state == TrialState.FAIL for trial in trials)
    return found


def _soak(servers: list, seed: int) -> list[object]:
    url = servers[0].new_database()
    start = time.monotonic()
    deadline = start + TIME_LIMIT
    with tempfile.TemporaryDirectory() as folder, quiet_optuna():
        log = Path(folder, "log")
        log.touch()
        _submit(url)
        workers = _Workers(url, log)
        try:
            faults = Counter(_inject_faults(workers, servers, log, deadline, seed))
            left = sum(BUDGETS.values()) - len(_STORED.findall(log.read_text()))
            with Database(Address(url)) as database:
                while _any_open(database) and time.monotonic() < deadline:
                    for _ in range(20):
                        workers.supervise()
                found = _audit(database, log)
        finally:
            workers.end()
        whole = found["exact"] == found["one result"] == len(BUDGETS)
        if not whole or found["lost"] or found["doubled"] or workers.crashes or not left:
            raise RuntimeError(
                f"{found}, exit codes {workers.crashes}, {left} left:\n"
                + _STORED.sub("\n", log.read_text())
            )
    counts = [found[key] for key in ("exact", "one result", "lost", "doubled", "retried")]
    return [*(faults[kind] for kind in FAULTS), *counts, f"{time.monotonic() - start:.0f}"]


def _rows() -> Iterator[list[object]]:
    with Postgres() as postgres:
        yield ["PostgreSQL", *_soak([postgres], seed=1)]
        with PgBouncer(postgres, "transaction", pool_size=6) as pooler:
            yield ["PgBouncer, transaction pooling", *_soak([pooler, postgres], seed=2)]
    with MariaDb() as mariadb:
        yield ["MariaDB", *_soak([mariadb], seed=3)]


def soak() -> None:
    """8 workers and 3 studies of 300 trials in all, through 100 faults on each database"""
    if not (PgBouncer.program and MariaDb.program):
        sys.exit("Install pgbouncer and MariaDB's server first; see .ci/run.")
    header = ["database", "kills", "pauses", "restarts", "studies with their exact budget"]
    header += ["with one result", "trials lost", "doubled", "retried", "seconds"]
    table(header, _rows())
