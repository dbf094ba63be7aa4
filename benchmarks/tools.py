"""Measuring and printing."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple, TypeVar

T = TypeVar("T")
PDMOPT = [sys.executable, "-m", "pdmopt"]


class Usage(NamedTuple):
    wall: float
    cpu: float
    gigabytes: float
    output: str


def measure(command: Sequence[object]) -> Usage:
    """What a whole process takes, start-up included."""
    start = time.perf_counter()
    with tempfile.TemporaryFile("w+") as log:
        streams = {"stdout": subprocess.PIPE, "stderr": log, "text": True}
        with subprocess.Popen(list(map(str, command)), **streams) as process:
            output = process.stdout.read()
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            log.seek(0)
            raise RuntimeError(f"{command} ended with status {status}:\n{log.read()}")
    cpu = usage.ru_utime + usage.ru_stime
    return Usage(time.perf_counter() - start, cpu, usage.ru_maxrss / 2**20, output)


def in_new_process(function: Callable[..., object], *arguments: object) -> Usage:
    """Call a module's function with literal arguments; `output` is the repr of its result."""
    call = f"from {function.__module__} import {function.__name__} as f; print(f(*{arguments!r}))"
    return measure([sys.executable, "-c", call])


def in_processes(function: Callable[..., T], jobs: Sequence[tuple]) -> Iterator[T]:
    """The function of each job's arguments, in order, on all cores or on $PDMOPT_JOBS of them."""
    count = int(os.environ.get("PDMOPT_JOBS", 0)) or None
    with ProcessPoolExecutor(count, mp_context=get_context("spawn")) as processes:
        yield from processes.map(function, *zip(*jobs, strict=True))


def release_command() -> list[str]:
    if "PDMOPT_RELEASE" not in os.environ:
        sys.exit("Set PDMOPT_RELEASE to a checkout of the release to compare with.")
    return ["env", "-C", os.environ["PDMOPT_RELEASE"], "-u", "PYTHONPATH", *PDMOPT]


def fastest(action: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return min(times)


def paired(first: Sequence[float], second: Sequence[float], digits: int) -> list[str]:
    """Each side's median, and the median ratio with its range.

    The runs should alternate, so that a machine whose speed drifts affects both sides alike.
    """
    ratios = [b / a for a, b in zip(first, second, strict=True)]
    ratio = f"{statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"
    return [*(f"{statistics.median(side):.{digits}f}" for side in (first, second)), ratio]


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Rows are printed as they come."""
    print(f"| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()


def data_dir() -> Path:
    if "PDMOPT_DATA_DIR" not in os.environ:
        sys.exit("Set PDMOPT_DATA_DIR to the folder of public data; see docs/development.md.")
    return Path(os.environ["PDMOPT_DATA_DIR"]).resolve()
