"""Keeping the numerical libraries to a worker's share of the cores."""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import TypeVar

from threadpoolctl import ThreadpoolController

T = TypeVar("T")

# Below this, starting and joining threads costs more than they save.
_ROWS_FOR_THREADS = 200_000
# BLAS's and torch's limits are the whole process's: one thread at a time sets and restores them.
_PROCESS_LIMITS = threading.Lock()


def fair_cores(workers: int = 1) -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max((cores or 1) // workers, 1)


def fair_threads(n_rows: int, workers: int = 1) -> int:
    return fair_cores(workers) if n_rows >= _ROWS_FOR_THREADS else 1


class ThreadLimit:
    """`threads` limits a library's own, and `lanes` the folds that are fitted at once."""

    def __init__(self, threads: int, lanes: int = 1) -> None:
        self._threads, self._lanes = threads, lanes
        self._modules_seen = 0
        self._controller: ThreadpoolController | None = None

    def map(self, work: Callable[[int], T], folds: range, *, side_by_side: bool) -> list[T]:
        """Side by side, each fold's libraries get one thread, so no result depends on the cores."""
        if not side_by_side:
            with self.applied():
                return [work(fold) for fold in folds]

        def in_lane(fold: int) -> T:
            with self.applied(1):
                return work(fold)

        with self.applied(1):
            if min(self._lanes, len(folds)) < 2 or _runtimes_clash():
                return [work(fold) for fold in folds]
            pool = ThreadPoolExecutor(self._lanes, thread_name_prefix="pdmopt-fold")
            try:
                return list(pool.map(in_lane, folds))
            finally:
                # An interrupted worker hands its trial back without waiting for the fold.
                pool.shutdown(wait=False, cancel_futures=True)

    @contextmanager
    def applied(self, most: int | None = None) -> Iterator[None]:
        """Limit BLAS, OpenMP and torch, and give the caller's settings back afterwards."""
        # Finding the libraries is slow, and only an import can bring a new one.
        if self._controller is None or len(sys.modules) != self._modules_seen:
            self._controller, self._modules_seen = ThreadpoolController(), len(sys.modules)
        blas, openmp = (self._controller.select(user_api=api) for api in ("blas", "openmp"))
        allowed = most or self._threads
        threads = 1 if _runtimes_clash() else allowed
        with ExitStack() as limits:
            if _PROCESS_LIMITS.acquire(blocking=False):
                limits.callback(_PROCESS_LIMITS.release)
                limits.enter_context(blas.limit(limits=allowed))
                if "torch" in sys.modules:
                    limits.enter_context(_torch_limit(threads))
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
