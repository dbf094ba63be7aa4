"""A verdict from the lives that were seen from new, for a rule that late entries cannot score.

A life that enters late is left out if the rule signals at its first decision. If that leaves out
most failures of old parts, the weights miss many of the rule's cycles. Lives that were seen from
new need no such assumption.
"""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from pdmopt.fleet.lives import Lives
from pdmopt.notices import Notice
from pdmopt.objectives.estimand import Coverage, assumption
from pdmopt.objectives.setting import Setting
from pdmopt.validation.assessment import DataAssessment

_Lives = TypeVar("_Lives", bound=Lives)

_OF_ALL_LIVES = ("independent_entry", "no_early_failures")


def without_late_entries(lives: _Lives) -> _Lives:
    """With their ages unknown, which leaves them out of all costs."""
    return replace(lives, entry=np.where(lives.entry > 0, np.nan, lives.entry))


def coverage_from_new(lives: Lives, assessment: DataAssessment) -> Coverage:
    return Coverage(without_late_entries(lives), on_condition=assessment.estimand.on_condition)


def assessed_from_new(
    lives: Lives, setting: Setting, assessment: DataAssessment
) -> tuple[Setting, DataAssessment] | None:
    """The setting and the assessment without the late entries; None if too few lives are left."""
    coverage = coverage_from_new(lives, assessment)
    latest = coverage.latest_decision(setting.interval)
    if coverage.blocker or coverage.follow_up is None or latest == 0:
        return None
    findings = [each for each in assessment.findings if each.code not in _OF_ALL_LIVES]
    findings.append(_left_out(int((lives.entry > 0).sum())))
    if latest is not None and latest < (setting.latest_age or np.inf):
        setting = replace(setting, latest_age=latest)
        message = (
            f"The costs are those of replacing at the age of {latest:g} at the latest, where the "
            "records of parts seen from new end. Letting them run longer costs no more."
        )
        findings.append(assumption("costs_to_earlier_age", message, age=float(latest)))
    changes = {
        "estimand": coverage.estimand,
        "findings": tuple(findings),
        "tail": coverage.follow_up.tail,
        "mean_life_at_most": coverage.follow_up.mean_life_at_most,
    }
    return setting, assessment.model_copy(update=changes)


def _left_out(count: int) -> Notice:
    message = (
        f"The lives that were seen from new are typical. The {count} that were already under way "
        "when their records began are left out of the verdict, because the rule might have "
        "replaced many of them before then."
    )
    return assumption("late_entries_left_out", message, lives=count)
