"""The outer cross-validation: each life is scored under choices made without its fold.

For each fold, the choice of trial, policy and thresholds is repeated on the other folds, and the
fold's lives are replayed under that choice. This is bias-corrected cross-validation (Tsamardinos,
Greasidou and Borboudakis, 2018). The held-out lives are replayed under the winner.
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
from pdmopt.objectives.baselines import (
    BaselineName,
    BaselinePolicy,
    baseline_policy,
    own_ages,
    smoothed_best_age,
)
from pdmopt.objectives.estimand import Estimand
from pdmopt.objectives.ledger import Cycles, Ledger, phase_shifts
from pdmopt.objectives.replay import Replay
from pdmopt.objectives.setting import Setting
from pdmopt.policies.base import Rule
from pdmopt.validation.assessment import DataAssessment
from pdmopt.validation.comparison import compare_with_baselines, unsupported
from pdmopt.validation.from_new import assessed_from_new, without_late_entries
from pdmopt.validation.verdict import Verdict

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
        others: The lives on which the rule was chosen. The baseline's age is chosen on them too.
    """

    timeline: Timeline
    forecast: Forecast
    rule: Rule
    others: Lives

    @classmethod
    def of_fold(
        cls, timeline: Timeline, forecast: Forecast, rule: Rule, own: IntArray
    ) -> OuterFold:
        others = timeline.select(np.setdiff1d(np.arange(timeline.n_units), own))
        return cls(timeline.select(own), forecast.take(timeline.rows_of(own)), rule, others)

    def without_late_entries(self) -> OuterFold:
        timeline = without_late_entries(self.timeline)
        return replace(self, timeline=timeline, others=without_late_entries(self.others))


class OuterCrossValidation:
    """The folds' lives in one ledger, over all phases of the decision grid."""

    def __init__(self, folds: Sequence[OuterFold], setting: Setting, estimand: Estimand) -> None:
        self._folds = folds
        self._setting = setting
        self._estimand = estimand
        shifts = phase_shifts(setting.interval, folds[0].timeline.step)
        lives = Lives.joined([fold.timeline.as_read() for fold in folds])
        self.ledger = Ledger(lives, setting, self._estimand, shifts=shifts)

    def rule_cycles(self) -> Cycles:
        times = np.concatenate([self._times(fold) for fold in self._folds], axis=2)
        cycles = self.ledger.account(times[0].ravel(), times[1].ravel())
        inflation = self.ledger.length_inflation(times[0].ravel(), cycles)
        return cycles._replace(length=cycles.length / inflation)

    def baselines(self, *, practice: bool) -> list[BaselinePolicy]:
        """Today's practice if it is recorded, running to failure, and replacement by age."""
        ledger = self._ledger_of(self.ledger.lives)
        ages = [
            own_ages(smoothed_best_age, self._ledger_of(fold.others), fold.timeline)
            for fold in self._folds
        ]
        # Held to a latest age, running to failure is itself a replacement by age.
        capped = self._setting.latest_age
        best = own_ages(smoothed_best_age, ledger, ledger.lives)
        hindsight = baseline_policy("age_replacement", ledger, best)
        found = [
            baseline_policy("age_replacement" if capped else "run_to_failure", ledger),
            baseline_policy("age_replacement", ledger, np.concatenate(ages)),
            hindsight._replace(hindsight=True),
        ]
        if practice:
            found.insert(0, baseline_policy("current_practice", ledger))
        return [each for each in found if np.isfinite(each.ledger.rate(each.cycles))]

    def _ledger_of(self, lives: Lives) -> Ledger:
        return Ledger(lives, self._setting, self._estimand)

    def _times(self, fold: OuterFold) -> FloatArray:
        """The times of replacement and of ordering, shape (2, phases, lives)."""
        replay = Replay(fold.timeline, self._setting, self._estimand, shifts=self.ledger.shifts)
        actions = fold.rule.actions(fold.forecast, replay)
        never = np.full(len(actions.replace_time), np.inf)
        times = (actions.replace_time, never if actions.order_time is None else actions.order_time)
        return np.reshape(times, (2, len(self.ledger.shifts), -1))


def give_verdict(
    folds: Sequence[OuterFold], train: Ledger, assessment: DataAssessment, seed: int
) -> Verdict:
    n_units = sum(fold.timeline.n_units for fold in folds) or train.n_units
    against: BaselineName = "current_practice" if assessment.has_practice else "run_to_failure"
    if assessment.blocker:
        return unsupported(assessment.blocker, assessment, n_units, against)
    setting = train.setting
    outer_loop = OuterCrossValidation(folds, setting, assessment.estimand)
    ledger = outer_loop.ledger
    cycles = outer_loop.rule_cycles()
    baselines = outer_loop.baselines(practice=assessment.has_practice)
    if not np.isfinite(ledger.rate(cycles)) or all(each.hindsight for each in baselines):
        has_late = (ledger.lives.entry > 0).any()
        from_new = assessed_from_new(ledger.lives, setting, assessment) if has_late else None
        if from_new is None:
            return unsupported(_UNOBSERVED_AGES, assessment, n_units, against)
        setting, assessment = from_new
        folds = [fold.without_late_entries() for fold in folds]
        outer_loop = OuterCrossValidation(folds, setting, assessment.estimand)
        ledger = outer_loop.ledger
        cycles = outer_loop.rule_cycles()
        baselines = outer_loop.baselines(practice=assessment.has_practice)
    overstated = 0.0
    if assessment.guessed_endings:
        # Allow for half of the inferred replacements having been none.
        censored = replace(assessment.estimand, on_condition=False)
        lower = OuterCrossValidation(folds, setting, censored).rule_cycles().cost_rate
        overstated = max(1 - lower / cycles.cost_rate, 0.0) / 2
    return compare_with_baselines(
        ledger, cycles, baselines, assessment, seed, overstated=overstated
    )
