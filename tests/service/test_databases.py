"""Databases as they are really run: pooled, shared, read-only, full and damaged."""

import json
import os
import shutil
import sqlite3
import subprocess
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import numpy as np
import optuna
import pytest
import sqlalchemy as sql

import pdmopt
from pdmopt.reports.dashboard import open_as_found
from pdmopt.service.catalogue import Catalogue
from pdmopt.service.quiet import quiet_optuna
from pdmopt.service.storage import blobs, tables
from pdmopt.service.storage.address import Address
from pdmopt.service.storage.database import Database
from tests.service.gated import Gated
from tests.service.servers import on
from tests.support import COST_FLAGS, COSTS, PDMOPT, small_frame


def database_name(service):
    return Address(service.url).url.database


def one_line(outcome, *words):
    status, _, errors = outcome
    last = errors.splitlines()[-1]
    assert status == 2 and last.startswith("Error: ") and "s3cr" not in errors, errors
    assert all(word in last for word in words), last


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.fixture(scope="module")
def finished_file(tmp_path_factory):
    file = tmp_path_factory.mktemp("finished") / "k.db"
    options = {"model": "gnb", "trials": 1, "folds": 2, "holdout_units": "1-3", "study": "s"}
    with warnings.catch_warnings(action="ignore", category=pdmopt.PdmoptWarning):
        pdmopt.tune(small_frame(12), **COSTS, **options, storage=str(file))
    return file


@pytest.fixture
def finished(finished_file, tmp_path):
    """A copy of a database with the finished study s, in a folder of its own."""
    (tmp_path / "kept").mkdir()
    return shutil.copy(finished_file, tmp_path / "kept" / "k.db")


@on("pgbouncer", "pgbouncer_session", "mariadb", "mysql")
def test_clients_set_up_together_and_finish_a_study_and_leave_no_lock(service):
    submission = service.prepare(trials=3)
    with quiet_optuna(), ThreadPoolExecutor(4) as pool:
        assert len({record.id for record in pool.map(service.store, [submission] * 4)}) == 1
    assert service.tune().trials.complete == len(service.trials()) == 3
    if postgres := getattr(service.server, "postgres", None):
        here = "locktype = 'advisory' AND database = "
        here += f"(SELECT oid FROM pg_database WHERE datname = '{database_name(service)}')"
        assert postgres.admin(f"SELECT * FROM pg_locks WHERE {here}") == []


@on("postgres")
def test_the_urls_own_options_hold(service, postgres):
    name = database_name(service)
    postgres.admin("CREATE SCHEMA plant", database=name)
    service.url += "?options=-csearch_path%3Dplant"
    service.submit()
    query = "SELECT DISTINCT schemaname FROM pg_stat_user_tables"
    assert postgres.admin(query, database=name) == [("plant",)]


@on("postgres", "mariadb", "mysql")
def test_a_worker_waits_while_the_server_is_read_only(service, cli, caplog, monkeypatch):
    service.submit(trials=2)
    monkeypatch.chdir(service.folder)
    service.hold("fit")
    with ThreadPoolExecutor(1) as pool:
        tuning = pool.submit(service.tune)
        try:
            service.until(lambda: list(service.folder.glob("waiting-*")) or tuning.done())
            service.server.set_read_only(True)
            time.sleep(0.2)
            service.release("fit")
            service.until(lambda: "Waiting for the database" in caplog.text or tuning.done())
            assert cli("status", "s", "--storage", service.url)[0] == 0
            one_line(cli("stop", "s", "--storage", service.url), "read-only", "takes writes")
        finally:
            service.server.set_read_only(False)
        assert (tuning.result().trials.complete, len(service.trials())) == (2, 2)


@on("postgres", "mariadb", "mysql")
def test_a_user_who_may_only_read_can_read_and_is_told_why_not_more(service, cli):
    service.submit(trials=1)
    name = database_name(service)
    user = f"r{name[-12:]}"
    if service.url.startswith("mysql"):
        rights = f"CREATE USER {user} IDENTIFIED BY 'pw1'", f"GRANT SELECT ON {name}.* TO {user}"
    else:
        rights = (f"CREATE USER {user} PASSWORD 'pw1' IN ROLE pg_read_all_data",)
    service.server.admin(*rights)
    url = Address(service.url).url.set(username=user, password="pw1").render_as_string(False)
    assert json.loads(cli("status", "s", "--json", "--storage", url)[1])["budget"] == 1
    one_line(cli("tune", "--study=s", service.plugin, "--storage", url), "denied", "the right")


@contextmanager
def disk_with_room_for(pages):
    def limit(connection, _):
        connection.execute(f"PRAGMA max_page_count = {pages}")

    sql.event.listen(sql.Pool, "connect", limit)
    try:
        yield
    finally:
        sql.event.remove(sql.Pool, "connect", limit)


@on("sqlite")
def test_a_full_disk_is_one_line_and_fails_no_study(service, cli):
    service.submit(trials=2)
    small_frame(14).to_csv("other.csv", index=False)
    with disk_with_room_for(1):
        one_line(cli("submit", "other.csv", *COST_FLAGS, "--storage", service.url), "Free some")
        one_line(cli("tune", "--study=s", service.plugin, "--storage", service.url), "Free some")
    result = service.tune()
    assert (result.trials.complete, result.trials.failed) == (2, 0)


@pytest.mark.parametrize("table", ["pdmopt_studies", "trial_params", "sqlite_master"])
def test_a_damaged_page_is_one_line(finished, cli, table):
    with closing(sqlite3.connect(finished)) as connection:
        root = connection.execute("SELECT rootpage FROM sqlite_master WHERE name = ?", [table])
        page = (root.fetchone() or [1])[0]
    with finished.open("r+b") as file:
        file.seek((page - 1) * 4096 + (100 if page == 1 else 0))
        file.write(b"\xff" * 500)
    for command in (["status"], ["report", "s"], ["tune", "--study=s", "--trials=2"]):
        one_line(cli(*command, "--storage", finished), "malformed", "backup")


def test_reading_leaves_another_programs_file_as_it_is(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    with closing(sqlite3.connect("other.db")) as connection:
        connection.execute("CREATE TABLE invoices (amount)")
    before = contents(tmp_path)
    assert json.loads(cli("status", "--json", "--storage=other.db")[1])["studies"] == []
    for command in (["report", "s"], ["export", "s", "--out=s.pdm"], ["sweep", "s"], ["stop", "s"]):
        one_line(cli(*command, "--storage=other.db"), "no study")
    assert contents(tmp_path) == before
    one_line(cli("dashboard", "--port=0", "--storage=other.db"), "no study")
    assert contents(tmp_path) == before


def test_reading_changes_no_byte_and_waits_for_no_writer(finished, cli):
    before = contents(finished.parent)
    commands = (["status"], ["report", "s"], ["export", "s", "--out=s.pdm"])
    assert [cli(*command, "--storage", finished)[0] for command in commands] == [0, 0, 0]
    assert contents(finished.parent) == before
    with closing(sqlite3.connect(finished, isolation_level=None)) as writer:
        writer.execute("BEGIN IMMEDIATE")
        assert [cli(*command, "--storage", finished)[0] for command in commands] == [0, 0, 0]
        assert not list(finished.parent.glob("*.lock"))
        with open_as_found(Address(finished)) as database:
            assert len(database.get_all_studies()) == 1


def test_a_report_replaces_neither_its_database_nor_its_data(finished, cli, tmp_path):
    with closing(sqlite3.connect(finished)) as connection, connection:
        connection.execute("UPDATE pdmopt_studies SET plan = replace(plan, 'DataFrame', 'a.csv')")
    (finished.parent / "a.csv").write_text("readings")
    before = contents(finished.parent)
    for target in (finished, finished.parent / "a.csv"):
        one_line(cli("report", "s", "--html", target, "--storage", finished), "Will not write")
        one_line(cli("export", "s", "--out", target, "--storage", finished), "Will not write")
    assert contents(finished.parent) == before


def test_a_read_only_file_or_folder_is_read_with_any_log_in_it(finished, tmp_path):
    folders = [tmp_path / name for name in ("file", "folder", "backup")]
    for folder in folders:
        shutil.copytree(finished.parent, folder)
    with closing(sqlite3.connect(finished, isolation_level=None)) as writer:
        writer.execute("UPDATE pdmopt_studies SET budget = 7")
        shutil.copy(f"{finished}-wal", tmp_path / "backup")
    (tmp_path / "file/k.db").chmod(0o444)
    for folder in folders[1:]:
        folder.chmod(0o555)
    before = list(map(contents, folders))
    script = """if True:
        import os, sys, pdmopt
        from pdmopt.cli.managing import existing_database
        from pdmopt.service.queries import overview
        for folder in sys.argv[1:]:
            assert not (os.access(folder, os.W_OK) and os.access(f"{folder}/k.db", os.W_OK))
            pdmopt.export("s", f"{folder}.pdm", storage=f"{folder}/k.db")
            with existing_database({"storage": f"{folder}/k.db"}) as database:
                print(overview(database).studies[0].budget)
    """
    # Root could write whatever the modes say.
    plain_user = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-all"] * (not os.geteuid())
    command = [*plain_user, PDMOPT[0], "-c", script, *folders]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.stdout.split() == ["1", "1", "7"], done.stderr
    assert list(map(contents, folders)) == before


class Cased(Gated):
    name = "cased"

    @staticmethod
    def suggest(space):
        return {key: space.suggest_float(key, 0.2, 1.0) for key in ("sigma", "Sigma")}


@on("mariadb", "mysql")
def test_mysql_tells_names_apart_and_holds_any(service):
    names = ["pumps", "Pumps", "pümps", "ポンプ🙂"]
    with quiet_optuna(), service.database() as database:
        catalogue = Catalogue(database)
        for trials, name in enumerate(names, 1):
            catalogue.store(service.prepare(name, own=(Cased,), trials=trials))
        assert [catalogue.get(name).budget for name in names] == [1, 2, 3, 4]
        assert catalogue.find("pumps ") is None
    assert service.tune("pumps", Cased).state == "finished"
    assert {"cased.sigma", "cased.Sigma"} < set(service.trials("pumps")[0].params)


@on("mariadb", "mysql")
def test_mysql_takes_more_than_a_packet_in_chunks_or_says_why_not(service):
    data = np.random.default_rng(0).choice(list(b"'\\\0\xff"), 3_000_000).astype("u1").tobytes()
    service.submit()
    with service.database() as database:
        with database.transaction() as connection:
            blobs.put(connection, "big", data, database.backend.chunk_bytes)
            assert blobs.get(connection, "big") == data
            connection.execute(tables.studies.update().values(verdict="x" * 500_000))
        too_long = tables.studies.update().values(verdict='"' * (service.server.packet_bytes // 2))
        with pytest.raises(pdmopt.InputError, match="max_allowed_packet"):
            database.autocommit(too_long)


@on("mariadb", "mysql")
def test_mysql_leaves_an_existing_optuna_database_as_it_is_and_shares_it(service, monkeypatch):
    address = Address(service.url)
    optuna.create_study(study_name="theirs", storage=address.with_password)
    layout = ("SHOW CREATE TABLE studies",)
    before = service.server.admin(*layout, database=database_name(service))
    monkeypatch.setenv("MYSQL_PWD", address.url.password)
    without_password = address.url._replace(password=None, drivername="mariadb")
    Database(Address(str(without_password)))
    assert service.server.admin(*layout, database=database_name(service)) == before
    with pytest.raises(pdmopt.InputError, match="cannot tell"):
        service.submit("Theirs")
    assert service.submit("ours").state == "open"
