"""The Kaplan-Meier estimator with late entry and right censoring, and its censoring weights."""

from __future__ import annotations

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray, IntArray, offsets_of
from pdmopt.fleet.lives import Lives
from pdmopt.survival.risk_sets import RiskSets, Tally


class KaplanMeier(RiskSets):
    """S(t), the share of new parts that outlive the age t (Kaplan and Meier, 1958).

    S(t) is the product of 1 - d(u) / Y(u) over the ages u <= t at which d(u) lives ended.

    Args:
        ended: Whether each life was seen to end; else it is censored.

    Attributes:
        ages: The rising ages at which lives ended.
        shares: S just after each of them.
    """

    def __init__(
        self, entry: FloatArray, end: FloatArray, ended: BoolArray, counts: FloatArray | None = None
    ) -> None:
        super().__init__(entry, end, counts)
        ended = ended & self._observed
        self.ages: FloatArray = np.unique(end[ended])
        endings = Tally(end[ended], self._counts[..., ended])
        n_ended: FloatArray = np.diff(endings.before(np.append(self.ages, np.inf)))
        hazard: FloatArray = n_ended / self.at_risk(self.ages)
        self.shares = np.cumprod(np.maximum(1 - hazard, 0), axis=-1, dtype=np.float64)
        self._steps = np.insert(self.shares, 0, 1.0, axis=-1)

    @classmethod
    def of(cls, lives: Lives) -> KaplanMeier:
        """The curve of the time to failure. Lives of unknown age are left out."""
        return cls(lives.entry, lives.end_time, lives.failed)

    def at(self, ages: FloatArray | float) -> FloatArray:
        """S(t)."""
        return self._steps[..., np.searchsorted(self.ages, ages, "right")]

    def before(self, ages: FloatArray) -> FloatArray:
        """S(t-)."""
        return self._steps[..., np.searchsorted(self.ages, ages)]

    def weight(self, ages: FloatArray) -> FloatArray:
        """S(t-) / Y(t): the share of all new cycles that one seen to end at age t stands for.

        Sums so weighted estimate the Aalen-Johansen shares of the endings and the mean cycle
        length. The weights do not depend on the rule, so costs stay additive over lives.
        """
        at_risk = self.at_risk(ages)
        return np.where(at_risk > 1e-9, self.before(ages) / np.maximum(at_risk, 1e-9), 0.0)

    def mean_until(self, age: float) -> float:
        """The restricted mean life E[min(life, age)]: the area under S."""
        widths = np.diff(np.minimum(np.concatenate(([0.0], self.ages, [age])), age))
        return float(widths @ self._steps)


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
