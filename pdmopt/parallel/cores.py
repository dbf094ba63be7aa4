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
# Rows times trials. A smaller search is over about as soon as a pool process has started.
_MIN_WORK_FOR_POOL = 50_000
# Sensor values, summed over the pool. Each process copies the folds, at about 45 bytes a value.
_MAX_CELLS_IN_POOL = 25_000_000
# The files that hold the CPU quota and its period, in cgroup v2 and in cgroup v1.
_QUOTA_FILES = (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"])
_MODULES = ("pdmopt.optimizer.crossfit", "pdmopt.models.families.blend")


def available_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    # A container sees all cores of its host, but may have a quota. No quota reads "max" or -1.
    for files in _QUOTA_FILES:
        with suppress(OSError, ValueError):
            text = " ".join(Path("/sys/fs/cgroup", name).read_text() for name in files)
            quota, period = map(int, text.split())
            if quota > 0:
                return min(cores or 1, max(round(quota / period), 1))
    return cores or 1


def fair_threads(n_rows: int, workers: int = 1) -> int:
    return max(available_cores() // workers, 1) if n_rows >= _ROWS_FOR_THREADS else 1


def useful_pool_size(n_rows: int, n_sensors: int, trials: int | None) -> int:
    """How many pool processes are worth starting and fit into memory, whatever the cores."""
    if n_rows * (trials or DEFAULT_TRIALS) < _MIN_WORK_FOR_POOL:
        return 0
    return _MAX_CELLS_IN_POOL // (n_rows * n_sensors)


def start_pool(
    pool: ProcessPool,
    most: int,
    *,
    cores: int | None = None,
    folds: int = DEFAULT_FOLDS,
    models: Iterable[str] = LIBRARIES,
) -> None:
    """Resize the pool to one process per core and at most one per fold, counting the caller."""
    count = min(most, (cores or available_cores()) - 1, folds - 1)
    pool.resize(count, [*_MODULES, *(LIBRARIES[name] for name in models if name in LIBRARIES)])
