"""The one state machine for ordering a spare, waiting for it and replacing the part.

    no spare --order signal--> on order --lead time L--> in stock --replace signal--> replaced

A policy that waits for its spare replaces only from "in stock". Three things replace from any
state: an urgent signal, a failure, and the latest age. The states are held as the times of their
transitions, in arrays over many lives; infinity means never. The scored replay, the threshold
search, today's list and the demand forecast all take these transitions from here.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray
from pdmopt.objectives.setting import Setting


class Signals(NamedTuple):
    """What a policy would do at each reading, if a decision fell on it.

    Attributes:
        replace: For each reading, whether it calls for a replacement.
        order: For each reading, whether it calls for a spare. None if the policy orders none.
        waits_for_spare: Whether a replacement is held back until the spare has arrived: one value
            for all readings, or one for each.

    Example:
        >>> p_fail = np.array([0.01, 0.2, 0.7])
        >>> signals = Signals(replace=p_fail >= 0.5, order=p_fail >= 0.1, waits_for_spare=True)
        >>> signals.order.tolist(), signals.urgent.tolist()
        ([False, True, True], [False, False, False])
    """

    replace: BoolArray
    order: BoolArray | None = None
    waits_for_spare: bool | BoolArray = False

    @property
    def may_wait(self) -> bool:
        """Whether a replacement can be held back for its spare."""
        return self.may_stop or bool(self.waits_for_spare)

    @property
    def may_stop(self) -> bool:
        """Whether the policy waits for the spare at some readings only."""
        return np.ndim(self.waits_for_spare) > 0

    @property
    def urgent(self) -> BoolArray:
        """The readings that call for a replacement whether or not the spare is there."""
        return self.replace & np.logical_not(self.waits_for_spare)


def may_replace(signals: Signals, has_spare: BoolArray) -> BoolArray:
    """The replace signals that take effect, given at which readings there is a spare.

    For a policy that never waits, this is `signals.replace`.
    """
    return signals.urgent | (signals.replace & has_spare)


@dataclass(frozen=True)
class Spares:
    """The transition times, when decisions are `interval` apart.

    `DecisionPoints.spares` is one that counts in the unit of the ages. To forecast in decision
    periods from now, use its `in_periods()`, and give an earlier order as (its age - the age now)
    / interval. An order of unknown date is at minus infinity, so its spare is in stock.

    Attributes:
        wait: The lead time, rounded up to whole intervals.
        slack: Times this close together count as equal.

    Example:
        >>> setting = Setting(preventive_cost=1, corrective_cost=9, interval=10, lead_time=15)
        >>> spares = Spares.of(setting).in_periods()
        >>> order = np.array([0.0, 3.0, 3.0])
        >>> replace = spares.replace_time(np.ones(3), order, stop=np.array([9.0, 9.0, 4.0]))
        >>> replace.tolist()
        [2.0, 5.0, 4.0]
        >>> [each.tolist() for each in spares.with_latest_age(replace, order, 4.0)]
        [[2.0, 4.0, 4.0], [0.0, 2.0, 2.0]]
    """

    interval: float
    lead_time: float
    wait: float
    slack: float

    @classmethod
    def of(cls, setting: Setting, slack: float = 0.0) -> Spares:
        return cls(setting.interval, setting.lead_time or 0.0, setting.wait, slack)

    def in_periods(self) -> Spares:
        """The same, with every time counted in decision intervals."""
        step = self.interval
        return Spares(1.0, self.lead_time / step, round(self.wait / step), self.slack / step)

    def periods_until(self, delay: FloatArray) -> FloatArray:
        """How many intervals pass until the first decision that is at least `delay` away."""
        return np.maximum(np.ceil((delay - self.slack) / self.interval), 0.0)

    def in_stock_from(self, order_time: FloatArray) -> FloatArray:
        """A decision at or after this time finds the spare in stock."""
        return order_time + self.lead_time - self.slack

    def replace_time(
        self, signal_time: FloatArray, order_time: FloatArray, stop: FloatArray | float = np.inf
    ) -> FloatArray:
        """When a policy that waits replaces: min(max(signal, first decision with a spare), stop).

        Args:
            signal_time: The decision from which the replace signal is on.
            order_time: When the spare is ordered; this need not be a decision time.
            stop: When an urgent signal or a failure ends the wait. If `signal_time` may itself
                be a failure, pass `np.maximum(failure, signal_time)`.
        """
        delay = order_time + self.lead_time - np.where(signal_time < np.inf, signal_time, 0.0)
        return np.minimum(signal_time + self.periods_until(delay) * self.interval, stop)

    def order_for(self, replace_time: FloatArray | float) -> FloatArray:
        """The last decision whose order arrives by `replace_time`; 0 if none does."""
        return np.asarray(np.maximum(replace_time - self.wait, 0.0))

    def with_latest_age(
        self, replace_time: FloatArray, order_time: FloatArray, latest: FloatArray | float
    ) -> tuple[FloatArray, FloatArray]:
        """The times of replacement and order if the part must be replaced by `latest`.

        A spare that is still not ordered at the replacement is ordered then.
        """
        replace_time = np.minimum(replace_time, latest)
        order_time = np.minimum(order_time, self.order_for(latest))
        return replace_time, np.minimum(order_time, replace_time)
