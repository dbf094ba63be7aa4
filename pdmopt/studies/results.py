"""A study's state, its result, and the forecasts behind that."""

from __future__ import annotations

import html
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd
from optuna.trial import FrozenTrial
from pydantic import Field, PrivateAttr

from pdmopt.fleet.fleet import Fleet, Timeline
from pdmopt.forecasts.forms import Probabilities
from pdmopt.notices import Notice
from pdmopt.objectives.estimand import Metric
from pdmopt.policies.base import Rule
from pdmopt.results import Result
from pdmopt.studies.plan import Plan
from pdmopt.studies.trial_table import TrialTable
from pdmopt.validation.comparison import Baseline
from pdmopt.validation.outcome import Candidate, Outcome
from pdmopt.validation.verdict import Verdict

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


class TrialCounts(Result):
    complete: int
    pruned: int
    failed: int
    running: int


class LiveWorker(Result):
    host: str
    pid: int
    study: str | None


class Progress(Result):
    """Where a study stands.

    Attributes:
        state: "queued" (no worker is on it), "running", "stopped", "finished" or "failed".
        budget: The total of complete plus pruned trials to reach; None if only time limits it.
        best_value: The lowest objective so far on the training units.
        minimizes_rmse: That objective is the RMSE of the RUL, and not the `metric`.
    """

    study: str
    state: str
    reason: str | None
    metric: Metric
    trials: TrialCounts
    budget: int | None
    workers: int
    best_value: float | None
    minimizes_rmse: bool = False


class Overview(Result):
    studies: list[Progress]
    workers: list[LiveWorker]


class StudyResult(Progress):
    """A study's progress and result, which `pdmopt.tune` returns.

    Attributes:
        data: The name of the data's file.
        n_units: The number of lives.
        time_unit: "days" for data with dates; otherwise times are on the data's own scale.
        stopped_early: The study had no `trials`, and ended when more were unlikely to help.
        options: The study's options, by their keywords.
        best: The winning trial. Its `holdout` is None until the study has finished.
        top: The best trials, starting with the winner.
        judged_on: The lives on which the trials and the baselines are compared.
        verdict: What the rule saves, and how sure that is.
        rule: The winner's rule, in words.
        by_age_alone: The winner is the `age` family, which uses no sensor.
        families: The best trial of each model family.
        baselines: By name: "run_to_failure", "age_replacement", "untuned_threshold" and, where
            one is recorded, "current_practice".
        warnings: The text of each warning.
        notices: All warnings and assumptions, with codes for programs to test.
        traceback: Where the error was raised, if the study failed because of one.

    Example:
        >>> import pdmopt
        >>> result = pdmopt.tune(demo=True, model="age", trials=1)
        >>> result.state, result.best.model, result.verdict.claim
        ('finished', 'age', 'no_gain')
    """

    data: str
    n_units: int
    time_unit: str | None
    stopped_early: bool = False
    options: dict[str, Any]
    best: Candidate | None
    top: list[Candidate]
    judged_on: Literal["holdout", "training"] | None = None
    verdict: Verdict | None = None
    rule: str | None = None
    by_age_alone: bool = False
    families: dict[str, Candidate]
    baselines: dict[str, Baseline]
    warnings: list[str]
    notices: list[Notice] = Field(default_factory=list)
    traceback: str | None = None
    _table: TrialTable = PrivateAttr(default_factory=TrialTable)

    def trials_dataframe(self) -> pd.DataFrame:
        """One row for each trial.

        The columns are `trial`, `state`, `model`, `policy`, the `value` that Optuna minimizes,
        `train_m`, `penalty`, `train_cost_rate`, `holdout_m` (of the trials that were re-scored),
        `seconds`, each parameter, and a failed trial's `reason` and `traceback`.
        """
        rescored = {each.trial: each for each in (*self.top, *self.families.values())}
        return self._table.dataframe(self.metric, self.options["policy"][0], rescored)

    def _facts(self) -> dict[str, str]:
        counts = ", ".join(f"{count} {state}" for state, count in self.trials if count)
        facts = {
            "Study": f"{self.study}, {self.state}",
            "Reason": self.reason,
            "Verdict": self.verdict and self.verdict.summary,
            "Rule": self.rule,
            "Model": self.best and f"{self.best.model}, trial {self.best.trial}",
            "Trials": counts or "none yet",
            "Assumes": self.verdict and "\n".join(self.verdict.assumptions),
            "Warnings": "\n".join(self.warnings),
        }
        return {label: _CONTROL.sub("?", text) for label, text in facts.items() if text}

    def __repr__(self) -> str:
        facts = {
            label: text.replace("\n", "\n" + " " * 10) for label, text in self._facts().items()
        }
        return "\n".join(f"{label:10}{text}" for label, text in facts.items())

    __str__ = __repr__

    def _repr_html_(self) -> str:
        """What a notebook shows."""
        style = 'style="text-align: left; vertical-align: top; white-space: pre-line"'
        rows = (
            f"<tr><th {style}>{label}</th><td {style}>{html.escape(text)}</td></tr>"
            for label, text in self._facts().items()
        )
        return f"<table>{''.join(rows)}</table>"


def with_trials(result: StudyResult, trials: Sequence[FrozenTrial]) -> StudyResult:
    """A copy that holds the study's trials, for `trials_dataframe`."""
    copy = result.model_copy()
    copy._table = TrialTable(trials)
    return copy


@dataclass(frozen=True)
class FinishedStudy:
    """A study's result with the winner's forecasts, from which reports and sweeps are made.

    Attributes:
        train: The training units with their out-of-fold (or in-sample) forecasts.
        trials: All of Optuna's trials.
        fleet: The training units with their readings.
    """

    name: str
    plan: Plan
    outcome: Outcome
    rule: Rule
    train: tuple[Timeline, Probabilities]
    holdout: tuple[Timeline, Probabilities] | None
    trials: list[FrozenTrial]
    fleet: Fleet | None = None
    bundle: bytes = b""

    @property
    def judged(self) -> tuple[Timeline, Probabilities] | None:
        """The held-out units, if the result's tables are of them."""
        return self.holdout if self.outcome.judged_on == "holdout" else None
