"""The decision setting: what actions cost and when they can be taken."""

import math
from dataclasses import dataclass

from pdmopt.forecasts.forms import TOLERANCE
from pdmopt.objectives.costs import CostModel, require_positive
from pdmopt.options.costs import Tie


@dataclass(frozen=True, kw_only=True)
class Setting(CostModel):
    """The costs, and when decisions are taken. A lead time selects the ordering setting.

    Attributes:
        interval: dT, the time between two decisions.
        tie: Whether a replacement at the very time of failure is preventive or corrective.
        latest_age: Whatever the rule, a part is replaced at the last decision at or before this
            age, and its spare is ordered to arrive by then.
    """

    interval: float
    tie: Tie = "preventive"
    latest_age: float | None = None

    def __post_init__(self) -> None:
        require_positive("--interval", self.interval)
        super().__post_init__()

    @property
    def wait(self) -> float:
        """w: the lead time, rounded up to whole decision intervals."""
        return math.ceil((self.lead_time or 0.0) / self.interval - TOLERANCE) * self.interval

    @property
    def horizons(self) -> tuple[float, ...]:
        """The distinct times h for which the threshold policies need Pr(RUL <= h)."""
        return (self.interval, self.order_horizon) if self.wait else (self.interval,)

    @property
    def order_horizon(self) -> float:
        """w + dT: a spare is ordered on the probability of failure within this time."""
        return self.wait + self.interval


def time_in_words(value: float, unit: str) -> str:
    return f"{value:g}{unit.removesuffix('s') if value == 1 else unit}"
