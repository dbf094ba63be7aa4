"""Vibration snapshots: the time and the memory that --waveform takes."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.tools import in_new_process, paired, table
from pdmopt.options.reading import ReadOptions
from pdmopt.records.reader import read_fleet

RATE = 25_600
N_SAMPLES = 2560
_PER_MACHINE = 500
_N_DISTINCT = 20


def write_snapshots(folder: Path, n_files: int, *, clock: bool) -> None:
    """Two channels of noise. With `clock`, four columns of time come first, as in PRONOSTIA."""
    rng = np.random.default_rng(0)
    texts = []
    for second in range(_N_DISTINCT):
        microsecond = np.arange(N_SAMPLES) * 1_000_000 // RATE
        columns = {"h": 9, "min": 30, "s": second, "us": microsecond} if clock else {}
        columns |= {axis: rng.normal(size=N_SAMPLES).round(3) for axis in "xy"}
        texts.append(pd.DataFrame(columns).to_csv(index=False, header=False))
    for index in range(n_files):
        machine = folder / f"bearing{index // _PER_MACHINE}"
        machine.mkdir(parents=True, exist_ok=True)
        (machine / f"acc_{index % _PER_MACHINE + 1:05}.csv").write_text(texts[index % _N_DISTINCT])


def cpu_time(folder: str, reader: str) -> float:
    # The import of SciPy does not count, and neither does that of pandas.
    import pdmopt.tables.waveforms.snapshots  # noqa: F401

    start = time.process_time()
    if reader == "pandas":
        for path in sorted(Path(folder).glob("*/*.csv")):
            pd.read_csv(path, header=None)
    else:
        read_fleet(folder, ReadOptions(waveform=RATE))
    return time.process_time() - start


def snapshots(n_files: int = 10_000, pairs: int = 3) -> None:
    """CSV files of 2,560 samples: indicators against only reading them with pandas"""

    def row(clock: bool) -> list[object]:
        with tempfile.TemporaryDirectory() as root:
            few = Path(root, "few")
            many = Path(root, "many")
            write_snapshots(few, n_files // 10, clock=clock)
            write_snapshots(many, n_files, clock=clock)
            readers = ("pandas", "pdmopt") * pairs
            runs = [in_new_process(cpu_time, str(many), reader) for reader in readers]
            peaks = [in_new_process(cpu_time, str(few), "pdmopt").gigabytes, runs[-1].gigabytes]
        times = [float(run.output) for run in runs]
        megabytes = [f"{1024 * peak:.0f}" for peak in peaks]
        return [6 if clock else 2, *paired(times[::2], times[1::2], 1), *megabytes]

    header = ["columns", "pandas, CPU s", "pdmopt, CPU s", "ratio", "peak MB, a tenth", "peak MB"]
    table(header, map(row, (True, False)))
