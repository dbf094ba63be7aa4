"""From the cycles of a rule and of its baseline to the verdict."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pdmopt.objectives.ledger import Cycles, Ledger
from pdmopt.validation.assessment import DataAssessment
from pdmopt.validation.bootstrap import BayesianBootstrap, gain_by_averaging, interval
from pdmopt.validation.verdict import Against, Claim, Verdict

# With more lives than this beyond the records, M would be visibly too low.
_MAX_TAIL_IN_VERDICT = 0.03
BASELINE_NAMES: dict[Against, str] = {
    "run_to_failure": "running to failure",
    "age_replacement": "replacing by age",
    "current_practice": "today's practice",
}
_OLDER_UNITS = "Add records of units that were left to run for longer."


class BaselinePolicy(NamedTuple):
    """A way to maintain without the rule. With `hindsight`, it was chosen on these very lives."""

    name: Against
    ledger: Ledger
    cycles: Cycles
    hindsight: bool = False


def unsupported(
    reason: str, needs: str | None, assessment: DataAssessment, n_units: int, against: Against
) -> Verdict:
    return Verdict(
        claim="unsupported",
        against=against,
        summary=f"The records cannot tell what a rule would save. {reason}",
        needs=needs,
        n_units=n_units,
        assumptions=list(assessment.assumptions),
    )


def claim_of(saving: float, saving_ci: list[float] | None) -> Claim:
    if saving <= 0:
        return "no_gain"
    return "saves" if saving_ci and saving_ci[0] > 0 else "uncertain"


def summary_of(claim: Claim, saving: float, saving_ci: list[float] | None, against: Against) -> str:
    size = f"{100 * abs(saving):.0f} %"
    rival = BASELINE_NAMES[against]
    doubt = ""
    if saving_ci:
        low, high = (round(100 * end) for end in saving_ci)
        doubt = f" (95 % interval of the saving: {low} to {high} %)"
    if claim == "saves":
        return f"The rule saves {size} of the cost of {rival}{doubt}."
    if claim == "uncertain":
        return f"The rule may save {size} of the cost of {rival}, but that is not certain{doubt}."
    cost = "as much as" if size == "0 %" else f"{size} more than"
    return f"The rule gains nothing: it costs {cost} {rival}{doubt}."


def judge(
    ledger: Ledger,
    cycles: Cycles,
    ways: Sequence[BaselinePolicy],
    assessment: DataAssessment,
    seed: int,
    *,
    overstated: float = 0.0,
) -> Verdict:
    """The rule's `cycles` against the cheapest of the `ways` (the first of equals).

    The interval's lower end is against whichever way is cheapest in each resample.

    Args:
        overstated: The share by which the cycles may make the rule look too dear.
    """
    fair = [way for way in ways if not way.hindsight]
    baseline = min(fair, key=lambda way: float(f"{way.cycles.cost_rate:.10g}"))
    rate = cycles.cost_rate
    reference = baseline.cycles.cost_rate
    against = baseline.name
    n_units = int((ledger.start < ledger.end_time).reshape(-1, ledger.n_units).any(axis=0).sum())
    resamples = BayesianBootstrap(ledger.lives, seed)
    seen, dearer, failures, more_failures = resamples.rates(ledger, cycles, fitted=True)
    seen = seen * (1 - gain_by_averaging(ledger, cycles)) * (1 - overstated)
    rivals = {id(way): resamples.rates(way.ledger, way.cycles) for way in ways}
    saving = round(1 - rate / reference, 10)
    assumptions = list(assessment.assumptions)
    least = 1 - dearer / np.min([each.cost for each in rivals.values()], axis=0)
    running_on = _running_on(ledger, assessment)
    if running_on < reference and assessment.has_practice:
        assumptions.append("Running units for longer than the records show might be cheaper still.")
    elif running_on <= rate:
        reason = "Running units for longer than the records show may be cheaper than any rule here."
        return unsupported(reason, _OLDER_UNITS, assessment, n_units, against).model_copy(
            update={"cost_rate": rate, "cost_rate_ci": interval(rate, seen, dearer)}
        )
    elif running_on < reference:
        assumptions.append("Beyond the records, units fail at least as often as just before.")
        least = 1 - (1 - least) * reference / running_on
    saving_ci = interval(saving, least, 1 - seen / rivals[id(baseline)].most_cost)
    claim = claim_of(saving, saving_ci)
    m = None
    ci = None
    if ledger.metric == "m" and assessment.tail <= _MAX_TAIL_IN_VERDICT:
        m = max(ledger.objective(rate), 0.0)
        (perfect, unseen) = resamples.perfect_rates(ledger)
        # A failure before the first decision is one for perfect foresight too.
        lower = np.minimum(seen / perfect, (seen + unseen) / (perfect + unseen))
        ci = [max(end, 0.0) for end in interval(m, lower - 1, dearer / perfect - 1)]
    return Verdict(
        claim=claim,
        against=against,
        summary=summary_of(claim, saving, saving_ci, against),
        needs=_more_machines(saving, saving_ci, ledger) if claim == "uncertain" else None,
        saving=saving,
        saving_ci=saving_ci,
        cost_rate=rate,
        cost_rate_ci=interval(rate, seen, dearer),
        m=m,
        ci=ci,
        failure_rate=cycles.failure_rate,
        failure_rate_ci=interval(cycles.failure_rate, failures, more_failures),
        failure_rate_against=baseline.cycles.failure_rate,
        n_units=n_units,
        assumptions=assumptions,
    )


def for_the_age_rule(verdict: Verdict) -> Verdict:
    """That rule is itself a way without sensors, so what it seems to save on them is chance."""
    if verdict.saving is None or verdict.saving_ci is None:
        return verdict
    low, high = verdict.saving_ci
    changes = {"saving": 0.0, "saving_ci": [min(low, 0.0), max(high, 0.0)], "needs": None}
    summary = "The sensors gain nothing that can be shown, so the rule goes by age alone."
    return verdict.model_copy(update=changes | {"claim": "no_gain", "summary": summary})


def _running_on(ledger: Ledger, assessment: DataAssessment) -> float:
    """The least that running to failure can cost, where the records end before all units fail."""
    if not assessment.tail or not assessment.mean_life_at_most or assessment.estimand.on_condition:
        return float("inf")
    return ledger.setting.worst_cost / assessment.mean_life_at_most


def _more_machines(saving: float, saving_ci: list[float], ledger: Ledger) -> str:
    """The margin shrinks at least as fast as one over the root of the number of machines."""
    growth = ((saving - saving_ci[0]) / saving) ** 2
    if growth > 30:
        return "So small a saving would take many times as many units to show."
    needed = float(f"{max(growth, 1.2) * ledger.lives.n_machines:.2g}")
    return f"If the saving is real, records of about {needed:.0f} machines would show it."
