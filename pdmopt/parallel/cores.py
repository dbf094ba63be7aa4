"""How many of this machine's cores a study uses, and in which way."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from pdmopt.models.libraries import LIBRARIES
from pdmopt.options.search import DEFAULT_FOLDS, DEFAULT_TRIALS
from pdmopt.parallel.pool import ProcessPool

# Below this, starting and joining threads costs more than they save.
_ROWS_FOR_THREADS = 200_000
# Rows times trials. A smaller search is over about as soon as a helper has started.
_WORK_FOR_HELPERS = 50_000
# Readings of sensors, over all helpers. Each helper has its own folds, at about 45 bytes for each.
_CELLS_IN_HELPERS = 25_000_000
_CPU_QUOTA = Path("/sys/fs/cgroup/cpu.max")
_MODULES = ("pdmopt.optimizer.crossfit", "pdmopt.models.families.blend")


def available_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    # A container sees all cores of its host, but may have a quota. Without one this reads "max".
    with suppress(OSError, ValueError):
        quota, period = map(int, _CPU_QUOTA.read_text().split())
        return min(cores or 1, max(round(quota / period), 1))
    return cores or 1


def fair_threads(n_rows: int, workers: int = 1) -> int:
    return max(available_cores() // workers, 1) if n_rows >= _ROWS_FOR_THREADS else 1


def useful_pool_size(n_rows: int, n_sensors: int, trials: int | None) -> int:
    """As many as pay for their start and fit into memory, whatever the cores."""
    if n_rows * (trials or DEFAULT_TRIALS) < _WORK_FOR_HELPERS:
        return 0
    return _CELLS_IN_HELPERS // (n_rows * n_sensors)


def start_pool(
    pool: ProcessPool,
    most: int,
    *,
    cores: int | None = None,
    folds: int = DEFAULT_FOLDS,
    models: Iterable[str] = LIBRARIES,
) -> None:
    """Have one process for each core, the caller's included, but none more than there are folds."""
    count = min(most, (cores or available_cores()) - 1, folds - 1)
    pool.resize(count, [*_MODULES, *(LIBRARIES[name] for name in models if name in LIBRARIES)])
