"""The protocol for decision quality.

Five outer folds by (unit - 1) mod 5. A whole study runs on four of them and its winner decides on
the fifth. All units and all phases of the decision grid are pooled into one M.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from benchmarks.tools import data_dir, in_processes
from pdmopt.objectives.ledger import Cycles
from pdmopt.objectives.replay import Replay
from pdmopt.objectives.score import Score, score_cycles
from pdmopt.options.costs import CostOptions
from pdmopt.options.reading import ReadOptions
from pdmopt.records.reader import read_fleet
from pdmopt.studies.costs import setting_of

FOLDS = 5
SEEDS = (0, 1, 2)
# In the filters' file, the column Dust_feed holds the remaining life.
_FILES = {
    "FD001": ("cmapss/train_FD001.txt.gz", ()),
    "FD002": ("cmapss/train_FD002.txt.gz", ()),
    "filters": ("filters/Train_Data_CSV.csv.gz", ("Dust_feed",)),
    "xjtu": ("batteries/xjtu.csv.gz", ()),
    "mit": ("batteries/mit.csv.gz", ()),
    "femto": ("bearings/femto.csv.gz", ()),
}
PUBLIC = ("FD001", "FD002", "filters", "xjtu", "mit")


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
        timeline = read_fleet(frame, ReadOptions()).fleet.timeline
        return Replay(timeline, setting_of(CostOptions.check(self.costs)), phase_averaged=True)

    def split(self, fold: int) -> tuple[pd.DataFrame, pd.DataFrame]:
        frame = frame_of(self.data)
        held = (frame.unit - 1) % FOLDS == fold
        return frame[~held].reset_index(drop=True), frame[held].reset_index(drop=True)


# (case, training table, test table) -> the test units' cycles on every phase
Contender = Callable[[Case, pd.DataFrame, pd.DataFrame], Cycles]


@cache
def frame_of(name: str) -> pd.DataFrame:
    path, drop = _FILES[name]
    fleet = read_fleet(data_dir() / path, ReadOptions(drop=drop)).fleet
    timeline = fleet.timeline
    ids = {"unit": np.array(timeline.units, dtype=int)[timeline.unit_of_row], "time": timeline.time}
    sensors = [sensor.replace("=", "_") for sensor in fleet.sensors]
    return pd.DataFrame(ids).join(pd.DataFrame(fleet.readings, columns=sensors))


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
    found = in_processes(_one_fold, [(*run, fold) for run in runs for fold in range(FOLDS)])
    for _, case in runs:
        cycles, seconds = zip(*(next(found) for _ in range(FOLDS)), strict=True)
        yield pool(case, list(cycles)), max(seconds)


def sample_of(names: str, count: int, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`count` random units to train on, and up to 100 others. "a+b" takes half from each fleet."""
    fleets = names.split("+")
    parts = []
    for index, name in enumerate(fleets):
        frame = frame_of(name)
        order = np.random.default_rng(seed).permutation(frame.unit.unique())
        train, test, _ = np.split(order, np.array([count, count + 100]) // len(fleets))
        renumbered = frame.assign(unit=frame.unit + 1000 * index)
        parts.append([renumbered[frame.unit.isin(units)] for units in (train, test)])
    train, test = (pd.concat(each, ignore_index=True) for each in zip(*parts, strict=True))
    return train, test
