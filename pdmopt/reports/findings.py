"""What a finished study found, in the words that the report and the dashboard's note share."""

from dataclasses import dataclass
from typing import Literal

from pdmopt.fleet.fleet import Timeline
from pdmopt.forecasts.forms import Probabilities
from pdmopt.objectives.replay import Replay
from pdmopt.objectives.score import Comparison, Score, score_cycles
from pdmopt.optimizer.outcome import Candidate
from pdmopt.reports.wording import baseline_name, percent, span
from pdmopt.studies.results import Evidence
from pdmopt.studies.submission import DEMO_SOURCE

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

    def __init__(self, evidence: Evidence) -> None:
        self.evidence, self.plan, self.outcome = evidence, evidence.plan, evidence.outcome
        self.held_out = evidence.judged is not None
        self.units_name = "held-out units" if self.held_out else "training units"
        self.is_demo = self.plan.source == DEMO_SOURCE
        self.timeline: Timeline
        self.forecast: Probabilities
        self.timeline, self.forecast = evidence.judged or evidence.train
        self.replay = Replay(self.timeline, self.plan.setting, self.plan.basis)
        self.score = self.outcome.best.holdout or score_cycles(
            self.replay.ledger, evidence.rule.cycles(self.forecast, self.replay)
        )
        self.baselines: dict[str, Alternative] = {}
        for key, baseline in self.outcome.baselines.items():
            name = baseline_name(key, baseline, self.plan.layout.time_unit)
            score = baseline.holdout or baseline.train
            self.baselines[key] = Alternative(name, score, baseline.best_versus)

    @property
    def rule(self) -> str:
        every = f"{self.plan.setting.interval:g}{self.plan.layout.time_unit}"
        return f"At each decision (every {every}), {self.outcome.rule}."

    @property
    def rivals(self) -> list[Candidate]:
        """The best trial of each other model, then the runners-up."""
        listed = {each.trial: each for each in (*self.outcome.families.values(), *self.outcome.top)}
        return [each for trial, each in listed.items() if trial != self.outcome.best.trial]

    @property
    def sensor_free(self) -> Alternative:
        """The cheaper of the two ways to maintain without a model."""
        both = (self.baselines["run_to_failure"], self.baselines["age_replacement"])
        return min(both, key=lambda each: each.score.cost_rate)

    @property
    def warnings(self) -> list[str]:
        found = [*self.plan.warnings, *self.outcome.warnings]
        if self.plan.objective == "in-sample":
            found.append(
                "The rule was tuned on in-sample forecasts, as in the paper. The training figures "
                "are flattering, and such a rule tends to miss failures on new units."
            )
        return found

    @property
    def headline(self) -> Headline:
        rival, units = self.sensor_free, f"{self.score.n_units} {self.units_name}"
        interval, size = rival.versus.saving_ci, percent(abs(rival.saving))
        against = f"the best way without sensors ({rival.name})"
        doubt = f"The 95 % interval of the saving is {span(interval)}"
        if rival.versus.difference >= 0:
            tie = rival.versus.difference == 0 or rival.versus.saving is None
            cost = "no less" if tie else f"{size} more"
            detail = f"On the {units} it cost {cost} than {against}. {doubt}."
            if not self.held_out:
                detail += " No units were held out, so even this is flattering."
            return Headline("bad", "The rule does not beat maintenance without sensors", detail)
        detail = f"On the {units} it cost {size} less than {against}."
        if not self.held_out:
            detail += (
                " No units were held out: the rule was chosen on these same units, so all figures"
                " here are flattering. Test it on other units before approving it."
            )
            return Headline("unsure", "The rule has not been tested on new units", detail)
        untuned = self.baselines["untuned_threshold"]
        aside = ""
        if untuned.versus.difference >= 0:
            aside = f" It did not beat the same model with the {untuned.name}."
        if interval is None or interval[0] <= 0:
            detail += f" {doubt}: on so few units, a loss cannot be ruled out.{aside}"
            return Headline("unsure", f"The rule saved {size}, but that is not yet certain", detail)
        return Headline("good", f"The rule saves {size} of the cost", f"{detail} {doubt}.{aside}")
