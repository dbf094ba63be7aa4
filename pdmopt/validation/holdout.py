"""Scoring the best trials and the baselines on the held-out lives, which influence no choice."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from optuna.trial import FrozenTrial

from pdmopt.arrays import FloatArray
from pdmopt.errors import InputError
from pdmopt.fleet.fleet import Fleet
from pdmopt.fleet.lives import Lives
from pdmopt.forecasts.forms import Probabilities
from pdmopt.models.families.age import AgeRule
from pdmopt.notices import Notice
from pdmopt.objectives.baselines import (
    BaselineName,
    age_replacement,
    baseline_policy,
    best_age,
    own_ages,
)
from pdmopt.objectives.ledger import Cycles
from pdmopt.objectives.replay import Replay
from pdmopt.objectives.score import Score, compare_cycles, score_cycles
from pdmopt.objectives.setting import Setting
from pdmopt.optimizer.crossfit import CrossFit
from pdmopt.optimizer.problem import Problem
from pdmopt.optimizer.rule_text import rule_in_words
from pdmopt.optimizer.stopping import budget_to_repeat
from pdmopt.optimizer.trials import configuration_of, excess_of, minimized_rmse, ranked, refusals
from pdmopt.policies.base import Rule
from pdmopt.policies.registry import untuned_rule
from pdmopt.validation.assessment import DataAssessment
from pdmopt.validation.comparison import Baseline, for_the_age_rule, untested
from pdmopt.validation.outcome import Candidate, Outcome
from pdmopt.validation.outer_loop import OuterFold, give_verdict
from pdmopt.validation.outer_selection import nested_outer_folds, outer_folds
from pdmopt.validation.verdict import Verdict

_SPARSE_HOLDOUT = Notice(
    "holdout_too_sparse",
    "The held-out lives cover too few ages to score a rule on their own, so the tables show the "
    "training lives. The verdict uses both.",
)


@dataclass(frozen=True)
class Winner:
    """A trial's models and rule. With no held-out lives, `test_forecast` is `train_forecast`."""

    rule: Rule
    train_forecast: Probabilities
    test_forecast: Probabilities
    fit: CrossFit

    @property
    def uses_no_sensor(self) -> bool:
        return issubclass(self.fit.spec.model, AgeRule)

    def in_words(self, setting: Setting, unit: str) -> str:
        # Only a plain model needs its predictor here, whose library may take a second to load.
        if not self.fit.is_plain:
            return self.rule.describe(setting, unit)
        return rule_in_words(self.fit.predictor(), self.rule, setting, unit)


def _begin_refit(
    problem: Problem, trial: FrozenTrial, holdout: Fleet | None
) -> Callable[[], Winner]:
    """Start a trial's forecast of the held-out lives. The function returned waits for it."""
    fit = problem.fitted(configuration_of(problem, trial))
    held_out = None if holdout is None else fit.begin_forecast(holdout)

    def finish() -> Winner:
        forecast = fit.forecast()
        rule = problem.rule(trial.params.get("policy"), trial.params, forecast)
        return Winner(rule, forecast, held_out() if held_out else forecast, fit)

    return finish


class _Scorer:
    """Scores rules on the held-out lives, or on the training lives if there are none."""

    def __init__(self, problem: Problem, holdout: Fleet | None, time_unit: str) -> None:
        self.problem = problem
        self.holdout = holdout
        self._time_unit = time_unit
        timeline = (holdout or problem.fleet).timeline
        self.train = Replay(problem.fleet.timeline, problem.setting, problem.estimand)
        self.real = Replay(timeline, problem.setting, problem.estimand)
        self.averaged = Replay(timeline, problem.setting, problem.estimand, phase_averaged=True)

    def _forecast(self, fitted: Winner) -> Probabilities:
        return fitted.test_forecast if self.holdout else fitted.train_forecast

    def cycles(self, fitted: Winner) -> Cycles:
        return fitted.rule.cycles(self._forecast(fitted), self.real)

    def can_cost(self, cycles: Cycles) -> bool:
        """False if the held-out lives, having entered late, miss the ages at which it acts."""
        return self.holdout is None or bool(np.isfinite(self.real.ledger.rate(cycles)))

    def held_out_score(self, real: Cycles, averaged: Cycles) -> Score | None:
        if self.holdout is None:
            return None
        score = score_cycles(self.real.ledger, real)
        pooled = None if score.m is None else self.averaged.ledger.objective(averaged.cost_rate)
        return score.model_copy(update={"m_phase_averaged": pooled})

    def candidate(self, trial: FrozenTrial, fitted: Winner, best: Cycles | None) -> Candidate:
        problem = self.problem
        candidate = Candidate.of(trial, problem.estimand.metric, problem.search.policies[0].name)
        words = fitted.in_words(problem.setting, self._time_unit)
        candidate = candidate.model_copy(update={"rule": words})
        real = self.cycles(fitted)
        if not self.can_cost(real):
            return candidate
        averaged = fitted.rule.cycles(self._forecast(fitted), self.averaged)
        versus = None if best is None else compare_cycles(self.real.ledger, real, best)
        return candidate.model_copy(
            update={"holdout": self.held_out_score(real, averaged), "versus_best": versus}
        )

    def baselines(self, winner: Winner, *, practice: bool) -> dict[str, Baseline] | None:
        """None if these lives give no cost for the winner or for one of the baselines."""
        best = self.cycles(winner)
        if not self.can_cost(best):
            return None
        replays = (self.train, self.real, self.averaged)
        lives = Lives.joined([self.train.timeline, self.real.timeline])
        ages = own_ages(best_age, self.train.ledger, lives)
        in_training, in_test = np.split(ages, [self.train.timeline.n_units])
        untuned = untuned_rule(self.problem.setting)
        forecasts = (winner.train_forecast, self._forecast(winner), self._forecast(winner))

        def replay(name: BaselineName) -> list[Cycles]:
            return [baseline_policy(name, each.ledger).cycles for each in replays]

        by_age = [
            age_replacement(each.ledger, own)
            for each, own in zip(replays, (in_training, in_test, in_test), strict=True)
        ]
        replayed: dict[str, tuple[dict[str, Any], list[Cycles]]] = {
            "run_to_failure": ({}, replay("run_to_failure")),
            "age_replacement": (_stated_ages(ages, self.problem.setting), by_age),
            "untuned_threshold": (untuned.thresholds, [*map(untuned.cycles, forecasts, replays)]),
        }
        if practice:
            replayed["current_practice"] = ({}, replay("current_practice"))
        baselines = {}
        for name, (params, (train, real, averaged)) in replayed.items():
            if not np.isfinite(real.cost_rate):
                return None
            baselines[name] = Baseline(
                params=params,
                train=score_cycles(self.train.ledger, train),
                holdout=self.held_out_score(real, averaged),
                best_versus=compare_cycles(self.real.ledger, best, real),
            )
        return baselines


def _stated_ages(ages: FloatArray, setting: Setting) -> dict[str, float | None]:
    """The lives' median age, and the range if machines differ. None stands for never."""
    ordered = np.sort(ages)
    found = {"age": ordered[len(ages) // 2]}
    if ordered[0] < ordered[-1]:
        found |= {"min_age": ordered[0], "max_age": ordered[-1]}
    return {key: float(age) if age < np.inf else setting.latest_age for key, age in found.items()}


def rescore(
    problem: Problem,
    trials: list[FrozenTrial],
    holdout: Fleet | None,
    assessment: DataAssessment | None,
    *,
    top: int,
    time_unit: str,
    nested: bool,
    meanwhile: Callable[[Winner], object],
) -> tuple[Outcome, Winner]:
    """Score the `top` trials and each family's best. The first is the winner.

    Args:
        assessment: None for a study of format 1, whose `Outcome` makes its own verdict.
        nested: The verdict comes from a new search without each fold.
        meanwhile: Other work on the winner, done while the process pool forecasts for the rest.
    """
    ranking = ranked(trials)
    if not ranking:
        raise InputError(" ".join(refusals(trials).values()) or "No trial has a score.")
    first = ranking[0]
    family_best: dict[str, FrozenTrial] = {}
    for trial in ranking:
        family_best.setdefault(trial.params["model"], trial)
    chosen = {trial.number: trial for trial in (*ranking[:top], *family_best.values())}
    refits = {number: _begin_refit(problem, trial, holdout) for number, trial in chosen.items()}
    winner = refits.pop(first.number)()
    meanwhile(winner)

    practice = bool(assessment and assessment.has_practice)
    notices = list(_search_notices(first))
    scorer = _Scorer(problem, holdout, time_unit)
    baselines = scorer.baselines(winner, practice=practice)
    if baselines is None:
        notices.append(_SPARSE_HOLDOUT)
        scorer = _Scorer(problem, None, time_unit)
        baselines = scorer.baselines(winner, practice=practice)
    if baselines is None:
        raise InputError(
            "The records show no complete life-cycle under some rule. Add whole lives."
        )
    best = scorer.cycles(winner)
    scored = {first.number: scorer.candidate(first, winner, None)}
    for number, refit in refits.items():
        scored[number] = scorer.candidate(chosen[number], refit(), best)

    verdict = None
    if assessment:
        if nested:
            folds = nested_outer_folds(problem, budget_to_repeat(trials, problem.search.reserves))
        else:
            folds = outer_folds(problem, ranking)
        if holdout:
            train = problem.fleet.timeline
            folds.append(OuterFold(holdout.timeline, winner.test_forecast, winner.rule, train))
        if folds or assessment.blocker:
            verdict = give_verdict(folds, scorer.train.ledger, assessment, problem.seed)
            verdict = for_the_age_rule(verdict) if winner.uses_no_sensor else verdict
        else:
            verdict = untested(baselines, assessment.assumed)
    notices += _result_notices(problem, winner, verdict, scored[first.number].holdout)
    outcome = Outcome(
        judged_on="training" if scorer.holdout is None else "holdout",
        rule=winner.in_words(problem.setting, time_unit),
        best=scored[first.number],
        top=[scored[trial.number] for trial in ranking[:top]],
        families={name: scored[trial.number] for name, trial in family_best.items()},
        baselines=baselines,
        notices=notices,
        verdict=verdict,
        by_age_alone=winner.uses_no_sensor,
    )
    return outcome, winner


def _search_notices(best: FrozenTrial) -> Iterator[Notice]:
    excess = excess_of(best)
    if excess > 0:
        yield Notice(
            "failure_cap_exceeded",
            "No trial keeps within --max-failure-share on the training lives. The winner comes "
            f"nearest, at {100 * excess:.1f} percentage points above it.",
            "Raise the cap or shorten --interval.",
            values={"excess": float(excess)},
        )
    if minimized_rmse(best):
        yield Notice(
            "tuned_on_error",
            "The winner has the lowest RMSE, so another trial may cost less. The verdict is about "
            "this winner, and not about what the sensors could save.",
            "For the cheapest rule, leave out --objective rmse.",
        )
    if best.user_attrs.get("coarsened"):
        yield Notice(
            "coarse_threshold_search",
            "There were too many pairs of thresholds to try all, so a coarse grid was searched and "
            "then refined. A slightly better pair may exist.",
        )


def _result_notices(
    problem: Problem, winner: Winner, verdict: Verdict | None, held_out: Score | None
) -> Iterator[Notice]:
    claimed = verdict and verdict.cost_rate_ci
    seen = held_out and held_out.cost_rate_ci
    if claimed and seen and seen[0] > claimed[1]:
        yield Notice(
            "holdout_contradicts_verdict",
            "The held-out machines contradict the verdict: on them the rule costs at least "
            f"{seen[0]:.3g} per unit of time, while the verdict says at most {claimed[1]:.3g}.",
            "Find out how they differ from the other machines before you rely on the rule.",
            values={"held_out_at_least": seen[0], "verdict_at_most": claimed[1]},
        )
    ledger = problem.replay.ledger
    by_age = age_replacement(ledger, own_ages(best_age, ledger, ledger.lives)).cost_rate
    rate = winner.rule.cycles(winner.train_forecast, problem.replay).cost_rate
    unsupported = verdict and verdict.claim == "unsupported"
    if rate >= by_age and not unsupported and not winner.uses_no_sensor:
        yield Notice(
            "no_gain_in_training",
            "On the training lives the best trial is no cheaper than the best rule that uses no "
            "sensor.",
            "Try more trials; if that stays so, this data does not justify a model.",
        )
