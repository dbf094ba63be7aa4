"""Throughput of workers, and what a trial costs the database."""

import os
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import optuna
import psutil

import pdmopt
from benchmarks.tools import PDMOPT, paired, table
from pdmopt.service.storage.address import Address
from tests.service.postgres import Postgres

CHEAP = "--plugin=tests.service.gated:Gated"
STEADY = "--plugin=benchmarks.steady:Steady"
COSTS = ["--cp=100", "--cc=1000", "--interval=10", "--study=s"]


@contextmanager
def _databases() -> Iterator[tuple[Postgres, Path]]:
    with Postgres() as server, tempfile.TemporaryDirectory() as folder:
        yield server, Path(folder)


def _run(url: str, submission: list[str], workers: int) -> list[optuna.trial.FrozenTrial]:
    environment = os.environ | {"PDMOPT_STORAGE": url}
    subprocess.run(
        [*PDMOPT, "submit", *submission], env=environment, check=True, capture_output=True
    )
    command = [*PDMOPT, "worker", "--exit-when-done", "--quiet", "--threads=1", CHEAP, STEADY]
    for process in [subprocess.Popen(command, env=environment) for _ in range(workers)]:
        if process.wait():
            raise RuntimeError("a worker failed")
    trials = optuna.load_study(study_name="s", storage=Address(url).with_password).trials
    return sorted(trials, key=lambda trial: trial.datetime_complete)


def _seconds_per_trial(trials: list[optuna.trial.FrozenTrial]) -> float:
    elapsed = trials[-1].datetime_complete - trials[0].datetime_complete
    return elapsed.total_seconds() / (len(trials) - 1)


def two_workers() -> None:
    """trials per minute of lightgbm on the demo fleet, first to last finished; four pairs"""
    # Two folds leave nothing to prune, so that both runs do the same work.
    submission = ["--demo", STEADY, "--model=steady", "--trials=80", "--folds=2", *COSTS]
    with _databases() as (server, folder):

        def row(name: str) -> list[object]:
            rates = []
            for run, workers in enumerate((1, 2) * 4):
                url = server.new_database() if name == "PostgreSQL" else f"{folder}/{run}.db"
                rates.append(60 / _seconds_per_trial(_run(url, submission, workers)))
            return [name, *paired(rates[::2], rates[1::2], 0)]

        table(["database", "1 worker", "2 workers", "ratio"], map(row, ("PostgreSQL", "SQLite")))


def _cpu_seconds(server: Postgres) -> float:
    """Of the server, with all its connections that have ended."""
    pid = int((server.folder / "data" / "postmaster.pid").read_text().split()[0])
    process = psutil.Process(pid)
    return sum(sum(each.cpu_times()[:4]) for each in (process, *process.children()))


def storage_cost() -> None:
    """trials that compute almost nothing, so that the time is storage and sampling"""
    with _databases() as (server, folder):
        pdmopt.synthetic_fleet(8).iloc[::10].to_csv(folder / "tiny.csv", index=False)
        submission = [str(folder / "tiny.csv"), *COSTS, "--holdout=0", "--folds=2", CHEAP]

        def rows() -> Iterator[list[object]]:
            for name, most in (("PostgreSQL", 2000), ("SQLite", 500)):
                for workers, total in ((1, 300), (16, most)):
                    on_server = name == "PostgreSQL"
                    url = server.new_database() if on_server else f"{folder}/{workers}.db"
                    before = _cpu_seconds(server)
                    trials = _run(url, [*submission, f"--trials={total}"], workers)
                    spent = f"{1000 * (_cpu_seconds(server) - before) / total:.0f}"
                    windows = (trials[100:300], trials[-200:])
                    early, late = np.array([_seconds_per_trial(w) for w in windows]) * 1000
                    times = [f"{early:.0f}", f"{late:.0f} ({late / early:.1f} times)"]
                    yield [name, workers, len(trials), *times, spent if on_server else "-"]

        header = ["database", "workers", "trials", "ms per trial, 100-300", "ms, last 200"]
        table([*header, "server CPU, ms per trial"], rows())
