"""A backup process that sends a worker's heartbeat while a library call holds the worker's GIL.

The worker writes a line to it at each beat. It loads the database driver only once those lines
stop, so it is normally idle and small. It exits with the worker, and sends nothing while the worker
is suspended. It runs as a script, so that it imports nothing of pdmopt's at first.
"""

import json
import os
import sys
import threading
from contextlib import suppress


def _is_running(pid: int) -> bool:
    import psutil

    # A child that the worker forked may keep the pipe open after the worker has died.
    worker = next((each for each in psutil.Process().parents() if each.pid == pid), None)
    if worker is None:
        os._exit(0)
    return worker.status() not in (psutil.STATUS_STOPPED, psutil.STATUS_TRACING_STOP)


def _beat(url: str, worker_id: str) -> None:
    from pdmopt.service.storage.address import Address
    from pdmopt.service.storage.backends import backend_of
    from pdmopt.service.workers.capabilities import heartbeat_update

    backend = backend_of(Address(url))
    with backend.unpooled_engine().connect() as connection:
        autocommit = connection.execution_options(isolation_level="AUTOCOMMIT")
        autocommit.execute(heartbeat_update(worker_id, backend.now))


def main() -> None:
    settings = json.loads(sys.stdin.readline())
    sys.path[:] = settings["path"]
    # On Windows, loading a library can hang while another thread reads the standard input.
    lines = os.fdopen(os.dup(0), "rb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    pinged = threading.Event()

    def listen() -> None:
        for _ in lines:
            pinged.set()
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        if pinged.wait(settings["wait"]):
            pinged.clear()
            continue
        with suppress(Exception):  # the database may be down, and the next try may work
            if _is_running(settings["pid"]):
                _beat(settings["url"], settings["worker_id"])


if __name__ == "__main__":
    main()
