"""Upgrading the databases of earlier releases, and setting one up, even if killed midway.

version_N/ holds SQL dumps of what the release with format N left: the finished study "done", with
the result that it printed, and "half", whose worker was killed in the fourth of six trials.
"""

import gzip
import json
import os
import signal
import sqlite3
import warnings
from contextlib import closing
from pathlib import Path

import pytest
import sqlalchemy as sql
from optuna.trial import TrialState

import pdmopt
from pdmopt.service.scheduler import Scheduler
from pdmopt.service.storage import tables
from pdmopt.service.storage.address import Address
from pdmopt.service.workers import heartbeat
from tests.formats.test_stored import still_holds
from tests.service.servers import on

pytestmark = pytest.mark.filterwarnings("ignore::pdmopt.PdmoptWarning")


@pytest.fixture
def samples(version):
    return Path(__file__).with_name(f"version_{version}")


@pytest.fixture
def old(service, samples):
    address = Address(service.url)
    dump = samples / ("sqlite.sql.gz" if address.file else "postgres.sql.gz")
    script = gzip.decompress(dump.read_bytes()).decode()
    if address.file:
        with closing(sqlite3.connect(address.file)) as connection:
            connection.executescript(f"PRAGMA journal_mode=WAL; {script}")
    else:
        service.server.admin(script, database=address.url.database)
    return service


def execute(service, statement):
    with sql.create_engine(Address(service.url).url, poolclass=sql.NullPool).begin() as connection:
        result = connection.exec_driver_sql(statement)
        return result.all() if result.returns_rows else None


def own_tables(service):
    names = ("schema", "leases", "workers", "studies")
    return [execute(service, f"SELECT * FROM pdmopt_{name}") for name in names]


def killed_while_opening(service, steps, counts):
    """Open the database in a process that dies before the statement or commit after `steps`."""
    with warnings.catch_warnings(action="ignore"):
        child = os.fork()
    if child:
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        assert status in (0, -signal.SIGKILL)
        return status != 0
    left = [steps]

    def step(statement="COMMIT", **_):
        left[0] -= statement.split()[0] in counts
        if left[0] < 0:
            os.kill(os.getpid(), signal.SIGKILL)

    try:
        for event in ("before_cursor_execute", "commit"):
            sql.event.listen(sql.Engine, event, step, named=True)
        service.database()
        os._exit(0)
    finally:
        os._exit(1)


@pytest.mark.parametrize(("version", "least_steps"), [(1, 6), (2, 2)])
@on("sqlite", "postgres")
def test_it_is_read_as_it_is_then_upgraded_whenever_killed_and_its_study_finishes(
    old, samples, version, least_steps, cli, monkeypatch
):
    before = own_tables(old)
    then = json.loads((samples / "done.json").read_text())

    def report():
        return json.loads(cli("report", "done", "--json", "--storage", old.url)[1])

    assert still_holds(then, report())
    assert "half" in cli("status", "--storage", old.url)[1]
    assert cli("export", "done", "--out=old.pdm", "--storage", old.url)[0] == 0

    steps = 0
    changes = ("DROP", "CREATE", "INSERT", "ALTER", "UPDATE", "COMMIT")
    while killed_while_opening(old, steps, changes) and own_tables(old)[0] == [(version,)]:
        assert own_tables(old) == before
        steps += 1
    assert steps >= least_steps and own_tables(old)[0] == [(3,)]

    kept = [trial for trial in old.trials("half") if trial.state == TrialState.COMPLETE]
    execute(old, "UPDATE pdmopt_workers SET seen_at = 0")
    monkeypatch.setattr(heartbeat.Heartbeat, "may_expire_leases", True)
    result = pdmopt.tune(study="half", storage=old.url)
    assert (result.state, result.trials.complete, result.trials.failed) == ("finished", 6, 1)
    assert len(kept) == 3 and old.trials("half")[:3] == kept
    assert still_holds(then, report())
    pdmopt.export("done", "new.pdm", storage=old.url)
    assert Path("new.pdm").read_bytes() == Path("old.pdm").read_bytes()


@pytest.mark.parametrize("version", [1])
@on("sqlite", "postgres")
def test_a_running_worker_of_version_1_can_settle_its_task_but_take_no_other(old):
    claim = "INSERT INTO pdmopt_leases (study_id, task, worker_id) VALUES ('s', {}, 'old')"
    execute(old, claim.format(1))
    with pytest.warns(pdmopt.PdmoptWarning, match="Upgraded"):
        old.database()
    assert execute(old, "DELETE FROM pdmopt_leases WHERE worker_id = 'old' RETURNING task") == [
        (1,)
    ]
    with pytest.raises(sql.exc.IntegrityError, match="needs_a_newer_pdmopt"):
        execute(old, claim.format(2))


@on("mariadb")
def test_mysql_is_upgraded_from_format_2_which_has_the_same_tables(service):
    service.submit(trials=1)
    execute(service, "UPDATE pdmopt_schema SET version = 2")
    with pytest.warns(pdmopt.PdmoptWarning, match="Upgraded"):
        service.database()
    assert own_tables(service)[0] == [(3,)]
    assert service.tune().state == "finished"


@on("sqlite")
def test_a_running_worker_notices_a_newer_format(service):
    with service.database() as database:
        execute(service, f"UPDATE pdmopt_schema SET version = {tables.SCHEMA_VERSION + 1}")
        with pytest.raises(pdmopt.InputError, match="newer pdmopt"):
            Scheduler(database, heartbeat.Heartbeat(database)).open_studies(None)


@on("mariadb")
def test_setting_up_is_completed_after_kills_although_each_step_commits(service):
    kills = 0
    while killed_while_opening(service, 3, ("CREATE", "ALTER")):
        kills += 1
        assert kills < 20
    assert kills >= 4
    assert service.submit("pumps").id != service.submit("Pumps").id
