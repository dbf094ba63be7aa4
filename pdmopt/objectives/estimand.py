"""On what basis some records give costs: the metric, and how their gaps are accounted for."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

from pdmopt.arrays import BoolArray
from pdmopt.fleet.lives import Lives
from pdmopt.forecasts.forms import TOLERANCE
from pdmopt.survival.follow_up import FollowUp

Metric = Literal["m", "cost_rate", "cost_per_observed_time"]

MIN_FAILURES = 5
# Above this share of lives that outlast the records, perfect foresight's cost is guesswork.
MAX_TAIL_FOR_M = 0.15
# Above this share of lives that may end before any was watched, so is every cost.
_MAX_HEAD = 0.1


@dataclass(frozen=True, kw_only=True)
class Estimand:
    """What every ledger of one study or evaluation shares.

    Attributes:
        metric: "m" where the records show whole lives. "cost_rate" where they give a rule's
            long-run cost, but not that of perfect foresight. Else "cost_per_observed_time".
        on_condition: Units were replaced for their condition, so nothing is known of what would
            have followed. Those replacements then end a cycle under any rule, at c_p.
        first_age: Too few lives were watched before this age for it to count.
        credits_failure_row: As in the paper, a reading at the very time of failure may still
            earn a preventive replacement.
        drops_tail: As in studies of format version 1, cycles that outlast the records are lost.
    """

    metric: Metric
    on_condition: bool = False
    first_age: float = 0.0
    credits_failure_row: bool = False
    drops_tail: bool = False

    @classmethod
    def of(cls, lives: Lives) -> Estimand:
        """With no sensor to tell, a replacement may have been on condition."""
        return Coverage(lives, on_condition=bool(lives.replaced.any())).estimand

    def ended(self, lives: Lives) -> BoolArray:
        """The lives that were seen to end, and not merely their records."""
        return lives.failed | (lives.replaced & self.on_condition)


class Coverage:
    """What some lives can tell of long-run costs.

    Attributes:
        obstacle: Why they can tell nothing, if so.
        needs: What data would remove the obstacle.
        latest_age: The age to which every rule is held, because some lives outlast the records.
    """

    def __init__(self, lives: Lives, *, on_condition: bool, time_unit: str = "") -> None:
        self._lives = lives
        self._unit = time_unit
        self.follow_up = FollowUp.of(lives, lives.failed | (lives.replaced & on_condition))
        self.obstacle, self.needs = self._find_obstacle()
        self.latest_age: float | None = None
        self.estimand = Estimand(metric="cost_per_observed_time", on_condition=on_condition)
        if self.follow_up and not self.obstacle:
            whole = self.follow_up.tail <= MAX_TAIL_FOR_M and not on_condition
            metric: Metric = "m" if whole else "cost_rate"
            self.estimand = Estimand(
                metric=metric, on_condition=on_condition, first_age=self.follow_up.first
            )
            self.latest_age = self.follow_up.last if self.follow_up.tail > 0 else None

    def _find_obstacle(self) -> tuple[str | None, str | None]:
        lives = self._lives
        follow_up = self.follow_up
        if not lives.age_known.any():
            return (
                "The units' ages are unknown, so the records give no length of life.",
                "Give each unit's installation date with --installed-col, or a log of earlier "
                "replacements with --replacements.",
            )
        failures = lives.failed & (lives.entry < lives.end_time)
        if follow_up:
            failures &= (lives.end_time > follow_up.first) & (lives.end_time <= follow_up.last)
        # Whole lives need no estimate of a curve, however few they are.
        if lives.failed.all() and not lives.entry.any():
            return None, None
        if follow_up is None or failures.sum() < MIN_FAILURES:
            return (
                f"Only {failures.sum()} failure(s) fall at ages that enough units were watched "
                f"through, and at least {MIN_FAILURES} must.",
                "Add records of more units, or of a longer time.",
            )
        if follow_up.head > _MAX_HEAD:
            return (
                f"Hardly any unit was watched before the age of {follow_up.first:g}{self._unit}, and "
                "units fail from there on, so many may fail earlier.",
                "Add records of young units.",
            )
        return None, None

    def assumptions(self, lives: Lives) -> list[str]:
        """What costing these lives on this basis takes for granted, but for the latest age."""
        found = []
        if self.estimand.on_condition:
            found.append(
                f"Today's replacements ({lives.replaced.sum()} in the records) go on beside the "
                "rule. What would have followed them is unknown, so nothing is claimed for the "
                "rule alone."
            )
        if self.obstacle:
            return found
        if unknown := int((~lives.age_known).sum()):
            found.append(f"{unknown} lives of unknown age count in no cost.")
        if late := int((lives.entry > 0).sum()):
            found.append(
                f"{late} lives were already under way when their records began. Units that had "
                "failed by then were like those that were seen to fail."
            )
        if self.estimand.first_age > 0:
            found.append(
                f"No unit fails before the age of {self.estimand.first_age:g}{self._unit}: too few "
                "were watched that young to tell."
            )
        if cut := int((~self.estimand.ended(lives) & lives.age_known).sum()):
            found.append(f"{cut} lives end without a failure for reasons other than their health.")
        return found

    def latest_decision(self, interval: float) -> float | None:
        """The latest age, moved down to the decision grid."""
        if self.latest_age is None:
            return None
        return math.floor(self.latest_age / interval + TOLERANCE) * interval

    def latest_age_assumption(self, age: float) -> str:
        assert self.follow_up is not None
        return (
            f"Every rule replaces a unit at the age of {age:g}{self._unit} at the latest, since "
            f"the records reach no further. {100 * self.follow_up.tail:.0f} % of units would last "
            "longer."
        )
