"""A process that keeps up a worker's heartbeat while a library call blocks the worker's threads.

The worker writes a line to it at each beat. Only if those stop does it load the database's driver,
so until then it costs next to nothing. It ends with the worker, and is silent while the worker is
suspended. Run as a script, which imports nothing of pdmopt's at first.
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
    from pdmopt.service.workers.presence import sign_of_life

    backend = backend_of(Address(url))
    with backend.unpooled_engine().connect() as connection:
        at_once = connection.execution_options(isolation_level="AUTOCOMMIT")
        at_once.execute(sign_of_life(worker_id, backend.now))


def main() -> None:
    brief = json.loads(sys.stdin.readline())
    sys.path[:] = brief["path"]
    # On Windows, loading a library can hang while another thread reads the standard input.
    lines = os.fdopen(os.dup(0), "rb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    heard = threading.Event()

    def listen() -> None:
        for _ in lines:
            heard.set()
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        if heard.wait(brief["patience"]):
            heard.clear()
            continue
        with suppress(Exception):  # the database may be away, and the next try may work
            if _is_running(brief["pid"]):
                _beat(brief["url"], brief["worker_id"])


if __name__ == "__main__":
    main()
