"""Keeping the numerical libraries to a worker's share of the cores."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from threadpoolctl import ThreadpoolController

# Below this, starting and joining threads costs more than they save.
_ROWS_FOR_THREADS = 200_000


def fair_threads(n_rows: int, workers: int = 1) -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max((cores or 1) // workers, 1) if n_rows >= _ROWS_FOR_THREADS else 1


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
        torch = sys.modules.get("torch")
        before = torch.get_num_threads() if torch else 0
        with self._controller.limit(limits=self._threads):
            if torch:
                torch.set_num_threads(self._threads)
            try:
                yield
            finally:
                if torch:
                    torch.set_num_threads(before)
