"""Who serves a study: model versions, the reasons for a queued study, heartbeats and threads."""

import json
import logging
import os
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import optuna
import psutil
import pytest
import sqlalchemy as sql
import threadpoolctl
from optuna.trial import TrialState

import pdmopt
from pdmopt.compat.models_v1 import first_fingerprint
from pdmopt.models import registry
from pdmopt.models.registry import Models
from pdmopt.parallel.threads import ThreadLimit
from pdmopt.service.catalogue import Catalogue
from pdmopt.service.queries import overview
from pdmopt.service.quiet import quiet_optuna
from pdmopt.service.storage import tables
from pdmopt.service.workers import heartbeat, local
from pdmopt.service.workers.capabilities import Capabilities
from pdmopt.service.workers.worker import Worker
from tests.service.gated import Gated
from tests.service.servers import on
from tests.support import COST_FLAGS, COSTS, small_frame

pytestmark = pytest.mark.filterwarnings("ignore::pdmopt.PdmoptWarning")


class Edited(Gated):
    def fit(self, fleet):
        self.life = 1.0


def reason_while_a_worker_looks(service, *own, study=None):
    """What status says while a worker with these models is live, and has passed the study over."""
    with service.database() as database, pytest.MonkeyPatch.context() as patch:
        patch.setattr(heartbeat.Heartbeat, "deregister", lambda self: None)
        database.autocommit(tables.workers.delete())
        Worker(database, Models(own), publisher=None).run(study=study, exit_when_done=True)
        (progress,) = overview(database).studies
    assert (progress.state, progress.trials.complete) == ("queued", 0)
    return progress.reason


def change_plan(service, **changes):
    with service.database() as database:
        plan = json.loads(Catalogue(database).get("s").plan_json) | changes
        database.autocommit(tables.studies.update().values(plan=json.dumps(plan)))


@on("sqlite")
def test_a_class_edited_in_a_notebook_gets_no_old_result(service):
    def cell(life):
        scope = {"Gated": Gated, "__name__": "__main__"}
        exec(f"class Mine(Gated):\n    def fit(self, fleet): self.life = {life}", scope)
        return scope["Mine"]

    options = COSTS | {"trials": 1, "folds": 2, "holdout_units": "1-3", "storage": service.url}
    first = pdmopt.tune(small_frame(12), model=cell(200), **options)
    assert pdmopt.tune(small_frame(12), model=cell(200), **options) == first
    assert pdmopt.tune(small_frame(12), model=cell(20), **options).study != first.study
    for again in (
        lambda: pdmopt.tune(small_frame(12), model=cell(20), study=first.study, **options),
        lambda: service.tune(first.study, cell(20)),
        lambda: pdmopt.objective(first.study, storage=service.url, models=[cell(20)]),
    ):
        with pytest.raises(pdmopt.InputError, match="'gated' has changed"):
            again()


@on("sqlite")
def test_a_hash_of_the_first_release_is_still_compared(service):
    service.submit(trials=1)
    change_plan(service, model_versions={"gated": first_fingerprint(Gated)})
    with pytest.raises(pdmopt.InputError, match="has changed"):
        service.tune(model=Edited)
    with pytest.warns(pdmopt.PdmoptWarning, match="did not notice every edit"):
        assert service.submit(trials=2).budget == 2


@pytest.mark.parametrize("model", [None, Edited])
@on("sqlite", "mariadb")
def test_a_refused_tune_changes_nothing(service, model):
    service.submit(trials=5)
    with service.database() as database:
        Catalogue(database).stop("s", rescore=False)
        before = Catalogue(database).get("s")
        with pytest.raises(pdmopt.InputError, match="'gated'"):
            service.tune(model=model, trials=99)
        assert Catalogue(database).get("s") == before and before.state == "stopped"


@on("sqlite")
def test_status_says_why_a_study_is_queued(service, cli):
    service.submit(trials=1)
    assert "No worker is running" in service.result().reason
    assert "'gated' is missing" in reason_while_a_worker_looks(service)
    assert "only the study 'x'" in reason_while_a_worker_looks(service, Gated, study="x")
    assert "not the one that was submitted" in reason_while_a_worker_looks(service, Edited)
    for command in (["status"], ["status", "s"], ["submit", "--study=s"]):
        said = " ".join("".join(cli(*command, "--storage", service.url)[1:]).split())
        assert "not the one that was submitted" in said
    change_plan(service, policies=["theirs"])
    assert "'theirs'" in reason_while_a_worker_looks(service, Gated)
    change_plan(service, policies=["threshold"], invented_later=1)
    assert "newer pdmopt" in reason_while_a_worker_looks(service, Gated)


@on("sqlite")
def test_submitted_defaults_suit_workers_without_torch_and_local_ones_keep_it(service, cli):
    def submit(name, *flags):
        flags = (*COST_FLAGS, *flags, "--study", name, "--json", "--storage", service.url)
        _, printed, said = cli("submit", "fleet.csv", *flags)
        return json.loads(printed), said

    def join(models):
        with service.database() as database:
            heartbeat.Heartbeat(database, Capabilities(models=dict.fromkeys(models))).beat()

    small_frame(12).to_csv("fleet.csv", index=False)
    here = list(service.prepare(own=()).plan.models)
    plain = [name for name in here if name != "lstm"]
    join(plain)
    result, said = submit("defaults")
    assert "lstm" in here and "Left out the model lstm" in said
    assert (result["options"]["model"], result["reason"]) == (plain, None)
    assert "Install torch there" in submit("chosen", "--model=lstm")[1]
    join(here)
    assert submit("later")[0]["options"]["model"] == here
    assert submit("defaults")[0]["options"]["model"] == plain


def seen_at(database):
    with database.transaction(write=False) as connection:
        return connection.scalar(sql.select(tables.workers.c.seen_at))


def next_beat(service, database):
    last = seen_at(database)
    service.until(lambda: seen_at(database) > last)


@on("sqlite")
def test_a_call_that_holds_the_gil_does_not_silence_a_worker_but_a_pause_does(service):
    service.submit(trials=1)
    os.mkfifo(service.folder / "stall")
    interval = 0.4
    quick = f"import {heartbeat.__name__} as h; h.HEARTBEAT_INTERVAL = {interval}"
    worker = psutil.Process(service.worker(patch=quick).pid)
    service.waiting()
    with service.database() as database:
        # The worker's own thread may get the first of these in.
        for _ in range(2):
            next_beat(service, database)
        worker.suspend()
        time.sleep(0.5)
        last = seen_at(database)
        time.sleep(4 * interval)
        assert seen_at(database) == last
    (backup,) = worker.children()
    worker.kill()
    service.until(lambda: not backup.is_running() or backup.status() == psutil.STATUS_ZOMBIE)


@on("pgbouncer", "mariadb")
def test_the_backup_process_reaches_a_server(service, monkeypatch):
    monkeypatch.setattr(heartbeat, "HEARTBEAT_INTERVAL", 0.05)
    with service.database() as database:
        beats = heartbeat.Heartbeat(database)
        beats.beat()
        with beats._backup_process():
            next_beat(service, database)


@on("sqlite")
def test_local_workers_hand_back_their_trials_where_terminate_would_kill(service, monkeypatch):
    monkeypatch.setattr("subprocess.Popen.terminate", local.subprocess.Popen.kill)
    monkeypatch.chdir(service.folder)
    service.submit(trials=1)
    service.hold("fit")
    address, plugin = local.Address(service.url), service.plugin.removeprefix("--plugin=")
    with local.local_workers(1, address, "s", threads=1, plugins=[plugin]):
        service.until(lambda: list(service.folder.glob("waiting-*")))
    assert [trial.state for trial in service.trials()] == [TrialState.WAITING]


def overlap(context):
    """The first thread to enter is also the first to leave."""
    entered, left = threading.Event(), threading.Event()

    def second():
        with context():
            entered.set()
            left.wait(30)

    with ThreadPoolExecutor(1) as other:
        with context():
            done = other.submit(second)
            entered.wait(30)
        left.set()
        done.result()


def test_threads_that_tune_leave_the_processs_settings_as_they_were():
    def settings():
        limits = [each["num_threads"] for each in threadpoolctl.threadpool_info()]
        return logging.getLogger("optuna").level, list(warnings.filters), limits

    optuna.logging.set_verbosity(optuna.logging.INFO)
    with threadpoolctl.threadpool_limits(2):
        before = settings()
        overlap(quiet_optuna)
        overlap(lambda: ThreadLimit(1).applied())
        assert settings() == before


def test_on_macos_lightgbm_is_tried_first_and_runs_one_thread_beside_torch(monkeypatch):
    import lightgbm  # noqa: F401

    def lacking(name):
        raise OSError("dlopen(lib_lightgbm.dylib): Library not loaded: @rpath/libomp.dylib")

    threads = []
    torch = SimpleNamespace(get_num_threads=lambda: 4, set_num_threads=threads.append)
    monkeypatch.setitem(sys.modules, "torch", torch)
    limit = ThreadLimit(2)
    with limit.applied():
        pass
    monkeypatch.setattr("pdmopt.parallel.threads.sys", on_macos := SimpleNamespace(**vars(sys)))
    on_macos.platform = "darwin"
    with limit.applied():
        openmp = threadpoolctl.ThreadpoolController().select(user_api="openmp").info()
    assert threads == [2, 4, 1, 4] and {each["num_threads"] for each in openmp} == {1}
    monkeypatch.setattr(registry, "sys", on_macos)
    monkeypatch.setattr("pdmopt.models.libraries.sys", on_macos)
    monkeypatch.delitem(sys.modules, "lightgbm")
    monkeypatch.setattr("pdmopt.models.libraries.import_module", lacking)
    with pytest.raises(pdmopt.InputError, match="brew install libomp"):
        Models().check("lightgbm")
