"""Splitting a fleet by whole machines, stratified by whether they had a failure."""

import re

import numpy as np

from pdmopt.arrays import BoolArray, IntArray
from pdmopt.errors import InputError
from pdmopt.fleet.lives import Lives

_MIN_MACHINES = 3


def failing_machines(lives: Lives) -> BoolArray:
    """For each machine, whether one of its lives failed."""
    return np.bincount(lives.machine_of, lives.failed) > 0


def too_few_machines(lives: Lives) -> bool:
    """Whether no split by machine is possible, so that each life must count as one."""
    return bool(failing_machines(lives).sum() < _MIN_MACHINES)


def random_holdout(lives: Lives, fraction: float, seed: int) -> BoolArray:
    """Flag the lives of `fraction` of the machines with a failure and of the others, at random."""
    rng = np.random.default_rng([seed, 1])
    failed = failing_machines(lives)
    held = np.zeros(len(failed), dtype=bool)
    for group in (np.flatnonzero(failed), np.flatnonzero(~failed)):
        held[rng.permutation(group)[: round(fraction * len(group))]] = True
    return held[lives.machine_of]


def named_holdout(lives: Lives, selection: str) -> BoolArray:
    """Flag the lives of the machines in a selection such as `81-100` or `3,7,pump-A`."""
    machines = list(dict.fromkeys(lives.machines))
    position = {name: index for index, name in enumerate(machines)}
    numbers = np.array([float(name) if name.isdecimal() else np.nan for name in machines])
    held = np.zeros(len(machines), dtype=bool)
    for item in (part.strip() for part in selection.split(",")):
        if item in position:
            held[position[item]] = True
            continue
        span = re.fullmatch(r"(\d+)\s*-\s*(\d+)", item)
        ends = span.groups() if span else (item, item)
        if not all(end.isdecimal() and float(end) in numbers for end in ends):
            raise InputError(
                f"--holdout-units names {item!r}, but the data has no such unit (ids run from "
                f"{machines[0]!r} to {machines[-1]!r}). Give ids or ranges, such as 3,7,81-100."
            )
        low, high = sorted(map(float, ends))
        held |= (numbers >= low) & (numbers <= high)
    return held[lives.machine_of]


def assign_folds(lives: Lives, n_folds: int, seed: int) -> IntArray:
    """Each life's fold. Machines with a failure are assigned first, so every fold gets some."""
    failed = failing_machines(lives)
    shuffled = np.random.default_rng([seed, 2]).permutation(len(failed))
    order = shuffled[np.argsort(~failed[shuffled], kind="stable")]
    folds = np.empty(len(failed), dtype=np.int64)
    folds[order] = np.arange(len(failed)) % n_folds
    return folds[lives.machine_of]
