"""What a finished study found, as it is stored and as users get it."""

from __future__ import annotations

from typing import Any, Literal, Self

from optuna.trial import FixedTrial, FrozenTrial
from pydantic import model_validator

from pdmopt.compat import studies_v1
from pdmopt.compat.study_notices import upgrade_outcome
from pdmopt.notices import Notice, texts
from pdmopt.objectives.estimand import Metric
from pdmopt.objectives.score import Comparison, Score
from pdmopt.optimizer.problem import Configuration, Problem
from pdmopt.optimizer.trials import draw, minimized_rmse, split_value
from pdmopt.policies.base import AGE
from pdmopt.policies.by_age import AgePolicy
from pdmopt.results import Result
from pdmopt.validation.comparison import Baseline
from pdmopt.validation.verdict import Verdict


class Candidate(Result):
    """A trial and its score on the held-out lives.

    Attributes:
        train_m: The training M. None if the records give no M.
        penalty: The selection penalty, on the scale of M, or of the cost rate if there is no M.
            The trial's value is the sum of the two. None in a result that an earlier release
            stored, whose `train_m` is that sum.
        train_rmse: The trial's value in a study that minimizes the RMSE of the RUL.
        allowance: The selection penalty as a cost rate.
        holdout: None until the trial is re-scored, or if no machine is held out.
        versus_best: This trial against the winner, on the same lives.
        rule: The rule in words, once the trial is re-scored.
    """

    trial: int
    model: str
    policy: str
    params: dict[str, Any]
    train_m: float | None
    train_cost_rate: float
    penalty: float | None = None
    allowance: float = 0.0
    train_rmse: float | None = None
    holdout: Score | None = None
    versus_best: Comparison | None = None
    rule: str | None = None

    @classmethod
    def of(cls, trial: FrozenTrial, metric: Metric, first_policy: str) -> Candidate:
        by_age = AGE in trial.params
        value, penalty = split_value(trial, metric)
        return cls(
            trial=trial.number,
            model=trial.params["model"],
            policy=trial.params.get("policy", AgePolicy.name if by_age else first_policy),
            params=dict(sorted(trial.params.items())),
            train_m=value if metric == "m" else None,
            train_cost_rate=trial.user_attrs["cost_rate"],
            penalty=penalty,
            allowance=trial.user_attrs.get("allowance", 0.0),
            train_rmse=trial.value if minimized_rmse(trial) else None,
        )

    def configuration(self, problem: Problem) -> Configuration:
        return draw(problem, FixedTrial(self.params))

    @property
    def train_value(self) -> float:
        return self.train_cost_rate if self.train_m is None else self.train_m


class Outcome(Result):
    """What a finished study found. With no held-out lives, comparisons use the training ones."""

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
            vars(self)["verdict"] = studies_v1.verdict(self)
        return self
