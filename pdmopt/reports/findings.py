"""What a finished study found, in the words that the report and the dashboard's note share."""

from dataclasses import dataclass
from typing import Literal

from pdmopt.fleet.fleet import Timeline
from pdmopt.forecasts.forms import Probabilities
from pdmopt.objectives.replay import Replay
from pdmopt.objectives.score import Comparison, Score, score_cycles
from pdmopt.objectives.setting import time_in_words
from pdmopt.options.search import DEMO_SOURCE
from pdmopt.reports.wording import baseline_names
from pdmopt.studies.results import FinishedStudy
from pdmopt.validation.comparison import BASELINE_NAMES
from pdmopt.validation.outcome import Candidate

Tone = Literal["good", "unsure", "bad"]


@dataclass(frozen=True)
class Headline:
    tone: Tone
    title: str
    detail: str


@dataclass(frozen=True)
class Alternative:
    """A baseline on the judged units. `versus` is the rule against it."""

    name: str
    score: Score
    versus: Comparison

    @property
    def saving(self) -> float:
        return self.versus.saving or 0.0


def capitalized(text: str) -> str:
    return text[:1].upper() + text[1:]


def candidate_name(candidate: Candidate) -> str:
    return f"{candidate.model}, trial {candidate.trial}"


class Findings:
    """The outcome on the judged units: the held-out ones, or else the training ones.

    Attributes:
        score: The winning rule's score on them.
        baselines: By the outcome's keys.
    """

    def __init__(self, evidence: FinishedStudy) -> None:
        self.evidence = evidence
        self.plan = evidence.plan
        self.outcome = evidence.outcome
        self.held_out = evidence.judged is not None
        self.units_name = "held-out units" if self.held_out else "training units"
        self.is_demo = self.plan.source == DEMO_SOURCE
        self.timeline: Timeline
        self.forecast: Probabilities
        self.timeline, self.forecast = evidence.judged or evidence.train
        self.replay = Replay(self.timeline, self.plan.setting, self.plan.estimand)
        self.score = self.outcome.best.holdout or score_cycles(
            self.replay.ledger, evidence.rule.cycles(self.forecast, self.replay)
        )
        assert self.outcome.verdict is not None
        self.verdict = self.outcome.verdict
        found = self.outcome.baselines
        self.rival = BASELINE_NAMES[self.verdict.against]
        self.baselines = {
            key: Alternative(name, found[key].judged, found[key].best_versus)
            for key, name in baseline_names(found, self.plan.layout.time_unit).items()
        }

    @property
    def rule(self) -> str:
        every = time_in_words(self.plan.setting.interval, self.plan.layout.time_unit)
        return f"At each decision (every {every}), {self.outcome.rule}."

    @property
    def rivals(self) -> list[Candidate]:
        """The best trial of each other model, then the runners-up."""
        listed = {each.trial: each for each in (*self.outcome.families.values(), *self.outcome.top)}
        return [each for trial, each in listed.items() if trial != self.outcome.best.trial]

    @property
    def warnings(self) -> list[str]:
        found = [*self.plan.warnings, *self.outcome.warnings]
        found = [each for each in found if each not in self.verdict.summary]
        if self.plan.objective == "in-sample":
            found.append(
                "The rule was tuned on in-sample forecasts, as in the paper. The training figures "
                "are flattering, and such a rule tends to miss failures on new units."
            )
        return found

    @property
    def headline(self) -> Headline:
        verdict = self.verdict
        detail = verdict.summary
        size = f"{100 * (verdict.saving or 0.0):.0f} %"
        if verdict.claim == "unsupported":
            title, _, reason = detail.partition(". ")
            return Headline("unsure", title.rstrip("."), reason)
        if self.outcome.by_age_alone:
            return Headline("unsure", "No rule on the sensors beats going by age", detail)
        if verdict.saving_ci:
            detail += (
                f" This rests on {verdict.n_units} lives, each judged by a model and a rule that "
                "were chosen without it."
            )
        if verdict.claim == "no_gain":
            return Headline("bad", f"The rule does not beat {self.rival}", detail)
        if verdict.claim == "saves":
            return Headline("good", f"The rule saves {size} of the cost", detail)
        if verdict.saving_ci is None:
            return Headline("unsure", "The rule has not been tested on new units", detail)
        return Headline("unsure", f"The rule may save {size}, but that is not yet certain", detail)
