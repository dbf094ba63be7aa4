"""A process pool, so that one search can use several cores.

A job gives the same result wherever it runs, and the caller runs any job that the pool has not
begun or could not finish. So the pool changes the time that a search takes, and nothing else.

Threads were slower than one core, forking is unsafe beside threads and OpenMP, and the spawning of
`multiprocessing` would run the user's script again. This module imports little, to start early.
"""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any, Generic, TypeVar

from pdmopt.parallel.interpreter import python_executable

T = TypeVar("T")

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
# A whole result fits into the pipe, so that a pool process need not wait for the caller's GIL.
_PIPE_BYTES = 2**20
# On Windows, Ctrl-C cannot end a wait.
_WAKE_SECONDS = 0.2


@dataclass(eq=False, repr=False)
class Job(Generic[T]):
    """`function(data, *arguments)`. The caller runs a `reserved` job only if the pool is empty."""

    pool: ProcessPool
    function: Callable[..., T]
    data: object
    arguments: tuple[Any, ...]
    reserved: bool
    answer: list[T] = field(default_factory=list)

    def result(self) -> T:
        self.pool.wait_for(self)
        if not self.answer:
            self.run_here()
        return self.answer[0]

    def run_here(self) -> None:
        self.answer.append(self.function(self.data, *self.arguments))

    def cancel(self) -> None:
        self.pool.withdraw(self)


class ProcessPool:
    """Empty until `resize` is called. In an empty pool, a job runs when its result is asked for."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._processes: list[subprocess.Popen[bytes]] = []
        self._waiting: list[Job[Any]] = []
        self._begun: list[Job[Any]] = []

    def __enter__(self) -> ProcessPool:
        return self

    def __exit__(self, *_: object) -> None:
        self.resize(0)

    @property
    def count(self) -> int:
        return len(self._processes)

    def resize(self, count: int, modules: Sequence[str] = ()) -> None:
        """Start or end processes. A new one imports the `modules` before it takes a job."""
        for process in self._processes[count:]:
            self._end(process)
        # Where the system allows no more processes, the search goes on without them.
        with suppress(OSError):
            for _ in range(count - self.count):
                process = _start(modules)
                self._processes.append(process)
                threading.Thread(target=self._feed, args=(process,), daemon=True).start()

    def submit(
        self, function: Callable[..., T], data: object, *arguments: object, reserved: bool = False
    ) -> Job[T]:
        """A process keeps the last `data`, and is not sent the same object again."""
        job = Job(self, function, data, arguments, reserved)
        with self._changed:
            if self._processes:
                self._waiting.append(job)
                self._changed.notify_all()
        return job

    def withdraw(self, job: Job[Any]) -> None:
        with self._changed, suppress(ValueError):
            self._waiting.remove(job)

    def wait_for(self, job: Job[Any]) -> None:
        """Run other jobs here, until this one is done or is left to the caller."""
        while True:
            with self._changed:
                promised = job.reserved and self._processes and job in self._waiting
                if not promised and job not in self._begun:
                    return self.withdraw(job)
                other = next((each for each in self._waiting if not each.reserved), None)
                if other is None:
                    self._changed.wait(_WAKE_SECONDS)
                    continue
                self._waiting.remove(other)
            # An error is raised again when that job's own result is asked for.
            with suppress(Exception):
                other.run_here()

    def _take(self, process: subprocess.Popen[bytes]) -> Job[Any] | None:
        with self._changed:
            self._changed.wait_for(lambda: self._waiting or process not in self._processes)
            if process not in self._processes:
                return None
            job = max(self._waiting, key=lambda each: each.reserved)
            self._waiting.remove(job)
            self._begun.append(job)
            return job

    def _feed(self, process: subprocess.Popen[bytes]) -> None:
        requests = process.stdin
        answers = process.stdout
        known = None
        assert requests and answers
        try:
            # Whatever goes wrong with a process, the caller does its work.
            with suppress(Exception), requests, answers:
                pickle.load(answers)
                while job := self._take(process):
                    try:
                        data = [] if job.data is known else [job.data]
                        known = job.data
                        requests.write(pickle.dumps((job.function, data, job.arguments), 5))
                        requests.flush()
                        job.answer = pickle.load(answers)
                    finally:
                        with self._changed:
                            self._begun.remove(job)
                            self._changed.notify_all()
        finally:
            self._end(process)

    def _end(self, process: subprocess.Popen[bytes]) -> None:
        with self._changed:
            self._processes = [each for each in self._processes if each is not process]
            self._changed.notify_all()
        process.kill()
        process.wait()


def _start(modules: Sequence[str]) -> subprocess.Popen[bytes]:
    program = f"import sys; sys.path[:] = {[*map(str, sys.path)]!a}; "
    program += f"from {__name__} import serve; serve({[*modules]!a})"
    process = subprocess.Popen(
        [python_executable(), "-c", program],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | dict.fromkeys(THREAD_VARIABLES, "1"),
    )
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError):
            for pipe in filter(None, (process.stdin, process.stdout)):
                fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
    return process


def serve(modules: Sequence[str]) -> None:
    """The main loop of a pool process. It ends when its input closes, as when the caller dies."""
    answers = os.fdopen(os.dup(1), "wb")
    data = None
    os.dup2(2, 1)  # a library may print
    for module in modules:
        with suppress(Exception):
            import_module(module)
    answer: list[object] = []
    while True:
        answers.write(pickle.dumps(answer, 5))
        answers.flush()
        function, new, arguments = pickle.load(sys.stdin.buffer)
        data = new[0] if new else data
        answer = []
        with suppress(Exception):  # the caller runs into the same error, with its traceback
            answer = [function(data, *arguments)]
