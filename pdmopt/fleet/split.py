"""Splitting a fleet by whole units, stratified by whether they failed."""

import re
from collections.abc import Sequence

import numpy as np

from pdmopt.arrays import BoolArray, IntArray
from pdmopt.errors import InputError

_RANGE = re.compile(r"(\d+)\s*-\s*(\d+)")


def random_holdout(failed: BoolArray, fraction: float, seed: int) -> BoolArray:
    """Flag `fraction` of the failed units and of the survivors, at random."""
    rng = np.random.default_rng([seed, 1])
    held = np.zeros(len(failed), dtype=bool)
    for group in (np.flatnonzero(failed), np.flatnonzero(~failed)):
        held[rng.permutation(group)[: round(fraction * len(group))]] = True
    return held


def named_holdout(units: Sequence[str], selection: str) -> BoolArray:
    """Flag the units in a selection such as `81-100` or `3,7,pump-A`."""
    position = {unit: index for index, unit in enumerate(units)}
    numbers = np.array([float(unit) if unit.isdecimal() else np.nan for unit in units])
    held = np.zeros(len(units), dtype=bool)
    for item in (part.strip() for part in selection.split(",")):
        if item in position:
            held[position[item]] = True
            continue
        span = _RANGE.fullmatch(item)
        ends = span.groups() if span else (item, item)
        if not all(end.isdecimal() and float(end) in numbers for end in ends):
            raise InputError(
                f"--holdout-units names {item!r}, but the data has no such unit (ids run from "
                f"{units[0]!r} to {units[-1]!r}). Give ids or ranges, such as 3,7,81-100."
            )
        low, high = sorted(map(float, ends))
        held |= (numbers >= low) & (numbers <= high)
    return held


def assign_folds(failed: BoolArray, n_folds: int, seed: int) -> IntArray:
    """Each unit's fold. The failed units are dealt first, so that every fold gets its share."""
    shuffled = np.random.default_rng([seed, 2]).permutation(len(failed))
    dealt = shuffled[np.argsort(~failed[shuffled], kind="stable")]
    folds = np.empty(len(failed), dtype=np.int64)
    folds[dealt] = np.arange(len(failed)) % n_folds
    return folds
