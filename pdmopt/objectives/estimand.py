"""The estimand: which cost the records can give, and how incomplete lives are accounted for."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from pdmopt.arrays import BoolArray
from pdmopt.fleet.lives import Lives
from pdmopt.forecasts.forms import TOLERANCE
from pdmopt.notices import Notice
from pdmopt.survival.follow_up import FollowUp

Metric = Literal["m", "cost_rate", "cost_per_observed_time"]

MIN_FAILURES = 5
# If more lives than this outlast follow-up, the perfect policy's cost cannot be estimated.
MAX_TAIL_FOR_M = 0.15
# If more lives than this may fail before follow-up begins, no cost can be estimated.
_MAX_HEAD = 0.1
GIVE_AGES = (
    "Give each part's installation date with --installed-col, or a log of earlier replacements "
    "with --replacements."
)


@dataclass(frozen=True, kw_only=True)
class Estimand:
    """What every ledger of one study or evaluation shares.

    Attributes:
        metric: "m" where the records show whole lives. "cost_rate" where they give a rule's
            long-run cost, but not that of perfect foresight. Else "cost_per_observed_time".
        on_condition: Parts were replaced for their condition (informative censoring). Those
            replacements then end a cycle under any rule, at c_p.
        first_age: The start of follow-up. Too few lives were at risk before this age.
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
        """The lives that are not censored."""
        return lives.failed | (lives.replaced & self.on_condition)


class Coverage:
    """Whether the follow-up of some lives is enough to estimate long-run costs.

    Attributes:
        blocker: Why it is not, if so.
        latest_age: The end of follow-up, if some lives outlast it. Every rule replaces by then.
    """

    def __init__(self, lives: Lives, *, on_condition: bool, time_unit: str = "") -> None:
        self._lives = lives
        self._unit = time_unit
        self.follow_up = FollowUp.of(lives, lives.failed | (lives.replaced & on_condition))
        self.blocker = self._find_blocker()
        self.latest_age: float | None = None
        self.estimand = Estimand(metric="cost_per_observed_time", on_condition=on_condition)
        if self.follow_up and not self.blocker:
            whole = self.follow_up.tail <= MAX_TAIL_FOR_M and not on_condition
            metric: Metric = "m" if whole else "cost_rate"
            self.estimand = Estimand(
                metric=metric, on_condition=on_condition, first_age=self.follow_up.first
            )
            self.latest_age = self.follow_up.last if self.follow_up.tail > 0 else None

    def _find_blocker(self) -> Notice | None:
        lives = self._lives
        follow_up = self.follow_up
        if not lives.age_known.any():
            message = "The ages of the parts are unknown, so the records give no lifetimes."
            return Notice("unknown_ages", message, GIVE_AGES, "blocker")
        # Complete lives need no survival curve, however few they are.
        if lives.failed.all() and not lives.entry.any():
            return None
        failed = lives.failed & (lives.entry < lives.end_time)
        if follow_up:
            failed &= (lives.end_time > follow_up.first) & (lives.end_time <= follow_up.last)
        failures = int(failed.sum())
        if follow_up is None or failures < MIN_FAILURES:
            message = (
                f"Only {failures} failure(s) occur at ages that the records cover with enough "
                f"lives, and at least {MIN_FAILURES} are needed."
            )
            fix = "Add records of more machines, or of a longer period."
            return Notice("few_failures_in_follow_up", message, fix, "blocker", {"count": failures})
        if follow_up.head > _MAX_HEAD:
            message = (
                f"Hardly any part was observed before the age of {follow_up.first:g}{self._unit}. "
                "Failures begin right after that age, so many parts may fail earlier."
            )
            values = {"age": float(follow_up.first)}
            return Notice(
                "no_young_lives", message, "Add records of young parts.", "blocker", values
            )
        return None

    def assumptions(self, lives: Lives) -> Iterator[Notice]:
        """What an estimate from these lives assumes, apart from the latest age."""
        if self.estimand.on_condition:
            count = int(lives.replaced.sum())
            message = (
                f"Today's replacements on condition ({count} in the records) continue beside the "
                "rule. How long those parts would have lasted is unknown, so nothing is claimed "
                "for the rule on its own."
            )
            yield assumption("practice_continues", message, lives=count)
        if self.blocker:
            return
        if count := int((~lives.age_known).sum()):
            message = f"{count} lives of unknown age are left out of all costs."
            yield assumption("unknown_ages_left_out", message, lives=count)
        if count := int((lives.entry > 0).sum()):
            message = (
                f"{count} lives were already under way when their records began (late entry). "
                "Those parts fail like any other part of the same age."
            )
            yield assumption("independent_entry", message, lives=count)
        if (age := float(self.estimand.first_age)) > 0:
            message = (
                f"No part fails before the age of {age:g}{self._unit}. Too few were observed that "
                "young to check this."
            )
            yield assumption("no_early_failures", message, age=age)
        if count := int((~self.estimand.ended(lives) & lives.age_known).sum()):
            message = (
                f"{count} lives end without a failure (censored), for reasons unrelated to the "
                "part's condition."
            )
            yield assumption("independent_censoring", message, lives=count)

    def latest_decision(self, interval: float) -> float | None:
        """The latest age, rounded down to the decision grid."""
        if self.latest_age is None:
            return None
        return math.floor(self.latest_age / interval + TOLERANCE) * interval

    def latest_age_assumption(self, age: float) -> Notice:
        assert self.follow_up is not None
        tail = float(self.follow_up.tail)
        message = (
            f"Every rule replaces a part at the age of {age:g}{self._unit} at the latest, because "
            f"the records cover no older parts. {100 * tail:.0f} % of parts would last longer."
        )
        return assumption("latest_age", message, age=float(age), survival=tail)


def assumption(code: str, message: str, **values: float) -> Notice:
    return Notice(code, message, severity="assumption", values=values)
