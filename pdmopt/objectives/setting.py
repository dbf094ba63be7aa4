"""The decision setting: what actions cost and when they can be taken."""

import math
from dataclasses import dataclass

from pdmopt.errors import InputError
from pdmopt.forecasts.forms import TOLERANCE
from pdmopt.options.costs import Tie


@dataclass(frozen=True, kw_only=True)
class Setting:
    """Costs and timing. A lead time selects the ordering setting.

    Attributes:
        tie: How a replacement at the very time of failure counts.
        latest_age: Whatever the rule, a unit is replaced at the last decision at or before this
            age, and its spare is ordered to arrive by then.
    """

    preventive_cost: float
    corrective_cost: float
    interval: float
    lead_time: float | None = None
    unavailability_cost: float = 0.0
    inventory_cost: float = 0.0
    tie: Tie = "preventive"
    latest_age: float | None = None

    def __post_init__(self) -> None:
        for flag, value in (("--cp", self.preventive_cost), ("--interval", self.interval)):
            if not 0 < value < math.inf:
                raise InputError(f"{flag} is {value:g}. Give a positive, finite number.")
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
        ):
            if not 0 <= value < math.inf:
                raise InputError(f"{flag} is {value:g}. Give a finite number, 0 or more.")
        if not self.ordering and (self.unavailability_cost or self.inventory_cost):
            raise InputError(
                "--c-unav and --c-inv apply only when spares are ordered. "
                "Add --lead-time, or leave them out."
            )

    @property
    def ordering(self) -> bool:
        return self.lead_time is not None

    @property
    def cost_ratio(self) -> float:
        """c_p / c_c, the literature's untuned threshold."""
        return self.preventive_cost / self.corrective_cost

    @property
    def failure_surcharge(self) -> float:
        return self.corrective_cost - self.preventive_cost

    @property
    def worst_cost(self) -> float:
        """What a failure costs if no spare was ordered."""
        return self.corrective_cost + (self.lead_time or 0.0) * self.unavailability_cost

    @property
    def wait(self) -> float:
        """w: the lead time, rounded up to whole decision intervals."""
        return math.ceil((self.lead_time or 0.0) / self.interval - TOLERANCE) * self.interval

    @property
    def horizons(self) -> tuple[float, ...]:
        """The distinct times within which the threshold rules ask for the chance of failure."""
        return (self.interval, self.order_horizon) if self.wait else (self.interval,)

    @property
    def order_horizon(self) -> float:
        """w + dT: the order rule looks at the chance of failure within this time."""
        return self.wait + self.interval


def time_in_words(value: float, unit: str) -> str:
    return f"{value:g}{unit.removesuffix('s') if value == 1 else unit}"
