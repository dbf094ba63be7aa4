"""The Kaplan-Meier curve of lives that may enter late and end unseen."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray, IntArray, offsets_of
from pdmopt.fleet.lives import Lives


def at_risk(entry: FloatArray, end: FloatArray, ages: FloatArray) -> FloatArray:
    """Y(t): how many lives have entry < t <= end, at each of the `ages`."""
    seen = entry < end
    entered, left = (np.searchsorted(np.sort(each[seen]), ages) for each in (entry, end))
    return (entered - left).astype(np.float64)


@dataclass(frozen=True, eq=False)
class KaplanMeier:
    """S(t), the share of new units that outlive the age t (Kaplan and Meier, 1958).

    Attributes:
        ages: The rising ages at which lives ended.
        shares: S just after each of them.
    """

    ages: FloatArray
    shares: FloatArray

    @classmethod
    def of(cls, lives: Lives) -> KaplanMeier:
        """Until failure. A life of unknown age tells nothing of it."""
        return cls.fit(lives.entry, lives.end_time, lives.failed)

    @classmethod
    def fit(cls, entry: FloatArray, end: FloatArray, ended: BoolArray) -> KaplanMeier:
        ages, counts = np.unique(end[ended & (entry < end)], return_counts=True)
        return cls(ages, np.cumprod(1 - counts / at_risk(entry, end, ages), dtype=np.float64))

    def at(self, ages: FloatArray | float) -> FloatArray:
        return np.asarray(np.append(1.0, self.shares)[np.searchsorted(self.ages, ages, "right")])

    def mean_until(self, age: float) -> float:
        """E[min(life, age)]: the area under S."""
        steps = np.diff(np.minimum(np.concatenate(([0.0], self.ages, [age])), age))
        return float(steps @ np.append(1.0, self.shares))


def quantiles_by_group(
    group: IntArray, time: FloatArray, ended: BoolArray, n_groups: int, levels: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Quantiles of the Kaplan-Meier curves of many groups at once, without late entry.

    Returns:
        The first time at which 1 - S reaches each level, shape (groups, levels); infinite where
        the group's curve ends before that. Also each group's follow-up, its longest time. Both
        are NaN for an empty group.
    """
    order = np.lexsort((~ended, time, group))
    group = group[order]
    sizes = np.bincount(group, minlength=n_groups)
    offsets = offsets_of(sizes)
    n_at_risk = offsets[group + 1] - np.arange(len(group))
    # In logs, so that one running sum serves all groups.
    logs = np.append(0.0, np.cumsum(np.log(np.maximum(1 - ended[order] / n_at_risk, 1e-9))))
    share_ended = -np.expm1(logs[1:] - logs[offsets[group]])
    found = np.searchsorted(2 * group + share_ended, 2 * np.arange(n_groups)[:, None] + levels)
    times = np.append(time[order], np.nan)
    quantiles = np.where(found < offsets[1:, None], times[found], np.inf)
    quantiles[sizes == 0] = np.nan
    return quantiles, np.where(sizes > 0, times[offsets[1:] - 1], np.nan)
