import os
import subprocess
import time
import warnings
from pathlib import Path

import optuna
import pytest

import pdmopt
from pdmopt.service.catalogue import Catalogue
from pdmopt.service.queries import study_result
from pdmopt.service.quiet import quiet_optuna
from pdmopt.service.storage.address import Address
from pdmopt.service.storage.database import Database
from pdmopt.studies.submission import prepare
from tests.service.forking import Forked
from tests.service.gated import Gated
from tests.service.postgres import Postgres
from tests.service.servers import MariaDb, MySql, PgBouncer
from tests.support import COSTS, PDMOPT, small_frame

PLUGIN = f"--plugin={Path(__file__).with_name('gated.py')}:Gated"


class Service:
    """A database with real worker processes, which share nothing but its URL and the gates."""

    plugin = PLUGIN

    def __init__(self, url, folder, server):
        self.url = url
        self.folder = folder
        self.server = server
        self.processes = []

    def database(self):
        return Database(Address(self.url))

    def prepare(self, name="s", own=(Gated,), **options):
        given = COSTS | {"study": name, "holdout_units": "1-3", "folds": 2} | options
        return prepare(small_frame(12), given, own)

    def tune(self, name="s", model=Gated, **options):
        """Run the stored study in this process."""
        with warnings.catch_warnings(action="ignore", category=pdmopt.PdmoptWarning):
            return pdmopt.tune(study=name, storage=self.url, model=model, **options)

    def store(self, submission):
        with self.database() as database:
            return Catalogue(database).store(submission)

    def submit(self, name="s", **options):
        with quiet_optuna():
            return self.store(self.prepare(name, **options))

    def start(self, *arguments, fork=False, patch="", **environment):
        """Run a command. A forked process starts sooner, and first runs the code in `patch`."""
        arguments = list(map(str, arguments))
        environment = os.environ | {"PDMOPT_STORAGE": self.url} | environment
        log = self.folder / f"log-{len(self.processes)}"
        if fork:
            process = Forked(arguments, patch, self.folder, environment, log)
        else:
            with log.open("w") as file:
                command = [*PDMOPT, *arguments]
                process = subprocess.Popen(
                    command, cwd=self.folder, env=environment, stdout=file, stderr=file
                )
        process.log = log
        self.processes.append(process)
        return process

    def worker(self, *arguments, fork=True, **options):
        return self.start("worker", PLUGIN, *arguments, fork=fork, **options)

    def result(self, name="s"):
        with self.database() as database:
            return study_result(database, Catalogue(database).get(name))

    def trials(self, name="s"):
        with self.database() as database:
            return optuna.load_study(study_name=name, storage=database).trials

    def hold(self, gate):
        for mark in self.folder.glob("waiting-*"):
            mark.unlink()
        (self.folder / f"hold-{gate}").touch()

    def release(self, gate):
        (self.folder / f"hold-{gate}").unlink()

    def waiting(self, count=1):
        """The workers at a gate, once there are this many."""

        def found():
            there = [p for p in self.processes if (self.folder / f"waiting-{p.pid}").exists()]
            return there if len(there) >= count else None

        return self.until(found)

    def finished(self, name="s"):
        return self.until(lambda: (r := self.result(name)).state == "finished" and r, pause=0.3)

    def until(self, condition, pause=0.1):
        deadline = time.monotonic() + 180
        while not (outcome := condition()):
            assert time.monotonic() < deadline, self.logs()
            time.sleep(pause)
        return outcome

    def logs(self):
        return "".join(process.log.read_text() for process in self.processes)


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture(scope="session")
def mariadb():
    if not MariaDb.program:
        pytest.skip("needs MariaDB: apt-get install mariadb-server-core mariadb-client-core")
    with MariaDb() as server:
        yield server


@pytest.fixture(scope="session")
def mysql():
    if not MySql.program:
        pytest.skip("needs MySQL: set PDMOPT_TEST_MYSQLD to its mysqld, as .ci/run does")
    with MySql() as server:
        yield server


@pytest.fixture(scope="session")
def pgbouncer(postgres):
    if not PgBouncer.program:
        pytest.skip("needs PgBouncer: apt-get install pgbouncer")
    with PgBouncer(postgres, "transaction") as server:
        yield server


@pytest.fixture(scope="session")
def pgbouncer_session(postgres, pgbouncer):
    with PgBouncer(postgres, "session") as server:
        yield server


@pytest.fixture(params=["sqlite", "postgres", "mariadb"])
def service(request, tmp_path, storage):
    server = None if request.param == "sqlite" else request.getfixturevalue(request.param)
    running = Service(server.new_database() if server else storage, tmp_path, server)
    yield running
    for process in running.processes:
        process.kill()
        process.wait()
    assert "Traceback" not in running.logs()
    assert "s3cr" not in running.logs()
