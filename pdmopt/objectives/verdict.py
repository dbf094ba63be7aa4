"""The verdict: what the records show of a rule. Every headline says this, and no more."""

from typing import Literal

from pdmopt.objectives.score import Result

Claim = Literal["saves", "uncertain", "no_gain", "unsupported"]
Against = Literal["run_to_failure", "age_replacement", "current_practice"]


class Verdict(Result):
    """Long-run values with 95 % intervals; None where the records cannot give them.

    Attributes:
        claim: "saves" if the whole interval of the saving is above 0, "no_gain" if the saving is
            not, "uncertain" in between, and "unsupported" if the records cannot tell.
        against: The cheapest way to maintain without the rule.
        summary: The claim in one sentence.
        needs: With "unsupported" or "uncertain", what data would settle it.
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
    n_units: int
    assumptions: list[str]
