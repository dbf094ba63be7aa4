"""A worker's heartbeat, sent by a thread, or by a backup process while that thread is blocked."""

import json
import os
import socket
import subprocess
import sys
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sqlalchemy.exc import SQLAlchemyError

from pdmopt.parallel.interpreter import python_executable
from pdmopt.service.storage.database import Database
from pdmopt.service.storage.tables import workers
from pdmopt.service.workers.capabilities import Capabilities, heartbeat_update

HEARTBEAT_INTERVAL = 2.0
# A worker without a heartbeat for this many seconds counts as dead.
GRACE_PERIOD = 20.0
_DEAD_ROWS_KEPT_SECONDS = 24 * 3600


class Heartbeat:
    def __init__(self, database: Database, capabilities: Capabilities | None = None) -> None:
        self.worker_id = uuid.uuid4().hex
        self.capabilities = capabilities or Capabilities()
        self._database = database
        self._last_beat = self._connected_since = time.monotonic()
        self._lock = threading.Lock()

    @property
    def may_expire_leases(self) -> bool:
        """After an outage all workers look dead, so they get half a grace period to reconnect."""
        return self._is_connected() and time.monotonic() - self._connected_since > GRACE_PERIOD / 2

    def _is_connected(self) -> bool:
        return time.monotonic() - self._last_beat < 3 * HEARTBEAT_INTERVAL

    @contextmanager
    def running(self) -> Iterator[None]:
        stopped = threading.Event()

        def keep_beating(ping_backup: Callable[[], None]) -> None:
            while not stopped.wait(HEARTBEAT_INTERVAL):
                ping_backup()
                try:
                    self.beat()
                except Exception:  # if this thread ended, the worker would count as dead
                    self._last_beat = -GRACE_PERIOD

        with self._backup_process() as ping_backup:
            thread = threading.Thread(target=keep_beating, args=(ping_backup,), daemon=True)
            thread.start()
            try:
                yield
            finally:
                stopped.set()
                thread.join(HEARTBEAT_INTERVAL)

    @contextmanager
    def _backup_process(self) -> Iterator[Callable[[], None]]:
        """Start heartbeat_process.py, and yield the function that tells it to stay idle."""
        try:
            process = subprocess.Popen(
                [python_executable(), "-P", Path(__file__).with_name("heartbeat_process.py")],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )
        except OSError:  # if no process can be started, only the thread beats
            yield lambda: None
            return

        def send(line: str = "") -> None:
            assert process.stdin is not None
            with suppress(OSError, ValueError):
                process.stdin.write(f"{line}\n".encode())

        # The URL goes through the pipe, because anyone can read a process's arguments.
        settings = {"url": self._database.address.with_password, "path": list(map(str, sys.path))}
        worker = {"worker_id": self.worker_id, "pid": os.getpid(), "wait": 2 * HEARTBEAT_INTERVAL}
        with process:
            try:
                send(json.dumps(settings | worker))
                yield send
            finally:
                process.kill()

    def announce(self, capabilities: Capabilities) -> None:
        own = workers.update().where(workers.c.id == self.worker_id)
        self._database.autocommit(own.values(offer=capabilities.dump()))
        self.capabilities = capabilities

    def deregister(self) -> None:
        long_dead = workers.c.seen_at < self._database.now - _DEAD_ROWS_KEPT_SECONDS
        gone = workers.delete().where(long_dead | (workers.c.id == self.worker_id))
        with suppress(SQLAlchemyError):
            self._database.autocommit(gone)

    def beat(self) -> None:
        # Not in a transaction: this thread may be blocked at any point, and would keep its lock.
        database = self._database
        with self._lock:
            if not database.autocommit(heartbeat_update(self.worker_id, database.now)):
                who = {"id": self.worker_id, "host": socket.gethostname(), "pid": os.getpid()}
                row = workers.insert().values(**who, offer=self.capabilities.dump())
                database.autocommit(row.values(seen_at=database.now))
        if not self._is_connected():
            self._connected_since = time.monotonic()
        self._last_beat = time.monotonic()
