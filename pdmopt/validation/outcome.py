"""What a finished study found, as it is stored and as users get it."""

from __future__ import annotations

from typing import Any, Literal, Self

from optuna.trial import FixedTrial, FrozenTrial
from pydantic import model_validator

from pdmopt.compat.study_notices import upgrade_outcome
from pdmopt.notices import Notice, texts
from pdmopt.objectives.estimand import Metric
from pdmopt.objectives.score import Comparison, Score
from pdmopt.optimizer.problem import Configuration, Problem
from pdmopt.optimizer.trials import draw
from pdmopt.policies.base import AGE
from pdmopt.policies.by_age import AgePolicy
from pdmopt.results import Result
from pdmopt.validation.comparison import claim_of, summary_of
from pdmopt.validation.verdict import Against, Verdict


class Candidate(Result):
    """A trial, and how it does on the held-out units.

    Attributes:
        train_m: The objective: M on the training units, and an allowance for luck. None where M
            cannot be estimated.
        allowance: For luck, as a cost rate; `train_cost_rate` is without it.
        holdout: The score on the real decision grid; None until re-scored or with no such units.
        versus_best: This trial against the winner, on the same units.
        rule: In words, once it is re-scored.
    """

    trial: int
    model: str
    policy: str
    params: dict[str, Any]
    train_m: float | None
    train_cost_rate: float
    allowance: float = 0.0
    holdout: Score | None = None
    versus_best: Comparison | None = None
    rule: str | None = None

    @classmethod
    def of(cls, trial: FrozenTrial, metric: Metric, first_policy: str) -> Candidate:
        by_age = AGE in trial.params
        return cls(
            trial=trial.number,
            model=trial.params["model"],
            policy=trial.params.get("policy", AgePolicy.name if by_age else first_policy),
            params=dict(sorted(trial.params.items())),
            train_m=trial.value if metric == "m" else None,
            train_cost_rate=trial.user_attrs["cost_rate"],
            allowance=trial.user_attrs.get("allowance", 0.0),
        )

    def configuration(self, problem: Problem) -> Configuration:
        return draw(problem, FixedTrial(self.params))

    @property
    def train_value(self) -> float:
        return self.train_cost_rate + self.allowance if self.train_m is None else self.train_m


class Baseline(Result):
    """A simpler way to maintain. `best_versus` is the winner against it, on the same units."""

    params: dict[str, float | None]
    train: Score
    holdout: Score | None
    best_versus: Comparison

    @property
    def judged(self) -> Score:
        return self.holdout or self.train


class Outcome(Result):
    """What a finished study found. With no held-out units, comparisons use the training ones."""

    judged_on: Literal["holdout", "training"]
    rule: str
    best: Candidate
    top: list[Candidate]
    families: dict[str, Candidate]
    baselines: dict[str, Baseline]
    notices: list[Notice]
    verdict: Verdict | None = None
    by_age_alone: bool = False

    _upgrade = model_validator(mode="before")(upgrade_outcome)

    @property
    def warnings(self) -> list[str]:
        return texts(self.notices)

    @model_validator(mode="after")
    def _with_a_verdict(self) -> Self:
        if self.verdict is None:
            # The model is frozen, but no one has seen it yet.
            vars(self)["verdict"] = self._verdict_from_scores()
        return self

    def _verdict_from_scores(self) -> Verdict:
        """For a study of format version 1, and for one in which no life can testify."""
        names: tuple[Against, ...] = ("run_to_failure", "age_replacement")
        against = min(names, key=lambda name: self.baselines[name].judged.cost_rate)
        baseline = self.baselines[against]
        score = self.best.holdout
        common: dict[str, Any] = {"against": against, "n_units": baseline.judged.n_units}
        common["assumptions"] = ["Every unit was seen from new, and none was replaced for wear."]
        if baseline.judged.metric == "cost_per_observed_time":
            summary = "The records cannot tell what a rule would save. Most units outlive them."
            needs = "Tune again under a new --study name, with the units' ages."
            return Verdict(claim="unsupported", summary=summary, needs=needs, **common)
        saving = baseline.best_versus.saving or 0.0
        if score is None:
            claim = claim_of(saving, None)
            summary = f"{summary_of(saving, None, against)} It was not tested on new units."
            needs = "Tune again under a new --study name, and hold out some units."
            return Verdict(claim=claim, summary=summary, needs=needs, saving=saving, **common)
        saving_ci = baseline.best_versus.saving_ci
        claim = claim_of(saving, saving_ci)
        return Verdict(
            claim=claim,
            summary=summary_of(saving, saving_ci, against),
            saving=saving,
            saving_ci=saving_ci,
            **score.model_dump(include={"cost_rate", "cost_rate_ci", "m", "ci"}),
            **common,
        )
