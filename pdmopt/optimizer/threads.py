"""Keeping the numerical libraries to a worker's share of the cores."""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager

from threadpoolctl import ThreadpoolController

# Below this, starting and joining threads costs more than they save.
_ROWS_FOR_THREADS = 200_000


def fair_threads(n_rows: int, workers: int = 1) -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max((cores or 1) // workers, 1) if n_rows >= _ROWS_FOR_THREADS else 1


class Shared:
    """A setting of the whole process: the first thread to come makes it, and the last undoes it."""

    def __init__(self) -> None:
        self._lock, self._holders, self._undo = threading.Lock(), 0, ExitStack()

    @contextmanager
    def held(self, setting: Callable[[], AbstractContextManager[object]]) -> Iterator[None]:
        with self._lock:
            if not self._holders:
                self._undo.enter_context(setting())
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    self._undo.close()


_BLAS, _TORCH = Shared(), Shared()


class ThreadLimit:
    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._modules_seen = 0
        self._controller: ThreadpoolController | None = None

    @contextmanager
    def applied(self) -> Iterator[None]:
        """Limit BLAS, OpenMP and torch, and give the caller's settings back afterwards."""
        # Finding the libraries is slow, and only an import can bring a new one.
        if self._controller is None or len(sys.modules) != self._modules_seen:
            self._controller, self._modules_seen = ThreadpoolController(), len(sys.modules)
        blas, openmp = (self._controller.select(user_api=api) for api in ("blas", "openmp"))
        threads = 1 if _runtimes_clash() else self._threads
        with ExitStack() as limits:
            limits.enter_context(_BLAS.held(lambda: blas.limit(limits=self._threads)))
            if "torch" in sys.modules:
                limits.enter_context(_TORCH.held(lambda: _torch_limit(threads)))
            # OpenMP's limit is each thread's own.
            limits.enter_context(openmp.limit(limits=threads))
            yield


def _runtimes_clash() -> bool:
    """On macOS, torch and LightGBM each bring an OpenMP, whose threads are reported to crash."""
    return sys.platform == "darwin" and {"torch", "lightgbm"} <= sys.modules.keys()


@contextmanager
def _torch_limit(threads: int) -> Iterator[None]:
    torch = sys.modules["torch"]
    before = torch.get_num_threads()
    torch.set_num_threads(threads)
    try:
        yield
    finally:
        torch.set_num_threads(before)
