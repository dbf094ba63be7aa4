"""Limiting the numerical libraries to a worker's share of the cores."""

import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

# The limits of BLAS and torch are process-wide, so one thread at a time sets and restores them.
_PROCESS_LIMITS = threading.Lock()


class ThreadLimit:
    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._modules_seen = 0
        self._controller: ThreadpoolController | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return shared_limit, (self._threads,)

    @contextmanager
    def applied(self) -> Iterator[None]:
        """Limit BLAS, OpenMP and torch, and give the caller's settings back afterwards."""
        # Finding the libraries is slow, and only an import can bring a new one.
        if self._controller is None or len(sys.modules) != self._modules_seen:
            self._controller = ThreadpoolController()
            self._modules_seen = len(sys.modules)
        blas, openmp = (self._controller.select(user_api=api) for api in ("blas", "openmp"))
        threads = 1 if _runtimes_clash() else self._threads
        with ExitStack() as limits:
            if _PROCESS_LIMITS.acquire(blocking=False):
                limits.callback(_PROCESS_LIMITS.release)
                limits.enter_context(blas.limit(limits=self._threads))
                if "torch" in sys.modules:
                    limits.enter_context(_torch_limit(threads))
            # OpenMP's limit is per thread.
            limits.enter_context(openmp.limit(limits=threads))
            yield


@cache
def shared_limit(threads: int) -> ThreadLimit:
    return ThreadLimit(threads)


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
