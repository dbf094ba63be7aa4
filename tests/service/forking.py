"""Real pdmopt processes that are forked after the imports, which take most of a start's time."""

import multiprocessing
import os
import sys
import time

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(
    [
        "pdmopt.cli",
        "pdmopt.reports.publishing",
        "pdmopt.service.workers.worker",
        "optuna.storages._rdb.models",
        "alembic.command",
        "psycopg",
        "pymysql",
    ]
)


def _run(arguments, patch, folder, environment, log):
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    time.tzset()
    output = os.open(log, os.O_WRONLY | os.O_APPEND)
    os.dup2(output, 1)
    os.dup2(output, 2)
    sys.argv = ["pdmopt", *arguments]
    exec(f"{patch}\nfrom pdmopt.cli import main\nmain()", {})


class Forked:
    """The part of `subprocess.Popen` that the tests use."""

    def __init__(self, arguments, patch, folder, environment, log):
        log.touch()
        self._process = _CONTEXT.Process(
            target=_run, args=(arguments, patch, folder, environment, log)
        )
        self._process.start()
        self.pid = self._process.pid
        self.terminate = self._process.terminate
        self.kill = self._process.kill

    def send_signal(self, number):
        os.kill(self.pid, number)

    def poll(self):
        return self._process.exitcode

    def wait(self, seconds=None):
        self._process.join(seconds)
        assert self.poll() is not None, "still running"
        return self.poll()
