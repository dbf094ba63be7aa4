"""The site's limits over the periods of one plan."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray, IntArray
from pdmopt.forecasts.forms import TOLERANCE


@dataclass(frozen=True)
class Stock:
    """One component's pooled spares. Times are in periods from now.

    Attributes:
        arrivals: When each spare that is in stock or on order can be used.
        lead_time: A spare that is ordered in one period can be used so many later; at least 1.
        safety_stock: Spares to order beyond the expected need; None for the usual service level.
    """

    arrivals: Sequence[int] | IntArray
    lead_time: int
    safety_stock: int | None = None

    def available(self, periods: int) -> IntArray:
        """How many will have come by each period, without further orders."""
        return np.searchsorted(np.sort(self.arrivals), np.arange(periods), side="right")


@dataclass(frozen=True, eq=False)
class Limits:
    """Times are in periods from now. A slot is a time at which work can be planned.

    Attributes:
        shutdowns: Their times, rising; also those after the plan's `periods`.
        shutdown_gap: The usual time between two shutdowns; infinite if they do not recur.
        crew, shutdown_crew: The jobs per period, and in one with a shutdown; may be infinite.
        stocks: By component. One that is not listed always has a spare.
        pinned_times: Those of pinned jobs.
    """

    periods: int
    crew: float = np.inf
    shutdown_crew: float = np.inf
    setup_cost: float = 0.0
    outage_cost: float = 0.0
    shutdowns: FloatArray = field(default_factory=lambda: np.zeros(0))
    shutdown_gap: float = np.inf
    stocks: dict[int, Stock] = field(default_factory=dict)
    pinned_times: tuple[float, ...] = ()

    @cached_property
    def slots(self) -> FloatArray:
        """The start of each period, each shutdown within them, and each pinned time."""
        within = self.shutdowns[self.shutdowns < self.periods]
        return np.union1d(np.arange(self.periods), [*within, *self.pinned_times]).astype(float)

    @cached_property
    def slot_periods(self) -> IntArray:
        return self.slots.astype(np.int64)

    @cached_property
    def in_shutdown(self) -> BoolArray:
        """For each slot."""
        return np.isin(self.slots, self.shutdowns)

    def outage_costs(self, periods: int) -> FloatArray:
        """In each period: 0 with a shutdown. After the last listed one, their rhythm goes on."""
        times = self.shutdowns
        if len(times) and np.isfinite(self.shutdown_gap):
            further = np.arange(times[-1], periods, max(self.shutdown_gap, 1.0))
            times = np.append(times, further[further >= self.periods])
        costs = np.full(periods, self.outage_cost)
        costs[(times[times < periods - TOLERANCE] + TOLERANCE).astype(np.int64)] = 0.0
        return costs

    @cached_property
    def capacity(self) -> FloatArray:
        """The most jobs in each period."""
        capacity = np.full(self.periods, float(self.crew))
        capacity[self.slot_periods[self.in_shutdown]] = self.shutdown_crew
        return capacity

    @property
    def is_limited(self) -> bool:
        """Whether a job may find no crew or no spare."""
        return min(self.crew, self.shutdown_crew) < np.inf or bool(self.stocks)

    @property
    def has_any(self) -> bool:
        """Whether a plan can differ from the plain list."""
        return self.is_limited or bool(self.setup_cost or self.outage_cost)
