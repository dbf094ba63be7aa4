"""The verdict: what the records show of a rule. Every headline says this, and no more."""

from typing import Literal, Self

from pdmopt.results import Result

_DAYS_A_YEAR = 365.25

Claim = Literal["saves", "uncertain", "no_gain", "unsupported"]
Against = Literal["run_to_failure", "age_replacement", "current_practice"]


class PerYear(Result):
    """What the rule gains in a year, with this many machines in constant use."""

    machines: int
    saving: float
    saving_ci: list[float]
    failures_avoided: float


class Saving(Result):
    """The rule against one other way to maintain, whose own cost rate is `cost_rate`."""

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
        against: The cheapest way to maintain without the rule.
        summary: The claim in one sentence.
        needs: With "unsupported" or "uncertain", what data would settle it.
        failure_rate: Failures per unit and unit time, under the rule.
        failure_rate_against: The same without the rule.
        per_year: Only for records with dates.
        practice: The saving against today's practice, where the records show one.
        n_units: The lives behind it.
        assumptions: What it takes for granted, in sentences that a reader can check.
    """

    claim: Claim
    against: Against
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
    per_year: PerYear | None = None
    practice: Saving | None = None
    n_units: int
    assumptions: list[str]

    def for_a_year(self, machines: int) -> Self:
        """With `per_year` filled in, for times in days."""
        if not self.saving_ci or None in (self.failure_rate, self.failure_rate_against):
            return self
        days = _DAYS_A_YEAR * machines
        saving = self.saving or 0.0
        without = days * (self.cost_rate or 0.0) / (1 - saving)
        per_year = PerYear(
            machines=machines,
            saving=saving * without,
            saving_ci=[end * without for end in self.saving_ci],
            failures_avoided=days * ((self.failure_rate_against or 0) - (self.failure_rate or 0)),
        )
        return self.model_copy(update={"per_year": per_year})
