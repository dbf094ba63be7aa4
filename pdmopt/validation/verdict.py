"""The verdict: what a rule saves, and how sure that is. No headline may claim more."""

from typing import Literal, Self

from pydantic import Field

from pdmopt.notices import Notice
from pdmopt.objectives.baselines import BaselineName
from pdmopt.results import Result

DAYS_A_YEAR = 365.25

Claim = Literal["saves", "uncertain", "no_gain", "unsupported"]


class PerYear(Result):
    """What the rule gains in a year, with this many machines in use as in the records."""

    machines: int
    saving: float
    saving_ci: list[float]
    failures_avoided: float


class Saving(Result):
    """The rule against one baseline. `cost_rate` and `failure_rate` are the baseline's."""

    claim: Claim
    saving: float
    saving_ci: list[float]
    cost_rate: float
    failure_rate: float
    per_year: PerYear | None = None


class Verdict(Result):
    """Long-run values with 95 % intervals; None where the records cannot give them.

    Attributes:
        claim: "saves" if the whole interval of the saving is above 0, "no_gain" if the saving is
            not, "uncertain" in between, and "unsupported" if the records cannot tell.
        against: The cheapest baseline. `claim`, `saving` and `per_year` refer to it.
        summary: The claim in words, after the saving against today's practice if there is one.
        needs: With "unsupported" or "uncertain", what data would settle it.
        failure_rate: Failures per machine and unit of time, under the rule.
        failure_rate_against: The same under the baseline.
        cycle_length: The mean length of a life under the rule.
        per_year: Only for records with dates.
        practice: The saving against today's practice, where the records show one.
        m, ci: The expected M and its interval.
        n_units: The number of lives that it is estimated from.
        assumptions: What the estimate assumes, in sentences that a reader can check.
        notices: The assumptions with their codes, and the reason for "unsupported".
    """

    claim: Claim
    against: BaselineName
    summary: str
    needs: str | None = None
    saving: float | None = None
    saving_ci: list[float] | None = None
    cost_rate: float | None = None
    cost_rate_ci: list[float] | None = None
    m: float | None = None
    ci: list[float] | None = None
    failure_rate: float | None = None
    failure_rate_ci: list[float] | None = None
    failure_rate_against: float | None = None
    cycle_length: float | None = None
    cycle_length_ci: list[float] | None = None
    per_year: PerYear | None = None
    practice: Saving | None = None
    n_units: int
    assumptions: list[str]
    notices: list[Notice] = Field(default_factory=list)

    def for_a_year(self, machines: int, duty: float = 1.0) -> Self:
        """With `per_year` filled in, for times in days and machines that run `duty` of them."""
        if self.saving is None or not self.saving_ci or self.cost_rate is None:
            return self
        if self.failure_rate is None or self.failure_rate_against is None:
            return self
        days = DAYS_A_YEAR * machines * duty
        own_failure_rate = self.failure_rate

        def per_year(saving: float, ci: list[float], cost: float, failure_rate: float) -> PerYear:
            return PerYear(
                machines=machines,
                saving=saving * cost,
                saving_ci=[end * cost for end in ci],
                failures_avoided=days * (failure_rate - own_failure_rate),
            )

        practice = self.practice
        if practice:
            cost = days * practice.cost_rate
            yearly = per_year(practice.saving, practice.saving_ci, cost, practice.failure_rate)
            practice = practice.model_copy(update={"per_year": yearly})
        cost = days * self.cost_rate / (1 - self.saving)
        yearly = per_year(self.saving, self.saving_ci, cost, self.failure_rate_against)
        return self.model_copy(update={"per_year": yearly, "practice": practice})
