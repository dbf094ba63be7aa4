"""Whole lives for the replay, from a bundle's risk paths.

A censored path goes on as another that was still running at that age and had a similar risk. This
is Efron's redistribution to the right, which gives the Kaplan-Meier curve, matched on the risk.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray, IntArray, offsets_of
from pdmopt.deciding.risk_paths import RiskPaths
from pdmopt.scheduling.risks import UNSEEN_LIFE

_MIN_LIVES = 500
_DONORS = 5


@dataclass(frozen=True, eq=False)
class WholeLives:
    """Ages are in the bundle's decision intervals.

    Attributes:
        decisions: For each life and age in turn, the index of that decision in the `paths`.
        last: The age at each life's last decision.
        end: The age at its end.
        observed: Beyond this age no path was followed, so the end is an assumption.
        failed: It ends in a failure; else in a replacement on condition that no rule prevents.
        machine: That of the path on which it ends, numbered from 0.
    """

    paths: RiskPaths
    decisions: IntArray
    offsets: IntArray
    last: IntArray
    end: FloatArray
    observed: FloatArray
    failed: BoolArray
    machine: IntArray

    @classmethod
    def of(cls, paths: RiskPaths, mean_life: float) -> WholeLives | None:
        """None if no path begins with a new part. `mean_life` is in intervals."""
        rng = np.random.default_rng(0)
        starts = np.flatnonzero(paths.first_period == 0)
        if not len(starts):
            return None
        if not (paths.failed | paths.removed)[starts].all():
            starts = np.tile(starts, -(-_MIN_LIVES // len(starts)))
        spliced = [_spliced(paths, start, rng) for start in starts.tolist()]
        final = np.array([path for path, _ in spliced])
        rows = [each for _, each in spliced]
        end = _ends(paths)[final]
        censored = ~(paths.failed | paths.removed)[final]
        observed = np.where(censored, end, np.inf)
        end = end + censored * rng.exponential(UNSEEN_LIFE * mean_life, len(end))
        for life in np.flatnonzero(censored):
            rows[life] = np.pad(
                rows[life], (0, max(int(end[life]) + 1 - len(rows[life]), 0)), "edge"
            )
        lengths = np.array([len(each) for each in rows])
        machine = np.unique(paths.machine[final], return_inverse=True)[1]
        return cls(
            paths,
            np.concatenate(rows),
            offsets_of(lengths),
            lengths - 1,
            end,
            observed,
            ~paths.removed[final],
            machine,
        )

    def __len__(self) -> int:
        return len(self.end)

    @property
    def n_ended(self) -> int:
        """The recorded lives that were seen to end; at least 1."""
        paths = self.paths
        return max(len(np.unique(paths.life[paths.failed | paths.removed])), 1)


def _ends(paths: RiskPaths) -> FloatArray:
    return paths.first_period + paths.length - 1 + paths.last_share.astype(np.float64)


def _spliced(paths: RiskPaths, path: int, rng: np.random.Generator) -> tuple[int, IntArray]:
    """The path on which the life ends, and all its decisions."""
    offsets = paths.offsets
    end = _ends(paths)
    rows = np.arange(offsets[path], offsets[path + 1])
    while not (paths.failed[path] or paths.removed[path]):
        age = len(rows) - 1
        donors = np.flatnonzero((paths.first_period <= age) & (end > end[path]))
        if not len(donors):
            break
        at_age = offsets[donors] + age - paths.first_period[donors]
        distance = np.abs(paths.score[at_age] - paths.score[rows[-1]])
        # Each donor is there once for each shift of the decisions.
        shifts = len(paths.life) // len(np.unique(paths.life))
        chosen = rng.choice(np.lexsort((rng.random(len(donors)), distance))[: _DONORS * shifts])
        path = donors[chosen]
        rows = np.append(rows, np.arange(at_age[chosen] + 1, offsets[path + 1]))
    return path, rows
