"""Real worker processes on real databases."""

import signal
import time
from unittest.mock import Mock

import psutil
import pytest
import sqlalchemy as sql
from optuna.trial import TrialState

from pdmopt.models.registry import Models
from pdmopt.service.storage import tables
from pdmopt.service.workers.heartbeat import HEARTBEAT_INTERVAL
from pdmopt.service.workers.worker import Worker
from tests.service.servers import on
from tests.support import COST_FLAGS, run, small_frame

only_postgres = on("postgres")
only_sqlite = on("sqlite")
# A new worker expires no lease for 10 s. With this patch it acts as if it had run for a minute.
LONG_RUNNING = """
from pdmopt.service.workers.heartbeat import Heartbeat
def init(self, *arguments, init=Heartbeat.__init__):
    init(self, *arguments)
    self._connected_since -= 60
Heartbeat.__init__ = init
"""


def counted(result):
    return result.trials.complete + result.trials.pruned


@on("sqlite", "postgres")
def test_eight_workers_start_on_an_empty_database_and_share_an_exact_budget(service):
    service.hold("fit")
    zones = ("UTC", "Pacific/Auckland", "America/Los_Angeles")
    workers = [service.worker(TZ=zones[i % 3]) for i in range(8)]
    service.until(lambda: service.logs().count("Serving") == 8)
    service.submit(trials=30)
    service.waiting(8)
    assert (service.result().state, service.result().workers) == ("running", 8)
    service.release("fit")

    result = service.finished()
    trials = service.trials()
    assert (counted(result), len(trials)) == (30, 30)
    assert len({trial.params["gated.sigma"] for trial in trials}) == 30
    for worker in workers:
        worker.terminate()
    assert [worker.wait(60) for worker in workers] == [0] * 8
    assert service.logs().count("result stored") == 1


def silent_for(service, worker, seconds):
    with service.database() as database:
        its_row = tables.workers.update().where(tables.workers.c.pid == worker.pid)
        assert database.autocommit(its_row.values(seen_at=database.now - seconds)) == 1


def kill(service, worker):
    worker.kill()
    worker.wait()
    # Only the last second of the grace period is waited for.
    silent_for(service, worker, 19)


def test_killed_workers_cost_no_trial_and_no_result(service):
    service.submit(trials=6)
    service.hold("fit")
    service.hold("rescoring")
    for _ in range(3):
        service.worker("--exit-when-done", patch=LONG_RUNNING)
    kill(service, service.waiting(3)[0])
    service.release("fit")
    service.until(lambda: "re-scoring" in service.logs())

    kill(service, next(p for p in service.processes if "re-scoring" in p.log.read_text()))
    assert service.result().best.holdout is None
    service.release("rescoring")

    result = service.finished()
    trials = service.trials()
    assert (counted(result), result.trials.failed, result.best.holdout.n_units) == (6, 1, 3)
    (dead,) = (trial for trial in trials if trial.state == TrialState.FAIL)
    assert "died" in dead.user_attrs["reason"]
    assert [t.params["gated.sigma"] for t in trials].count(dead.params["gated.sigma"]) == 2
    assert sorted(process.wait(60) for process in service.processes) == [-9, -9, 0]
    assert service.logs().count("result stored") == 1


@only_postgres
def test_an_outage_of_a_minute_loses_no_result_and_no_worker(service, postgres):
    service.submit(trials=8)
    service.hold("fit")
    workers = [service.worker("--exit-when-done", patch=LONG_RUNNING) for _ in range(2)]
    service.waiting(2)
    started = [trial.params["gated.sigma"] for trial in service.trials()]

    # One worker finishes its trial during the outage. The other reconnects last, and by then its
    # heartbeat is a minute old.
    workers[1].send_signal(signal.SIGSTOP)
    silent_for(service, workers[1], 60)
    postgres.stop()
    try:
        service.release("fit")
        service.until(lambda: "Waiting for the database" in service.logs())
        service.hold("fit")
        time.sleep(1.5 * HEARTBEAT_INTERVAL)
    finally:
        postgres.start()
    assert service.waiting() == workers[:1]
    workers[1].send_signal(signal.SIGCONT)
    service.waiting(2)
    service.release("fit")

    result = service.finished()
    trials = service.trials()
    assert (counted(result), len(trials)) == (8, 8)
    assert [trial.params["gated.sigma"] for trial in trials[:2]] == started
    assert [worker.wait(60) for worker in workers] == [0, 0]


@only_postgres
def test_a_worker_retries_through_an_outage_of_hours(service, monkeypatch):
    lost = sql.exc.OperationalError("SELECT 1", {}, OSError("connection refused"))
    action = Mock(side_effect=[lost] * 10_000 + ["stored"])
    waits = []
    with service.database() as database, monkeypatch.context() as patch:
        patch.setattr(time, "sleep", waits.append)
        assert Worker(database, Models(), publisher=None)._retrying(action) == "stored"
    assert sum(waits) > 2 * 3600 and max(waits) < 2


@on("postgres", "mariadb")
def test_restarts_at_arbitrary_moments_keep_the_count_exact(service):
    service.submit(trials=60)
    workers = [service.worker("--exit-when-done") for _ in range(3)]
    service.until(lambda: service.logs().count("Serving") == 3)
    for seen in (5, 20, 35):
        service.until(lambda seen=seen: service.logs().count(": trial") >= seen, pause=0.02)
        service.server.stop()
        service.server.start()
    assert [worker.wait(180) for worker in workers] == [0] * 3
    assert (counted(service.result()), len(service.trials())) == (60, 60)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
@only_sqlite
def test_a_signal_hands_the_running_trial_back(service, number):
    service.submit(trials=3)
    service.hold("fit")
    worker = service.worker(fork=False)
    service.waiting()
    worker.send_signal(number)
    assert worker.wait(60) == 0
    assert [trial.state for trial in service.trials()] == [TrialState.WAITING]
    assert service.result().workers == 0
    service.release("fit")
    assert service.worker("--exit-when-done").wait(120) == 0
    assert (counted(service.result()), len(service.trials())) == (3, 3)


@only_sqlite
def test_ctrl_c_on_tune_keeps_finished_trials(service):
    service.submit(trials=100_000)
    tune = service.start("tune", "--study", "s", service.plugin)
    service.until(lambda: "3/100000" in service.logs())
    tune.send_signal(signal.SIGINT)
    assert tune.wait(60) == 1
    assert "Finished trials are kept" in service.logs()
    result = service.result()
    assert counted(result) >= 3
    assert (result.trials.failed, result.trials.running) == (0, 0)


@on("sqlite", "postgres")
def test_studies_take_turns_and_one_that_lacks_its_model_is_left_to_others(service):
    for name in "ab":
        service.submit(name, trials=4, model="kernel")
    service.submit("own", trials=2)
    assert service.start("worker", "--exit-when-done", fork=True).wait(120) == 0
    served = [line.split("'")[1] for line in service.logs().splitlines() if ": trial" in line]
    assert served in (list("abababab"), list("babababa"))
    assert "Leaving the study 'own' to other workers" in service.logs()
    assert [service.result(name).state for name in ("a", "b", "own")] == [
        "finished",
        "finished",
        "queued",
    ]


@only_postgres
def test_local_workers_get_the_password_by_the_environment(service):
    small_frame(12).to_csv(service.folder / "fleet.csv", index=False)
    service.hold("fit")
    flags = [*COST_FLAGS, "--study=s", "--trials=7", "--workers=3", service.plugin]
    tune = service.start("tune", "fleet.csv", *flags, fork=True)
    service.until(lambda: len(list(service.folder.glob("waiting-*"))) == 3)
    children = psutil.Process(tune.pid).children(recursive=True)
    arguments = " ".join(part for child in children for part in child.cmdline())
    service.release("fit")
    assert tune.wait(120) == 0
    assert (
        arguments.count("pdmopt worker") == 2
        and "s3cr" not in arguments
        and "--threads=1" in arguments
    )
    assert not any(child.is_running() for child in children)
    assert (counted(service.result()), len(service.trials())) == (7, 7)


@only_sqlite
def test_local_workers_hand_back_their_trials_and_exit_when_tune_is_killed(service):
    service.submit(trials=5)
    service.hold("fit")
    tune = service.start("tune", "--study=s", "--workers=2", service.plugin)
    service.until(lambda: len(list(service.folder.glob("waiting-*"))) == 2)
    children = psutil.Process(tune.pid).children(recursive=True)
    tune.kill()
    _, left = psutil.wait_procs(children, 20)
    left = [child for child in left if child.status() != psutil.STATUS_ZOMBIE]
    for child in left:
        child.kill()
    assert children and not left
    assert {trial.state for trial in service.trials()} == {TrialState.RUNNING, TrialState.WAITING}


@only_sqlite
def test_an_open_reader_does_not_block_workers(service):
    service.submit(trials=3)
    with service.database() as database, database.transaction(write=False) as connection:
        connection.execute(sql.text("SELECT * FROM trials")).all()
        assert service.worker("--exit-when-done").wait(120) == 0
    assert service.result().state == "finished"


@only_postgres
def test_a_wrong_password_or_a_stopped_server_is_bad_input_and_shows_no_password(service, postgres):
    wrong = service.url.replace("s3cr", "s3cr@x{}")
    refused = run("status", "--storage", wrong, status=2).stderr
    postgres.stop()
    try:
        unreachable = run("tune", "--demo", "--storage", service.url, status=2).stderr
    finally:
        postgres.start()
    assert "authentication failed" in refused and "Cannot open the database" in unreachable
    assert "s3cr" not in refused + unreachable and "x{}" not in refused


@only_sqlite
def test_a_study_deleted_under_a_worker_does_not_end_it(service):
    service.submit(trials=3)
    service.hold("fit")
    worker = service.worker()
    service.waiting()
    run("delete", "s", "--yes", "--storage", service.url)
    service.submit("next", trials=2, cc=500)
    service.release("fit")
    assert counted(service.finished("next")) == len(service.trials("next")) == 2
    assert worker.poll() is None
