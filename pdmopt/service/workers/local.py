"""Extra worker processes on this machine, for `tune --workers N`."""

import os
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from pdmopt.errors import InputError
from pdmopt.parallel.interpreter import python_executable
from pdmopt.parallel.pool import THREAD_VARIABLES
from pdmopt.service.storage.address import STORAGE_VARIABLE, Address
from pdmopt.service.workers.interrupts import CHILD_VARIABLE

_EXIT_SECONDS = 15


@contextmanager
def local_workers(
    count: int, address: Address, study: str, *, threads: int, plugins: Sequence[str]
) -> Iterator[None]:
    """Run `count` workers for the study. They exit when the block ends or this process dies."""
    arguments = ["-P", "-m", "pdmopt", "worker", "--exit-when-done", "--quiet"]
    arguments += [f"--study={study}", f"--threads={threads}", *(f"--plugin={p}" for p in plugins)]
    # The URL goes by the environment, because anyone can read a process's arguments.
    environment = os.environ | dict.fromkeys(THREAD_VARIABLES, str(threads))
    environment |= {STORAGE_VARIABLE: address.with_password, CHILD_VARIABLE: "1"}
    children: list[subprocess.Popen[bytes]] = []
    try:
        for _ in range(count):
            children.append(_start(arguments, environment))
        yield
    finally:
        # A line asks a worker to exit. On Windows, `terminate` would kill it in mid-trial.
        for child in children:
            assert child.stdin
            with suppress(OSError), child.stdin:
                child.stdin.write(b"\n")
        for child in children:
            with suppress(subprocess.TimeoutExpired):
                child.wait(_EXIT_SECONDS)
            child.kill()
            child.wait()


def _start(arguments: list[str], environment: dict[str, str]) -> subprocess.Popen[bytes]:
    try:
        command = [python_executable(), *arguments]
        return subprocess.Popen(
            command, env=environment, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL
        )
    except OSError as error:
        raise InputError(
            f"Cannot start another worker: {error}. Use workers=1, and start any others with "
            "pdmopt worker."
        ) from error
