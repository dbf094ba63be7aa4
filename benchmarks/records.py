"""Reading a historian's long export together with a log of work orders."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from benchmarks.tools import in_new_process, paired, table
from pdmopt.options.reading import ReadOptions
from pdmopt.records.reader import read_fleet

TAGS, HOURS, ENTRIES_PER_MACHINE = 10, 1000, 50
PAIRS = 5
_HOUR = 3600
_START = 1_704_067_200


def write_records(folder: str, n_machines: int, staggered: bool) -> None:
    """10,000 rows and 50 entries for each machine, in order of time as a historian has them."""
    rng = np.random.default_rng(0)
    machines = pa.array([f"M{number:04}" for number in range(n_machines)])
    hour, tag, machine = np.indices((HOURS, TAGS, n_machines)).reshape(3, -1)
    readings = {
        "machine": machines.take(machine),
        "timestamp": pa.array(_START + _HOUR * hour + 60 * tag * staggered, pa.timestamp("s")),
        "tag": pa.array([f"sensor_{number}" for number in range(TAGS)]).take(tag),
        "value": rng.normal(50, 5, len(tag)).round(3),
    }
    life = HOURS // ENTRIES_PER_MACHINE
    entry, machine = np.indices((ENTRIES_PER_MACHINE, n_machines)).reshape(2, -1)
    hour = life * entry + rng.integers(life // 4, 3 * life // 4, len(entry))
    log = {
        "machine": machines.take(machine),
        "timestamp": pa.array(_START + _HOUR * hour + _HOUR // 2, pa.timestamp("s")),
    }
    for name, columns in (("readings", readings), ("failures", log)):
        csv.write_csv(pa.table(columns), Path(folder, f"{name}.csv"))


def read_records(folder: str, n_machines: int, resample: str | None) -> float:
    options = ReadOptions(failures=(Path(folder, "failures.csv"),), resample=resample)
    start = time.process_time()
    fleet = read_fleet(Path(folder, "readings.csv"), options).fleet
    spent = time.process_time() - start
    found = fleet.timeline.failed.sum(), len(fleet.sensors)
    if found != (ENTRIES_PER_MACHINE * n_machines, TAGS):
        raise RuntimeError(f"Read {found[0]} failures and {found[1]} sensors.")
    return spent


def long_records() -> None:
    """ten million long-form rows and 50,000 log entries, against a tenth of both (CPU time)"""

    def row(name: str, staggered: bool, resample: str | None) -> list[object]:
        with tempfile.TemporaryDirectory() as small, tempfile.TemporaryDirectory() as large:
            sizes = [(small, 100), (large, 1000)]
            for size in sizes:
                in_new_process(write_records, *size, staggered)
            runs = [in_new_process(read_records, *size, resample) for size in sizes * PAIRS]
        times = [float(run.output) for run in runs]
        peak = max(run.gigabytes for run in runs)
        return [name, *paired(times[::2], times[1::2], 2), f"{peak:.2f}"]

    cases = [
        ("stamped together", False, None),
        ("stamped apart", True, None),
        ("stamped apart, --resample 6h", True, "6h"),
    ]
    table(["tags", "a tenth, s", "all, s", "ratio", "peak, GB"], (row(*case) for case in cases))
