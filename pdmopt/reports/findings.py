"""What a finished study found, prepared for the report and the dashboard's note."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from pdmopt.notices import Notice
from pdmopt.objectives.replay import Replay
from pdmopt.objectives.score import score_cycles
from pdmopt.reports.answers import baseline_table, rule_text, unstated_notices
from pdmopt.studies.results import FinishedStudy
from pdmopt.validation.comparison import BASELINE_NAMES
from pdmopt.validation.outcome import Candidate
from pdmopt.validation.verdict import Saving, Verdict

_IN_SAMPLE = Notice(
    "in_sample_objective",
    "The rule was tuned on in-sample forecasts, as in the paper. The training figures are too "
    "optimistic, and such a rule tends to miss failures on new machines.",
    "Leave out --objective in-sample.",
)


@dataclass(frozen=True)
class Headline:
    tone: Literal["good", "unsure", "bad"]
    title: str
    detail: str


class Findings:
    """A study's result on the held-out lives, or on the training lives if it has none.

    Attributes:
        score: The winning rule's score on those lives.
        warnings: The study's notices and the given ones, except those that the verdict states.
    """

    def __init__(self, study: FinishedStudy, notices: Iterable[Notice] = ()) -> None:
        self.study = study
        plan = study.plan
        outcome = study.outcome
        self.plan = plan
        self.outcome = outcome
        assert outcome.verdict is not None
        self.verdict = outcome.verdict
        self.held_out = study.judged is not None
        self.lives_name = "held-out lives" if self.held_out else "training lives"
        self.timeline, self.forecast = study.judged or study.train
        self.replay = Replay(self.timeline, plan.setting, plan.estimand)
        self.score = outcome.best.holdout or score_cycles(
            self.replay.ledger, study.rule.cycles(self.forecast, self.replay)
        )
        self.time_unit = plan.layout.time_unit
        self.rule = rule_text(outcome.rule, plan.setting.interval, self.time_unit)
        self.baselines = baseline_table(outcome.baselines, plan.metric, self.time_unit)
        found = [*plan.notices, *outcome.notices, *notices]
        if plan.objective == "in-sample":
            found.append(_IN_SAMPLE)
        self.warnings = unstated_notices(found, self.verdict)

    @property
    def other_candidates(self) -> list[Candidate]:
        """The best trial of each other model, then the runners-up."""
        listed = {each.trial: each for each in (*self.outcome.families.values(), *self.outcome.top)}
        return [each for trial, each in listed.items() if trial != self.outcome.best.trial]

    @property
    def headline(self) -> Headline:
        """Leads with today's practice. The tone follows the claim against the cheapest baseline."""
        verdict = self.verdict
        if verdict.claim == "unsupported":
            title, _, reason = verdict.summary.partition(". ")
            return Headline("unsure", title.rstrip("."), reason)
        claims = [_claim_text(verdict, BASELINE_NAMES[verdict.against])]
        if self.outcome.by_age_alone:
            claims = ["goes by age alone: the sensors add nothing"]
        if verdict.practice and verdict.against != "current_practice":
            claims.insert(0, _claim_text(verdict.practice, BASELINE_NAMES["current_practice"]))
        title = f"The rule {', and '.join(claims)}"
        if self.outcome.by_age_alone or verdict.claim == "uncertain":
            return Headline("unsure", title, verdict.summary)
        return Headline("good" if verdict.claim == "saves" else "bad", title, verdict.summary)


def _claim_text(found: Saving | Verdict, baseline: str) -> str:
    size = f"{100 * (found.saving or 0.0):.0f} % against {baseline}"
    if found.claim == "saves":
        return f"saves {size}"
    if found.claim == "no_gain":
        return f"does not beat {baseline}"
    doubt = "not yet certain" if found.saving_ci else "it has not been tested on new machines"
    return f"may save {size} ({doubt})"
