"""Studies of format 1 have no data assessment and no verdict, and keep their own accounting."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from pdmopt.objectives.estimand import Estimand, Metric, assumption
from pdmopt.optimizer.method import Method
from pdmopt.records.schema import Schema
from pdmopt.validation.comparison import claim_of, summary_of, untested
from pdmopt.validation.verdict import Verdict

if TYPE_CHECKING:
    from pdmopt.validation.outcome import Outcome

_COMPLETE_LIVES = assumption(
    "complete_lives", "Every unit was seen from new, and none was replaced for wear."
)


def estimand(metric: Metric) -> Estimand:
    return Estimand(metric=metric, credits_failure_row=True, drops_tail=True)


def method(current: Method) -> Method:
    return replace(current, heavy_tail=True, allowance=False)


def assumed_new(schema: Schema) -> bool:
    return schema.time_origin == "first"


def verdict(outcome: Outcome) -> Verdict:
    """From the held-out scores, because the trials stored nothing for an outer cross-validation."""
    found = untested(outcome.baselines, [_COMPLETE_LIVES])
    baseline = outcome.baselines[found.against]
    if baseline.judged.metric == "cost_per_observed_time":
        unsupported = {
            "claim": "unsupported",
            "summary": "The records cannot tell what a rule would save. Most units outlive them.",
            "needs": "Tune again under a new --study name, with the units' ages.",
            "saving": None,
        }
        return found.model_copy(update=unsupported)
    if outcome.best.holdout is None:
        return found
    saving = found.saving or 0.0
    saving_ci = baseline.best_versus.saving_ci
    tested = {
        "claim": claim_of(saving, saving_ci),
        "summary": summary_of(saving, saving_ci, found.against),
        "needs": None,
        "saving_ci": saving_ci,
    }
    scores = outcome.best.holdout.model_dump(include={"cost_rate", "cost_rate_ci", "m", "ci"})
    return found.model_copy(update=tested | scores)
