"""The cost model: the one place where the cost of a life-cycle is computed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray
from pdmopt.errors import InputError
from pdmopt.objectives.machine_costs import MachineCosts, rows_of


@dataclass(frozen=True, kw_only=True)
class CostModel:
    """What replacements, failures and spares cost.

    A new cost term goes into `cycle_cost`. If it makes a failure dearer, it also belongs in
    `failure_surcharge` or `waiting_cost`, which price the failures that were not observed. The
    exact threshold search relies on two things: no cycle costs less than c_p, and without
    ordering, a later replacement never makes a cycle cheaper.

    Attributes:
        preventive_cost: c_p, the cost of a planned replacement.
        corrective_cost: c_c, the cost of a failure, its replacement included.
        lead_time: L, the time from ordering a spare to its arrival. None if spares are at hand.
        unavailability_cost: c_unav, the cost per unit time of waiting for a spare.
        inventory_cost: c_inv, the cost per unit time of a spare in stock.
        machine_costs: The machines that have their own c_p and c_c. The two above are then the
            usual costs, which all other machines have and which a rule's thresholds refer to.
        discount_rate: The continuous rate per `discount_period`.
        discount_period: On the scale of the ages: a year if the records have dates, and else 1.
    """

    preventive_cost: float
    corrective_cost: float
    lead_time: float | None = None
    unavailability_cost: float = 0.0
    inventory_cost: float = 0.0
    machine_costs: MachineCosts | None = None
    discount_rate: float = 0.0
    discount_period: float = 1.0

    def __post_init__(self) -> None:
        require_positive("--cp", self.preventive_cost)
        if not self.preventive_cost < self.corrective_cost < math.inf:
            raise InputError(
                f"--cc ({self.corrective_cost:g}) must be finite and greater than --cp "
                f"({self.preventive_cost:g}): unless a failure costs more than a planned "
                "replacement, there is nothing to prevent. Raise --cc or lower --cp."
            )
        for flag, value in (
            ("--lead-time", self.lead_time or 0.0),
            ("--c-unav", self.unavailability_cost),
            ("--c-inv", self.inventory_cost),
            ("--discount-rate", self.discount_rate),
        ):
            if not 0 <= value < math.inf:
                raise InputError(f"{flag} is {value:g}. Give a finite number, 0 or more.")
        if not self.ordering and (self.unavailability_cost or self.inventory_cost):
            raise InputError(
                "--c-unav and --c-inv apply only when spares are ordered. "
                "Add --lead-time, or leave them out."
            )

    def costs_of(self, machines: Sequence[str]) -> tuple[FloatArray, FloatArray]:
        """Each machine's c_p and c_c."""
        own = self.machine_costs or MachineCosts("", (), (), ())
        rows = rows_of(machines, own.machines) if own.machines else np.full(len(machines), -1)
        return (
            np.array([*own.preventive, self.preventive_cost], dtype=np.float64)[rows],
            np.array([*own.corrective, self.corrective_cost], dtype=np.float64)[rows],
        )

    def criticality(self, cp: FloatArray, cc: FloatArray) -> FloatArray:
        """(c_c - c_p) / c_p, over the same ratio for the usual costs."""
        return (cc - cp) / cp / (self.failure_surcharge / self.preventive_cost)

    def criticality_of(self, machines: Sequence[str]) -> FloatArray | None:
        """Each machine's criticality; None if all are 1."""
        if self.machine_costs is None:
            return None
        found = self.criticality(*self.costs_of(machines)).round(12)
        return None if (found == 1).all() else found

    @property
    def calls_differ(self) -> bool:
        """Whether the costs of some machine call for an earlier or later replacement than usual."""
        own = self.machine_costs
        return own is not None and self.criticality_of(own.machines) is not None

    def nominal(self) -> Self:
        """With the usual costs for every machine, and without discounting."""
        return replace(self, machine_costs=None, discount_rate=0.0)

    def with_failure_cost(self, cost: float) -> Self:
        """With this as the usual c_c. Every machine keeps its c_p and its criticality."""
        own = self.machine_costs
        if own is not None:
            factor = (cost - self.preventive_cost) / self.failure_surcharge
            pairs = zip(own.preventive, own.corrective, strict=True)
            own = replace(own, corrective=tuple(cp + factor * (cc - cp) for cp, cc in pairs))
        return replace(self, corrective_cost=cost, machine_costs=own)

    def discount(self, time: FloatArray) -> FloatArray:
        """exp(-r t): what a cost of 1 at this time is worth at time 0."""
        return np.exp(-self.discount_rate / self.discount_period * time)

    def annuity(self, time: FloatArray) -> FloatArray:
        """(1 - exp(-r t)) / r: what a cost of 1 per unit time until then is worth at time 0."""
        rate = self.discount_rate / self.discount_period
        return -np.expm1(-rate * time) / rate if rate else time

    def time_of_annuity(self, annuity: FloatArray) -> FloatArray:
        """The inverse of `annuity`."""
        rate = self.discount_rate / self.discount_period
        return -np.log1p(-np.minimum(rate * annuity, 1 - 1e-15)) / rate if rate else annuity

    def cycle_cost(
        self,
        length: FloatArray,
        *,
        ended: BoolArray,
        failure: BoolArray,
        order_time: FloatArray | None = None,
        had_spare: BoolArray | bool = False,
        own: tuple[FloatArray, FloatArray] | None = None,
    ) -> FloatArray:
        """C = (c_p or c_c) + c_unav max(T_order + L - T, 0) + c_inv max(T - T_order - L, 0).

        Each term is discounted to the start of the cycle.

        Args:
            length: T, the age at which each cycle or its record ends.
            ended: The cycle ends in a replacement or failure; else it is censored.
            order_time: T_order. None if every spare arrives just in time.
            had_spare: The cycle did not wait for its spare, whenever that was ordered.
            own: Each cycle's c_p and c_c, if they are not the usual ones.
        """
        cp, cc = own or (float(self.preventive_cost), float(self.corrective_cost))
        cost = np.asarray(ended * cp + failure * (cc - cp))
        if self.discount_rate:
            cost *= self.discount(length)
        if self.lead_time is not None and order_time is not None:
            delay = self.annuity(order_time + self.lead_time) - self.annuity(length)
            cost += np.where(had_spare, 0.0, np.maximum(delay, 0.0)) * self.unavailability_cost
            cost += np.maximum(-delay, 0.0) * self.inventory_cost
        return cost

    @property
    def ordering(self) -> bool:
        """Whether spares must be ordered."""
        return self.lead_time is not None

    @property
    def cost_ratio(self) -> float:
        """c_p / c_c, the literature's untuned threshold."""
        return self.preventive_cost / self.corrective_cost

    @property
    def failure_surcharge(self) -> float:
        """c_c - c_p."""
        return self.corrective_cost - self.preventive_cost

    @property
    def waiting_cost(self) -> float:
        """What it costs to wait for a spare that is ordered only at the failure."""
        return (self.lead_time or 0.0) * self.unavailability_cost


def require_positive(flag: str, value: float) -> None:
    if not 0 < value < math.inf:
        raise InputError(f"{flag} is {value:g}. Give a positive, finite number.")
