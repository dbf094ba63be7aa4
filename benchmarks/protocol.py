"""The protocol for decision quality.

Five outer folds by (unit - 1) mod 5. A whole study runs on four of them and its winner decides on
the fifth. All units and all phases of the decision grid are pooled into one M.
"""

import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cache
from multiprocessing import get_context

import numpy as np
import pandas as pd

import pdmopt
from benchmarks.tools import data_dir
from pdmopt.objectives.ledger import Cycles
from pdmopt.objectives.replay import Replay, Signals
from pdmopt.objectives.score import Score, score_cycles
from pdmopt.options.costs import CostOptions
from pdmopt.options.reading import ReadOptions
from pdmopt.records.reader import read_fleet
from pdmopt.studies.costs import setting_of

FOLDS = 5
# In the filters' file, the column Dust_feed holds the remaining life.
_FILES = {
    "FD001": ("cmapss/train_FD001.txt.gz", ()),
    "FD002": ("cmapss/train_FD002.txt.gz", ()),
    "filters": ("filters/Train_Data_CSV.csv.gz", ("Dust_feed",)),
    "xjtu": ("batteries/xjtu.csv.gz", ()),
    "mit": ("batteries/mit.csv.gz", ()),
}


@dataclass(frozen=True)
class Case:
    data: str
    ordering: bool = False

    @property
    def costs(self) -> dict[str, float]:
        """Filters live about half as long as engines, so their times are halved."""
        scale = 0.5 if self.data == "filters" else 1.0
        spares = {"lead_time": 20 * scale, "c_unav": 10 / scale, "c_inv": 1 / scale}
        return {"cp": 100, "cc": 1000, "interval": 10 * scale} | (spares if self.ordering else {})

    def replay(self, frame: pd.DataFrame) -> Replay:
        line = read_fleet(frame, ReadOptions()).fleet.timeline
        return Replay(line, setting_of(CostOptions.check(self.costs)), phase_averaged=True)

    def split(self, fold: int) -> tuple[pd.DataFrame, pd.DataFrame]:
        frame = frame_of(self.data)
        held = (frame.unit - 1) % FOLDS == fold
        return frame[~held].reset_index(drop=True), frame[held].reset_index(drop=True)


# (case, training table, test table) -> the test units' cycles on every phase
Contender = Callable[[Case, pd.DataFrame, pd.DataFrame], Cycles]


@cache
def frame_of(name: str) -> pd.DataFrame:
    if name == "three modes":
        return pdmopt.synthetic_fleet(150, seed=7, failure_modes=3, regimes=3)
    path, drop = _FILES[name]
    fleet = read_fleet(data_dir() / path, ReadOptions(drop=drop)).fleet
    line = fleet.timeline
    ids = {"unit": np.array(line.units, dtype=int)[line.unit_of_row], "time": line.time}
    sensors = [sensor.replace("=", "_") for sensor in fleet.sensors]
    return pd.DataFrame(ids).join(pd.DataFrame(fleet.readings, columns=sensors))


def tuned(case: Case, train: pd.DataFrame, test: pd.DataFrame, **options: object) -> Cycles:
    """pdmopt as users run it: tune, export, load and decide."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        place = {"study": "s", "storage": f"{folder}/s.db"}
        pdmopt.tune(train, holdout=0, **place, **case.costs, **options)
        pdmopt.export(out=f"{folder}/s.pdm", **place)
        advisor = pdmopt.load(f"{folder}/s.pdm")
        rows = advisor.decide(test, all_rows=True)
    order = rows["order"].to_numpy(bool) if case.ordering else None
    signals = Signals(rows["replace"].to_numpy(bool), order, advisor.policy == "order-wait")
    return case.replay(test).cycles(signals)


def _one_fold(contender: Contender, case: Case, fold: int) -> tuple[Cycles, float]:
    split, start = case.split(fold), time.perf_counter()
    return contender(case, *split), time.perf_counter() - start


def pool(case: Case, parts: list[Cycles]) -> Score:
    """One score from each outer fold's cycles."""
    ledger = case.replay(pd.concat(case.split(fold)[1] for fold in range(FOLDS))).ledger
    fields = np.empty((len(Cycles._fields), len(ledger.shifts), ledger.n_units))
    for fold, cycles in enumerate(parts):
        fields[:, :, fold::FOLDS] = np.reshape(cycles, (*fields.shape[:2], -1))
    return score_cycles(ledger, Cycles(*fields.reshape(len(fields), -1)))


def judge(runs: list[tuple[Contender, Case]]) -> Iterator[tuple[Score, float]]:
    """Each run's pooled score, and the seconds of its slowest study. A study gets one core."""
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as processes:
        jobs = [[processes.submit(_one_fold, *run, fold) for fold in range(FOLDS)] for run in runs]
        for (_, case), folds in zip(runs, jobs, strict=True):
            cycles, seconds = zip(*(job.result() for job in folds), strict=True)
            yield pool(case, list(cycles)), max(seconds)
