"""Fleets that are hard for the defaults: few or mixed units, and wear that no sensor shows."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from optuna.trial import FrozenTrial

from benchmarks import kinds
from benchmarks.protocol import FOLDS, PUBLIC, SEEDS, Case, pool, sample_of
from benchmarks.searching import (
    alarm,
    by_seed,
    first_trial,
    geometric,
    on_new_units,
    searched,
    winner,
)
from benchmarks.tools import in_processes, table
from pdmopt.objectives.ledger import Cycles

_MIXTURES = ("xjtu+mit", "FD001+FD002")
# A study of this revision of the models is the second release's (commit 8340d5d).
_SECOND_RELEASE = 3
# The models were developed on samples with lower seeds.
_FIRST_SAMPLE = 100
_HEADER = ["defaults", "first `kernel` trial", "alarm", "second release"]


def _kernel(trials: list[FrozenTrial]) -> FrozenTrial:
    return next(trial for trial in trials if trial.params["model"] == "kernel")


def _on_sample(name: str, count: int, seed: int) -> list[float]:
    study = (Case(name), sample_of(name, count, _FIRST_SAMPLE + seed), seed, None)
    now = on_new_units(*study, [winner, _kernel, alarm])
    return now + on_new_units(*study, [winner], _SECOND_RELEASE)


def few_units() -> None:
    """M in % on up to 100 other units, after a study on a sample of a fleet or of two"""
    samples = list(product((*PUBLIC, *_MIXTURES), (15, 30)))
    found = in_processes(_on_sample, [(*each, seed) for each in samples for seed in SEEDS])

    def rows() -> Iterator[list[object]]:
        means = []
        for sample in samples:
            m = np.array([next(found) for _ in SEEDS]).T
            means.append(m.mean(axis=1))
            yield [*sample, *map(by_seed, m), f"{means[-1][0] / means[-1][1:3].min():.2f}"]
        yield ["geometric mean", "", *map(geometric, np.transpose(means)), ""]

    table(["", "units", *_HEADER, "defaults / the better of kernel and alarm"], rows())


def _on_bearings(seed: int, fold: int) -> list[Cycles]:
    case = Case("femto")
    study = (case, case.split(fold), seed, None)
    return searched(*study, [winner, _kernel, alarm]) + searched(*study, [winner], _SECOND_RELEASE)


def bearings() -> None:
    """held-out M in % on the 17 FEMTO bearings, in five outer folds"""
    found = in_processes(_on_bearings, list(product(SEEDS, range(FOLDS))))
    m = []
    for _ in SEEDS:
        by_pick = zip(*(next(found) for _ in range(FOLDS)), strict=True)
        m.append([pool(Case("femto"), list(folds)).m for folds in by_pick])
    table(_HEADER, [list(map(by_seed, np.transpose(m)))])


def _on_expert_kind(kind: str, seed: int) -> list[float]:
    case = Case(kind)
    split = [kinds.fleet_of(kind, count, 10 + seed) for count in (50, 200)]
    raw = [each.iloc[:, :-1] for each in split]
    return [
        *on_new_units(case, raw, seed, None, [winner]),
        *on_new_units(case, split, seed, 1, [first_trial]),
        *on_new_units(case, raw, seed, 1, [first_trial], _SECOND_RELEASE),
    ]


def derived_sensors() -> None:
    """M in % on 200 new units after a study on 50, with and without an expert's column"""
    found = in_processes(_on_expert_kind, list(product(kinds.EXPERT_KINDS, SEEDS)))
    rows = (
        [kind, *map(by_seed, np.array([next(found) for _ in SEEDS]).T)]
        for kind in kinds.EXPERT_KINDS
    )
    header = ["defaults", "first trial with the column", "second release's first trial"]
    table(["", *header], rows)
