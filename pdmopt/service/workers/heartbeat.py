"""A worker's sign of life, sent from a thread that outlasts any outage, or by its stand-in."""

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

from pdmopt.service.storage.database import Database
from pdmopt.service.storage.tables import workers
from pdmopt.service.workers.presence import Offer, sign_of_life

PERIOD = 2.0
# A worker that has been silent for this long is taken to be dead.
GRACE = 20.0
_FORGOTTEN_AFTER = 24 * 3600


class Heartbeat:
    def __init__(self, database: Database, offer: Offer | None = None) -> None:
        self.worker_id = uuid.uuid4().hex
        self.offer = offer or Offer()
        self._database = database
        self._last = self._unbroken_since = time.monotonic()
        self._joining = threading.Lock()

    @property
    def may_judge_others(self) -> bool:
        """After an outage everyone looks dead, so they first get time to report back."""
        now = time.monotonic()
        return now - self._last < 3 * PERIOD and now - self._unbroken_since > GRACE / 2

    @contextmanager
    def beating(self) -> Iterator[None]:
        stopped = threading.Event()

        def keep_beating(reassure: Callable[[], None]) -> None:
            while not stopped.wait(PERIOD):
                reassure()
                try:
                    self.beat()
                except SQLAlchemyError:
                    self._last = -GRACE

        with self._stand_in() as reassure:
            thread = threading.Thread(target=keep_beating, args=(reassure,), daemon=True)
            thread.start()
            try:
                yield
            finally:
                stopped.set()
                thread.join(PERIOD)

    @contextmanager
    def _stand_in(self) -> Iterator[Callable[[], None]]:
        """Start one, and give the function that tells it that it is not needed yet."""
        command = [sys.executable, "-P", str(Path(__file__).with_name("heartbeat_process.py"))]
        try:
            process = subprocess.Popen(
                command,
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )
        except OSError:  # where no process can be started, the thread has to do
            yield lambda: None
            return

        def tell(line: str = "") -> None:
            assert process.stdin is not None
            with suppress(OSError, ValueError):
                process.stdin.write(f"{line}\n".encode())

        # The URL goes by the pipe, because anyone can read a process's arguments.
        brief = {"url": self._database.address.with_password, "path": list(map(str, sys.path))}
        who = {"worker_id": self.worker_id, "pid": os.getpid(), "patience": 2 * PERIOD}
        with process:
            try:
                tell(json.dumps(brief | who))
                yield tell
            finally:
                process.kill()

    def announce(self, offer: Offer) -> None:
        own = workers.update().where(workers.c.id == self.worker_id)
        self._database.at_once(own.values(offer=offer.dump()))
        self.offer = offer

    def sign_off(self) -> None:
        long_dead = workers.c.seen_at < self._database.now - _FORGOTTEN_AFTER
        gone = workers.delete().where(long_dead | (workers.c.id == self.worker_id))
        with suppress(SQLAlchemyError):
            self._database.at_once(gone)

    def beat(self) -> None:
        # Not in a transaction: this thread may be stalled at any point, and would keep its lock.
        database = self._database
        with self._joining:
            if not database.at_once(sign_of_life(self.worker_id, database.now)):
                who = {"id": self.worker_id, "host": socket.gethostname(), "pid": os.getpid()}
                row = workers.insert().values(**who, seen_at=database.now, offer=self.offer.dump())
                database.at_once(row)
        now = time.monotonic()
        if now - self._last > 3 * PERIOD:
            self._unbroken_since = now
        self._last = now
