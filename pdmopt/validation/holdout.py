"""Scoring the best trials and the baselines on the held-out units. Nothing here chooses."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from optuna.trial import FrozenTrial

from pdmopt.errors import InputError
from pdmopt.fleet.fleet import Fleet
from pdmopt.forecasts.forms import Probabilities
from pdmopt.models.families.age import AgeRule
from pdmopt.notices import Notice
from pdmopt.objectives.baselines import age_replacement, best_age, current_practice
from pdmopt.objectives.ledger import Cycles
from pdmopt.objectives.replay import Replay
from pdmopt.objectives.score import Score, compare_cycles, score_cycles
from pdmopt.objectives.setting import Setting
from pdmopt.optimizer.crossfit import CrossFit
from pdmopt.optimizer.problem import Problem
from pdmopt.optimizer.rule_text import rule_in_words
from pdmopt.optimizer.stopping import budget_to_repeat
from pdmopt.optimizer.trials import configuration_of, excess_of, ranked
from pdmopt.policies.base import Rule
from pdmopt.policies.registry import untuned_rule
from pdmopt.validation.assessment import DataAssessment
from pdmopt.validation.comparison import for_the_age_rule
from pdmopt.validation.outcome import Baseline, Candidate, Outcome
from pdmopt.validation.outer_loop import OuterFold, give_verdict
from pdmopt.validation.outer_selection import nested_outer_folds, outer_folds
from pdmopt.validation.verdict import Verdict


@dataclass(frozen=True)
class Winner:
    """A trial's models and rule, with its forecasts of the training and the judged units."""

    rule: Rule
    train_forecast: Probabilities
    judged_forecast: Probabilities
    fit: CrossFit

    @property
    def uses_no_sensor(self) -> bool:
        return issubclass(self.fit.spec.model, AgeRule)

    def in_words(self, setting: Setting, unit: str) -> str:
        # Other models' words need no predictor, whose library may take a second to load.
        if not self.fit.is_plain:
            return self.rule.describe(setting, unit)
        return rule_in_words(self.fit.predictor(), self.rule, setting, unit)


class _Judge:
    """The judged units are the held-out ones, or the training ones if there are none."""

    def __init__(self, problem: Problem, holdout: Fleet | None, unit: str) -> None:
        self.problem = problem
        self.holdout = holdout
        self._unit = unit
        setting = problem.setting
        estimand = problem.estimand
        self.train = Replay(problem.fleet.timeline, setting, estimand)
        line = (holdout or problem.fleet).timeline
        self.real = Replay(line, setting, estimand)
        self.averaged = Replay(line, setting, estimand, phase_averaged=True)

    def begin_refit(self, trial: FrozenTrial) -> Callable[[], Winner]:
        problem = self.problem
        fit = problem.fitted(configuration_of(problem, trial))
        held_out = None if self.holdout is None else fit.begin_forecast(self.holdout)

        def finish() -> Winner:
            forecast = fit.forecast()
            rule = problem.rule(trial.params.get("policy"), trial.params, forecast)
            return Winner(rule, forecast, held_out() if held_out else forecast, fit)

        return finish

    def as_judged(self, fitted: Winner) -> Winner:
        return fitted if self.holdout else replace(fitted, judged_forecast=fitted.train_forecast)

    def can_cost(self, cycles: Cycles) -> bool:
        """A few lives that entered late may have been watched at none of the ages that matter."""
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
        words = fitted.in_words(problem.setting, self._unit)
        candidate = candidate.model_copy(update={"rule": words})
        real = fitted.rule.cycles(fitted.judged_forecast, self.real)
        if not self.can_cost(real):
            return candidate
        averaged = fitted.rule.cycles(fitted.judged_forecast, self.averaged)
        versus = None if best is None else compare_cycles(self.real.ledger, real, best)
        return candidate.model_copy(
            update={"holdout": self.held_out_score(real, averaged), "versus_best": versus}
        )

    def baselines(self, winner: Winner, best: Cycles, *, practice: bool) -> dict[str, Baseline]:
        replays = (self.train, self.real, self.averaged)
        age = best_age(self.train.ledger)
        untuned = untuned_rule(self.problem.setting)
        forecasts = (winner.train_forecast, winner.judged_forecast, winner.judged_forecast)
        stated = age if np.isfinite(age) else self.problem.setting.latest_age
        ways: dict[str, tuple[dict[str, Any], list[Cycles]]] = {
            "run_to_failure": ({}, [age_replacement(r.ledger, np.inf) for r in replays]),
            "age_replacement": ({"age": stated}, [age_replacement(r.ledger, age) for r in replays]),
            "untuned_threshold": (untuned.thresholds, [*map(untuned.cycles, forecasts, replays)]),
        }
        if practice:
            recorded = [age_replacement(current_practice(r.ledger), np.inf) for r in replays]
            ways["current_practice"] = ({}, recorded)
        if not all(np.isfinite(real.cost_rate) for _, (_, real, _) in ways.values()):
            raise _CannotJudgeError
        return {
            name: Baseline(
                params=params,
                train=score_cycles(self.train.ledger, train),
                holdout=self.held_out_score(real, averaged),
                best_versus=compare_cycles(self.real.ledger, best, real),
            )
            for name, (params, (train, real, averaged)) in ways.items()
        }


class _CannotJudgeError(InputError):
    def __init__(self) -> None:
        super().__init__("No life-cycle is seen to end under some rule. Add whole lives.")


def rescore(
    problem: Problem,
    trials: list[FrozenTrial],
    holdout: Fleet | None,
    assessment: DataAssessment | None,
    *,
    top: int,
    unit: str,
    nested: bool,
    meanwhile: Callable[[Winner], object],
) -> tuple[Outcome, Winner]:
    """Score the `top` trials and each family's best. The first is the winner.

    Args:
        footing: None for a study of format version 1.
        nested: The verdict comes from new searches like this one.
        meanwhile: Other work on the winner, done while any helpers forecast with the rest.
    """
    judge = _Judge(problem, holdout, unit)
    ranking = ranked(trials)
    family_best: dict[str, FrozenTrial] = {}
    for trial in ranking:
        family_best.setdefault(trial.params["model"], trial)
    # All begin now, so that any helpers have work.
    chosen = {trial.number: trial for trial in (*ranking[:top], *family_best.values())}
    refits = {number: judge.begin_refit(trial) for number, trial in chosen.items()}
    winner = judged = refits.pop(ranking[0].number)()
    meanwhile(winner)
    practice = bool(assessment and assessment.has_practice)
    notices = list(_search_notices(ranking[0]))
    try:
        best = winner.rule.cycles(winner.judged_forecast, judge.real)
        if not judge.can_cost(best):
            raise _CannotJudgeError
        baselines = judge.baselines(winner, best, practice=practice)
    except _CannotJudgeError:
        message = (
            "The held-out lives cover too few ages to score a rule on their own, so the tables "
            "show the training lives. The verdict uses both."
        )
        notices.append(Notice("holdout_too_sparse", message))
        judge = _Judge(problem, None, unit)
        judged = judge.as_judged(winner)
        best = winner.rule.cycles(winner.train_forecast, judge.real)
        baselines = judge.baselines(judged, best, practice=practice)

    scored = {ranking[0].number: judge.candidate(ranking[0], judged, None)}
    for number, refit in refits.items():
        scored[number] = judge.candidate(chosen[number], judge.as_judged(refit()), best)

    verdict = None
    if assessment:
        groups = (
            nested_outer_folds(problem, budget_to_repeat(trials, problem.search.reserves))
            if nested
            else outer_folds(problem, ranking)
        )
        if holdout:
            timeline = holdout.timeline
            groups.append(
                OuterFold(timeline, winner.judged_forecast, winner.rule, judge.train.timeline)
            )
        if groups or assessment.obstacle:
            verdict = give_verdict(groups, judge.train.ledger, assessment, problem.seed)
            verdict = for_the_age_rule(verdict) if winner.uses_no_sensor else verdict
    notices += _result_notices(problem, winner, verdict, scored[ranking[0].number].holdout)
    outcome = Outcome(
        judged_on="training" if judge.holdout is None else "holdout",
        rule=winner.in_words(problem.setting, unit),
        best=scored[ranking[0].number],
        top=[scored[trial.number] for trial in ranking[:top]],
        families={name: scored[trial.number] for name, trial in family_best.items()},
        baselines=baselines,
        notices=notices,
        verdict=verdict,
        by_age_alone=winner.uses_no_sensor,
    )
    return outcome, winner


def _search_notices(best: FrozenTrial) -> Iterator[Notice]:
    if (excess := excess_of(best)) > 0:
        yield Notice(
            "failure_cap_exceeded",
            "No trial keeps within --max-failure-share on the training lives. The winner comes "
            f"nearest, at {100 * excess:.1f} percentage points above it.",
            "Raise the cap or shorten --interval.",
            values={"excess": float(excess)},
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
    by_age = age_replacement(ledger, best_age(ledger)).cost_rate
    rate = winner.rule.cycles(winner.train_forecast, problem.replay).cost_rate
    unsupported = verdict and verdict.claim == "unsupported"
    if rate >= by_age and not unsupported and not winner.uses_no_sensor:
        yield Notice(
            "no_gain_in_training",
            "On the training units the best trial is no cheaper than the best rule that uses no "
            "sensor.",
            "Try more trials; if that stays so, this data does not justify a model.",
        )
