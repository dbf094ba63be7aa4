"""Machines' own costs of a planned replacement and of a failure."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pdmopt.arrays import FloatArray, IntArray
from pdmopt.records.layouts.auxiliary import tracks_of

_LIFE_NUMBER = re.compile(r"#+[0-9]+$")
# The ratio of the highest criticality in a class to the lowest.
_CLASS_WIDTH = 1.5


@dataclass(frozen=True)
class MachineCosts:
    """The c_p and c_c of one component in each of some machines.

    Attributes:
        source: The name of the file that they came from.
    """

    source: str
    machines: tuple[str, ...]
    preventive: tuple[float, ...]
    corrective: tuple[float, ...]

    def __post_init__(self) -> None:
        rows = zip(self.machines, self.preventive, self.corrective, strict=True)
        if not all(0 < cp < cc < math.inf for _, cp, cc in rows):
            raise ValueError("a machine's costs are not 0 < c_p < c_c")


def rows_of(ids: Sequence[str], listed: Sequence[str]) -> IntArray:
    """The index of each machine among the `listed` ones, or -1.

    A study of very few machines treats each life as a machine, so P7#2 also finds P7.
    """
    rows = tracks_of(ids, listed)
    missing = np.flatnonzero(rows < 0)
    if len(missing):
        rows[missing] = tracks_of(
            [_LIFE_NUMBER.sub("", ids[each]) for each in missing.tolist()], listed
        )
    return rows


def criticality_classes(criticality: FloatArray) -> list[IntArray]:
    """The indices of the machines in each class of about equal criticality, the lowest first."""
    level = np.rint(np.log(criticality) / np.log(_CLASS_WIDTH))
    return [np.flatnonzero(level == each) for each in np.unique(level)]
