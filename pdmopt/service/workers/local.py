"""Extra worker processes on this machine, for `tune --workers N`."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from pdmopt.parallel.pool import THREAD_VARIABLES
from pdmopt.service.storage.address import STORAGE_VARIABLE, Address
from pdmopt.service.workers.interrupts import STAY_VARIABLE

_EXIT_SECONDS = 15
# On Windows `terminate` kills at once, so there only the removal of a folder ends the workers.
_TERMINATE_IS_GENTLE = os.name != "nt"


@contextmanager
def local_workers(
    count: int, address: Address, study: str, *, threads: int, plugins: Sequence[str]
) -> Iterator[None]:
    """Run `count` workers for the study, and end any that are left afterwards."""
    if not count:
        yield
        return
    command = [sys.executable, "-P", "-m", "pdmopt", "worker", "--exit-when-done", "--quiet"]
    command += [f"--study={study}", f"--threads={threads}", *(f"--plugin={p}" for p in plugins)]
    # The URL goes by the environment, because anyone can read a process's arguments.
    environment = os.environ | dict.fromkeys(THREAD_VARIABLES, str(threads))
    environment[STORAGE_VARIABLE] = address.with_password
    children: list[subprocess.Popen[bytes]] = []
    try:
        with tempfile.TemporaryDirectory(prefix="pdmopt-") as environment[STAY_VARIABLE]:
            for _ in range(count):
                child = subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL)
                children.append(child)
            yield
    finally:
        for child in children if _TERMINATE_IS_GENTLE else ():
            child.terminate()
        for child in children:
            try:
                child.wait(_EXIT_SECONDS)
            except subprocess.TimeoutExpired:
                child.kill()
                child.wait()
