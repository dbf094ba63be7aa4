"""A worker's sign of life, sent from a thread that outlasts any outage."""

import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from sqlalchemy.exc import SQLAlchemyError

from pdmopt.service.database import Database
from pdmopt.service.tables import workers

PERIOD = 2.0
# A worker that has been silent for this long is taken to be dead.
GRACE = 20.0


class Heartbeat:
    def __init__(self, database: Database) -> None:
        self.worker_id = uuid.uuid4().hex
        self._database = database
        self._last = self._unbroken_since = time.monotonic()

    @property
    def may_judge_others(self) -> bool:
        """After an outage everyone looks dead, so they first get time to report back."""
        now = time.monotonic()
        return now - self._last < 3 * PERIOD and now - self._unbroken_since > GRACE / 2

    @contextmanager
    def beating(self) -> Iterator[None]:
        stopped = threading.Event()

        def keep_beating() -> None:
            while not stopped.wait(PERIOD):
                try:
                    self.beat()
                except SQLAlchemyError:
                    self._last = -GRACE

        thread = threading.Thread(target=keep_beating, daemon=True)
        thread.start()
        try:
            yield
        finally:
            stopped.set()
            thread.join(PERIOD)

    def sign_off(self) -> None:
        with suppress(SQLAlchemyError), self._database.transaction() as connection:
            long_dead = workers.c.seen_at < self._database.now - 24 * 3600
            connection.execute(workers.delete().where(long_dead | (workers.c.id == self.worker_id)))

    def beat(self) -> None:
        seen = {"seen_at": self._database.now}
        with self._database.transaction() as connection:
            own = workers.update().where(workers.c.id == self.worker_id)
            if not connection.execute(own.values(seen)).rowcount:
                who = {"id": self.worker_id, "host": socket.gethostname(), "pid": os.getpid()}
                connection.execute(workers.insert().values(**who, **seen))
        now = time.monotonic()
        if now - self._last > 3 * PERIOD:
            self._unbroken_since = now
        self._last = now
