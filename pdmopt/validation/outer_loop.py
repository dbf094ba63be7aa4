"""Letting every life testify, each under choices that were made without it.

For each fold, the choice of trial, policy and thresholds is repeated on the other folds, and the
fold's lives are replayed under what that chose (Tsamardinos, Greasidou and Borboudakis, 2018, call
the like a bias correction). The held-out lives are replayed under the winner itself.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pdmopt.arrays import FloatArray, IntArray
from pdmopt.fleet.fleet import Timeline
from pdmopt.fleet.lives import Lives
from pdmopt.forecasts.forms import Forecast
from pdmopt.notices import Notice
from pdmopt.objectives.baselines import age_replacement, current_practice, smoothed_best_age
from pdmopt.objectives.ledger import Cycles, Ledger, phase_shifts
from pdmopt.objectives.replay import Replay
from pdmopt.objectives.setting import Setting
from pdmopt.policies.base import Rule
from pdmopt.validation.assessment import DataAssessment
from pdmopt.validation.comparison import BaselinePolicy, judge, unsupported
from pdmopt.validation.verdict import Against, Verdict

_UNOBSERVED_AGES = Notice(
    "replacements_outside_follow_up",
    "The rule makes most of its replacements at ages at which no part was observed.",
    "Add records of young parts.",
    "blocker",
)


@dataclass(frozen=True, eq=False)
class OuterFold:
    """Some lives, with a rule and a forecast that they had no part in choosing.

    Attributes:
        others: The lives that chose it, and so choose the age to replace at too.
    """

    line: Timeline
    forecast: Forecast
    rule: Rule
    others: Lives

    @classmethod
    def of_fold(
        cls, timeline: Timeline, forecast: Forecast, rule: Rule, own: IntArray
    ) -> OuterFold:
        others = timeline.select(np.setdiff1d(np.arange(timeline.n_units), own))
        return cls(timeline.select(own), forecast.take(timeline.rows_of(own)), rule, others)


class OuterCrossValidation:
    """The groups' lives in one ledger, over all phases of the decision grid."""

    def __init__(
        self, groups: Sequence[OuterFold], setting: Setting, assessment: DataAssessment
    ) -> None:
        self._groups = groups
        self._setting = setting
        self._basis = assessment.estimand
        shifts = phase_shifts(setting.interval, groups[0].line.step)
        lives = Lives.joined([group.line.as_read() for group in groups])
        self.ledger = Ledger(lives, setting, self._basis, shifts=shifts)

    def under_rule(self) -> tuple[Ledger, Cycles]:
        times = np.concatenate([self._times(group) for group in self._groups], axis=2)
        return self.ledger, self.ledger.account(times[0].ravel(), times[1].ravel())

    def without_rule(self, *, practice: bool) -> list[BaselinePolicy]:
        """Today's practice if it is recorded, doing nothing, and ages that the others chose."""
        ledger = Ledger(self.ledger.lives, self._setting, self._basis)
        ages = [
            smoothed_best_age(Ledger(g.others, self._setting, self._basis)) for g in self._groups
        ]
        counts = [group.line.n_units for group in self._groups]
        # Held to a latest age, running to failure is itself a replacement by age.
        alone: Against = "age_replacement" if self._setting.latest_age else "run_to_failure"
        ways = [
            BaselinePolicy(alone, ledger, age_replacement(ledger, np.inf)),
            BaselinePolicy(
                "age_replacement", ledger, age_replacement(ledger, np.repeat(ages, counts))
            ),
            BaselinePolicy(
                "age_replacement", ledger, age_replacement(ledger, smoothed_best_age(ledger)), True
            ),
        ]
        if practice:
            recorded = current_practice(ledger)
            ways.insert(
                0, BaselinePolicy("current_practice", recorded, age_replacement(recorded, np.inf))
            )
        return [way for way in ways if np.isfinite(way.ledger.rate(way.cycles))]

    def _times(self, group: OuterFold) -> FloatArray:
        """When it replaces and orders, shape (2, phases, lives)."""
        replay = Replay(group.line, self._setting, self._basis, shifts=self.ledger.shifts)
        actions = group.rule.actions(group.forecast, replay)
        never = np.full(len(actions.replace_time), np.inf)
        times = (actions.replace_time, never if actions.order_time is None else actions.order_time)
        return np.reshape(times, (2, len(self.ledger.shifts), -1))


def give_verdict(
    groups: Sequence[OuterFold], train: Ledger, assessment: DataAssessment, seed: int
) -> Verdict:
    n_units = sum(group.line.n_units for group in groups) or train.n_units
    usual: Against = "current_practice" if assessment.has_practice else "run_to_failure"
    if assessment.blocker:
        return unsupported(assessment.blocker, assessment, n_units, usual)
    outer_loop = OuterCrossValidation(groups, train.setting, assessment)
    ledger, cycles = outer_loop.under_rule()
    ways = outer_loop.without_rule(practice=assessment.has_practice)
    if not np.isfinite(ledger.rate(cycles)) or all(way.hindsight for way in ways):
        return unsupported(_UNOBSERVED_AGES, assessment, n_units, usual)
    overstated = (
        _cost_of_guessing(groups, ledger, cycles, assessment) if assessment.guessed_endings else 0
    )
    return judge(ledger, cycles, ways, assessment, seed, overstated=overstated)


def _cost_of_guessing(
    groups: Sequence[OuterFold], ledger: Ledger, cycles: Cycles, assessment: DataAssessment
) -> float:
    """The share of the cost that would go if half of the guessed replacements were none."""
    none = assessment.model_copy(
        update={"estimand": replace(assessment.estimand, on_condition=False)}
    )
    without = OuterCrossValidation(groups, ledger.setting, none).under_rule()[1].cost_rate
    return max(1 - without / cycles.cost_rate, 0.0) / 2
