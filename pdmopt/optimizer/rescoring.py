"""Judging the best trials and the baselines on the held-out units. Nothing here chooses."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from optuna.trial import FrozenTrial

from pdmopt.fleet.fleet import Fleet
from pdmopt.forecasts.forms import Probabilities
from pdmopt.models.predictor import Predictor
from pdmopt.objectives.baselines import age_replacement, best_age
from pdmopt.objectives.censoring import Metric
from pdmopt.objectives.ledger import Cycles
from pdmopt.objectives.replay import Replay
from pdmopt.objectives.score import Comparison, Result, Score, compare_cycles, score_cycles
from pdmopt.optimizer.problem import Problem
from pdmopt.optimizer.trials import configuration_of, excess_of
from pdmopt.policies.base import Rule
from pdmopt.policies.registry import untuned_rule


class Candidate(Result):
    """A trial, and how it does on the held-out units.

    Attributes:
        train_m: The objective on the training units; None where M cannot be estimated.
        holdout: The score on the real decision grid; None until re-scored or with no such units.
        versus_best: This trial against the winner, on the same units.
    """

    trial: int
    model: str
    policy: str
    params: dict[str, Any]
    train_m: float | None
    train_cost_rate: float
    holdout: Score | None = None
    versus_best: Comparison | None = None

    @classmethod
    def of(cls, trial: FrozenTrial, metric: Metric, first_policy: str) -> Candidate:
        return cls(
            trial=trial.number,
            model=trial.params["model"],
            policy=trial.params.get("policy", first_policy),
            params=dict(sorted(trial.params.items())),
            train_m=trial.value if metric == "m" else None,
            train_cost_rate=trial.user_attrs["cost_rate"],
        )

    @property
    def train_value(self) -> float:
        return self.train_cost_rate if self.train_m is None else self.train_m


class Baseline(Result):
    """A simpler way to maintain. `best_versus` is the winner against it, on the same units."""

    params: dict[str, float | None]
    train: Score
    holdout: Score | None
    best_versus: Comparison


class Outcome(Result):
    """What a finished study found. With no held-out units, comparisons use the training ones."""

    judged_on: Literal["holdout", "training"]
    rule: str
    best: Candidate
    top: list[Candidate]
    families: dict[str, Candidate]
    baselines: dict[str, Baseline]
    warnings: list[str]


@dataclass(frozen=True)
class Winner:
    """A trial's predictor and rule, with its forecasts of the training and the judged units."""

    predictor: Predictor
    rule: Rule
    train_forecast: Probabilities
    judged_forecast: Probabilities


class _Judge:
    def __init__(self, problem: Problem, holdout: Fleet | None) -> None:
        self.problem, self.holdout = problem, holdout
        setting, metric = problem.setting, problem.metric
        self.train = Replay(problem.fleet.timeline, setting, metric=metric)
        line = (holdout or problem.fleet).timeline
        self.real = Replay(line, setting, metric=metric)
        self.averaged = Replay(line, setting, metric=metric, phase_averaged=True)

    def refit(self, trial: FrozenTrial, policy_name: str) -> Winner:
        problem = self.problem
        fit = problem.fitted(configuration_of(problem, trial))
        policy = next(policy for policy in problem.policies if policy.name == policy_name)
        forecast, predictor = fit.forecast(), fit.predictor()
        thresholds = {name: trial.params[name] for name in policy.thresholds}
        rule = Rule(policy, policy.fit(forecast, problem.replay) | thresholds)
        with problem.threads.applied():
            judged = forecast if self.holdout is None else predictor.predict(self.holdout)
        return Winner(predictor, rule, forecast, judged)

    def held_out_score(self, real: Cycles, averaged: Cycles) -> Score | None:
        if self.holdout is None:
            return None
        score = score_cycles(self.real.ledger, real)
        pooled = None if score.m is None else self.averaged.ledger.objective(averaged.cost_rate)
        return score.model_copy(update={"m_phase_averaged": pooled})

    def baselines(self, winner: Winner, best: Cycles) -> dict[str, Baseline]:
        replays, age = (self.train, self.real, self.averaged), best_age(self.train.ledger)
        untuned = untuned_rule(self.problem.setting)
        forecasts = (winner.train_forecast, winner.judged_forecast, winner.judged_forecast)

        def baseline(params: dict[str, Any], cycles: Sequence[Cycles]) -> Baseline:
            train, real, averaged = cycles
            return Baseline(
                params=params,
                train=score_cycles(self.train.ledger, train),
                holdout=self.held_out_score(real, averaged),
                best_versus=compare_cycles(self.real.ledger, best, real),
            )

        return {
            "run_to_failure": baseline({}, [age_replacement(r.ledger, np.inf) for r in replays]),
            "age_replacement": baseline(
                {"age": age if np.isfinite(age) else None},
                [age_replacement(r.ledger, age) for r in replays],
            ),
            "untuned_threshold": baseline(
                untuned.thresholds, list(map(untuned.cycles, forecasts, replays))
            ),
        }


def rescore(
    problem: Problem, ranking: list[FrozenTrial], holdout: Fleet | None, *, top: int, unit: str
) -> tuple[Outcome, Winner]:
    """Score the first `top` of the ranking and each family's best. The first is the winner."""
    judge = _Judge(problem, holdout)
    family_best: dict[str, FrozenTrial] = {}
    for trial in ranking:
        family_best.setdefault(trial.params["model"], trial)

    scored: dict[int, Candidate] = {}
    for trial in (*ranking[:top], *family_best.values()):
        if trial.number in scored:
            continue
        candidate = Candidate.of(trial, problem.metric, problem.policies[0].name)
        fitted = judge.refit(trial, candidate.policy)
        real = fitted.rule.cycles(fitted.judged_forecast, judge.real)
        averaged = fitted.rule.cycles(fitted.judged_forecast, judge.averaged)
        versus_best = None
        if not scored:
            winner, best = fitted, real
        else:
            versus_best = compare_cycles(judge.real.ledger, real, best)
        scored[trial.number] = candidate.model_copy(
            update={"holdout": judge.held_out_score(real, averaged), "versus_best": versus_best}
        )

    baselines = judge.baselines(winner, best)
    outcome = Outcome(
        judged_on="training" if holdout is None else "holdout",
        rule=winner.rule.policy.describe(problem.setting, winner.rule.values, unit),
        best=scored[ranking[0].number],
        top=[scored[trial.number] for trial in ranking[:top]],
        families={name: scored[trial.number] for name, trial in family_best.items()},
        baselines=baselines,
        warnings=_warnings(problem, ranking[0], winner),
    )
    return outcome, winner


def _warnings(problem: Problem, best: FrozenTrial, winner: Winner) -> list[str]:
    found = []
    if excess_of(best) > 0:
        found.append(
            "No trial keeps within --max-failure-share on the training units; the winner is the "
            f"nearest, {100 * excess_of(best):.1f} points above. Raise the cap or shorten "
            "--interval."
        )
    if best.user_attrs.get("coarsened"):
        found.append(
            "There were too many threshold pairs to try all, so the search was coarsened and then "
            "refined. A slightly better pair may exist."
        )
    ledger = problem.replay.ledger
    by_age = age_replacement(ledger, best_age(ledger)).cost_rate
    if winner.rule.cycles(winner.train_forecast, problem.replay).cost_rate >= by_age:
        found.append(
            "On the training units the best trial is no cheaper than the best rule that uses no "
            "sensor. Try more trials; if that stays so, this data does not justify a model."
        )
    return found
