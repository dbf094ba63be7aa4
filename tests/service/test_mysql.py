"""The outages that are particular to MySQL."""

import threading

import pytest
import sqlalchemy as sql

from pdmopt.service.storage import tables
from pdmopt.service.workers import heartbeat
from tests.service.servers import on

pytestmark = on("mysql")


def restart_at_next_reset(database, server):
    """The connection is lost as SQLAlchemy resets it, where it does not wrap the driver's error."""
    restarted = threading.Event()

    def restart(*_):
        server.stop()
        server.start()
        restarted.set()

    sql.event.listen(database._engine, "reset", restart, once=True)
    return restarted


def test_the_heartbeat_thread_outlives_a_restart(service, mysql, monkeypatch):
    monkeypatch.setattr(heartbeat, "HEARTBEAT_INTERVAL", 0.1)
    monkeypatch.setattr("sys.executable", "/no/backup/process")
    crashes = []
    monkeypatch.setattr(threading, "excepthook", crashes.append)

    def seen_at():
        with database.transaction(write=False) as connection:
            return connection.scalar(sql.select(tables.workers.c.seen_at))

    with service.database() as database:
        beats = heartbeat.Heartbeat(database)
        beats.beat()
        restarted = restart_at_next_reset(database, mysql)
        with beats.running():
            service.until(restarted.is_set)
            last = seen_at()
            service.until(lambda: crashes or seen_at() != last)
    assert not crashes


def test_a_restart_during_a_workers_first_heartbeat_counts_as_an_outage(service, mysql):
    with service.database() as database:
        restart_at_next_reset(database, mysql)
        with pytest.raises(sql.exc.DBAPIError) as raised:
            heartbeat.Heartbeat(database).beat()
        assert database.is_outage(raised.value)


@pytest.mark.parametrize(
    ("close", "reopen"),
    [
        ("SET GLOBAL offline_mode = ON", "SET GLOBAL offline_mode = OFF"),
        ("ALTER USER pdmopt ACCOUNT LOCK", "ALTER USER pdmopt ACCOUNT UNLOCK"),
    ],
    ids=["offline", "locked"],
)
def test_a_worker_waits_while_the_server_refuses_connections(service, mysql, close, reopen):
    service.submit(trials=2)
    service.hold("fit")
    worker = service.worker("--exit-when-done")
    service.waiting()
    mysql.admin(close)
    try:
        if "LOCK" in close:
            mysql.stop()
            mysql.start()
        service.release("fit")
        service.until(lambda: "Waiting for the database" in service.logs() or worker.poll())
    finally:
        mysql.admin(reopen)
    assert worker.wait(120) == 0, service.logs()
    assert (service.result().trials.complete, len(service.trials())) == (2, 2)
