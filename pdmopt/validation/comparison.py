"""Comparing a rule with the baselines, which gives the verdict."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from pdmopt.arrays import FloatArray
from pdmopt.notices import Notice, texts
from pdmopt.objectives.baselines import BaselineName, BaselinePolicy
from pdmopt.objectives.estimand import assumption
from pdmopt.objectives.ledger import Cycles, Ledger
from pdmopt.objectives.score import Comparison, Score
from pdmopt.results import Result
from pdmopt.validation.assessment import DataAssessment
from pdmopt.validation.bootstrap import BayesianBootstrap, gain_by_averaging, interval
from pdmopt.validation.verdict import Claim, Saving, Verdict

# If more lives than this outlast follow-up, M would be visibly too low.
_MAX_TAIL_IN_VERDICT = 0.03
BASELINE_NAMES: dict[BaselineName, str] = {
    "run_to_failure": "running to failure",
    "age_replacement": "replacing by age",
    "current_practice": "today's practice",
}
_LONGER_IS_CHEAPER = Notice(
    "longer_lives_may_be_cheapest",
    "Letting parts run for longer than the records cover may be cheaper than any rule here.",
    "Add records of parts that were left to run for longer.",
    "blocker",
)
_NO_LONGER_BASELINE = assumption(
    "longer_lives_not_compared",
    "Letting parts run for longer than the records cover was not compared, and might be cheaper.",
)
_HAZARD_STAYS = assumption(
    "hazard_after_follow_up", "The failure rate does not fall at ages beyond the records."
)


class Baseline(Result):
    """A baseline's scores. `best_versus` is the winner against it, on the same lives."""

    params: dict[str, float | None]
    train: Score
    holdout: Score | None
    best_versus: Comparison

    @property
    def judged(self) -> Score:
        return self.holdout or self.train


def unsupported(
    blocker: Notice, assessment: DataAssessment, n_units: int, against: BaselineName
) -> Verdict:
    return Verdict(
        claim="unsupported",
        against=against,
        summary=f"The records cannot tell what a rule would save. {blocker.message}",
        needs=blocker.fix or None,
        n_units=n_units,
        assumptions=texts(assessment.assumed),
        notices=[blocker, *assessment.assumed],
    )


def untested(baselines: Mapping[str, Baseline], assumed: list[Notice]) -> Verdict:
    """The verdict without an interval, for a study that has neither folds nor held-out lives."""
    names: tuple[BaselineName, ...] = ("run_to_failure", "age_replacement")
    against = min(names, key=lambda name: baselines[name].judged.cost_rate)
    saving = baselines[against].best_versus.saving or 0.0
    return Verdict(
        claim=claim_of(saving, None),
        against=against,
        summary=f"{summary_of(saving, None, against)} It was not tested on new units.",
        needs="Tune again under a new --study name, and hold out some units.",
        saving=saving,
        n_units=baselines[against].judged.n_units,
        assumptions=texts(assumed),
        notices=assumed,
    )


def claim_of(saving: float, saving_ci: list[float] | None) -> Claim:
    if saving <= 0:
        return "no_gain"
    return "saves" if saving_ci and saving_ci[0] > 0 else "uncertain"


def summary_of(saving: float, saving_ci: list[float] | None, against: BaselineName) -> str:
    size = f"{100 * abs(saving):.0f} %"
    baseline = BASELINE_NAMES[against]
    span = _interval_text(saving_ci)
    cost = "as much as" if size == "0 %" else f"{size} more than"
    return {
        "saves": f"The rule saves {size} of the cost of {baseline}{span}.",
        "uncertain": f"The rule may save {size} of the cost of {baseline}, but that is not "
        f"certain{span}.",
        "no_gain": f"The rule gains nothing: it costs {cost} {baseline}{span}.",
    }[claim_of(saving, saving_ci)]


def _interval_text(saving_ci: list[float] | None) -> str:
    if not saving_ci:
        return ""
    low, high = (round(100 * end) for end in saving_ci)
    return f" (95 % interval of the saving: {low} to {high} %)"


def _summary(
    saving: float, saving_ci: list[float], against: BaselineName, practice: Saving | None
) -> str:
    """Today's practice first, and then the cheapest baseline, on which the claim rests."""
    if practice is None:
        return summary_of(saving, saving_ci, against)
    first = summary_of(practice.saving, practice.saving_ci, "current_practice")
    if against == "current_practice":
        return f"{first} No age rule was found to be cheaper than today's practice."
    size = f"{100 * abs(saving):.0f} %"
    baseline = "the best age rule" if against == "age_replacement" else BASELINE_NAMES[against]
    cost = "as much as" if size == "0 %" else f"{size} more than"
    second = {
        "saves": f"Against {baseline}, which needs no sensors, it saves {size}",
        "uncertain": f"It is not certain that it beats {baseline}, which needs no sensors: "
        f"against that it may save {size}",
        "no_gain": f"The sensors gain nothing: the rule costs {cost} {baseline}",
    }[claim_of(saving, saving_ci)]
    return f"{first} {second}{_interval_text(saving_ci)}."


def compare_with_baselines(
    ledger: Ledger,
    cycles: Cycles,
    baselines: Sequence[BaselinePolicy],
    assessment: DataAssessment,
    seed: int,
    *,
    overstated: float = 0.0,
) -> Verdict:
    """Compare the rule's `cycles` with the cheapest baseline (the first, if several are equal).

    The interval's lower end is against whichever baseline is cheapest in each resample.

    Args:
        overstated: The share by which the cycles may overstate the rule's cost.
    """
    fair = [each for each in baselines if not each.hindsight]
    # Rounded, so that floating-point noise does not break a tie.
    baseline = min(fair, key=lambda each: float(f"{each.cycles.cost_rate:.10g}"))
    rate = cycles.cost_rate
    reference = baseline.cycles.cost_rate
    against = baseline.name
    at_risk = (ledger.start < ledger.end_time).reshape(-1, ledger.n_units)
    n_units = int(at_risk.any(axis=0).sum())
    bootstrap = BayesianBootstrap(ledger.lives, seed)
    rates = bootstrap.rates(ledger, cycles, fitted=True)
    low_cost, high_cost, failures, more_failures, lengths = rates
    low_cost = low_cost * (1 - gain_by_averaging(ledger, cycles)) * (1 - overstated)
    resampled = {id(each): bootstrap.rates(each.ledger, each.cycles) for each in baselines}

    def saving_against(other: BaselinePolicy, low_saving: FloatArray) -> Saving:
        saving = round(1 - rate / other.cycles.cost_rate, 10)
        saving_ci = interval(saving, low_saving, 1 - low_cost / resampled[id(other)].high_cost)
        return Saving(
            claim=claim_of(saving, saving_ci),
            saving=saving,
            saving_ci=saving_ci,
            cost_rate=other.cycles.cost_rate,
            failure_rate=other.ledger.undiscounted(other.cycles).failure_rate,
        )

    notices = assessment.assumed
    low_saving = 1 - high_cost / np.min([each.cost for each in resampled.values()], axis=0)
    run_to_failure = _run_to_failure_bound(ledger, assessment)
    if run_to_failure < reference and assessment.has_practice:
        notices.append(_NO_LONGER_BASELINE)
    elif run_to_failure <= rate:
        return unsupported(_LONGER_IS_CHEAPER, assessment, n_units, against).model_copy(
            update={"cost_rate": rate, "cost_rate_ci": interval(rate, low_cost, high_cost)}
        )
    elif run_to_failure < reference:
        notices.append(_HAZARD_STAYS)
        low_saving = 1 - (1 - low_saving) * reference / run_to_failure
    main = saving_against(baseline, low_saving)
    practice = None
    if against == "current_practice":
        practice = main
    elif today := next((each for each in fair if each.name == "current_practice"), None):
        practice = saving_against(today, 1 - high_cost / resampled[id(today)].cost)
    m = None
    m_ci = None
    if ledger.metric == "m" and assessment.tail <= _MAX_TAIL_IN_VERDICT:
        m = max(ledger.objective(rate), 0.0)
        perfect, unseen = bootstrap.perfect_rates(ledger)
        # A failure before the first decision is one for perfect foresight too.
        lower = np.minimum(low_cost / perfect, (low_cost + unseen) / (perfect + unseen))
        m_ci = [max(end, 0.0) for end in interval(m, lower - 1, high_cost / perfect - 1)]
    plain = ledger.undiscounted(cycles)
    failure_rate = plain.failure_rate
    cycle_length = float(plain.length.sum() / plain.weight.sum())
    return Verdict(
        claim=main.claim,
        against=against,
        summary=_summary(main.saving, main.saving_ci, against, practice),
        needs=_machines_needed(main, ledger) if main.claim == "uncertain" else None,
        saving=main.saving,
        saving_ci=main.saving_ci,
        cost_rate=rate,
        cost_rate_ci=interval(rate, low_cost, high_cost),
        m=m,
        ci=m_ci,
        failure_rate=failure_rate,
        failure_rate_ci=interval(failure_rate, failures, more_failures),
        failure_rate_against=main.failure_rate,
        cycle_length=cycle_length,
        cycle_length_ci=interval(cycle_length, lengths, lengths),
        practice=practice,
        n_units=n_units,
        assumptions=texts(notices),
        notices=notices,
    )


def for_the_age_rule(verdict: Verdict) -> Verdict:
    """An age rule is itself a baseline, so any saving against the cheapest baseline is noise."""
    if verdict.saving is None or verdict.saving_ci is None:
        return verdict
    low, high = verdict.saving_ci
    no_gain = {"claim": "no_gain", "saving": 0.0, "saving_ci": [min(low, 0.0), max(high, 0.0)]}
    summary = "The sensors gain nothing that can be shown, so the rule goes by age alone."
    practice = verdict.practice
    if practice and verdict.against == "current_practice":
        practice = practice.model_copy(update=no_gain)
    elif practice:
        summary = f"{summary_of(practice.saving, practice.saving_ci, 'current_practice')} {summary}"
    changes = {"summary": summary, "needs": None, "practice": practice}
    return verdict.model_copy(update=no_gain | changes)


def _run_to_failure_bound(ledger: Ledger, assessment: DataAssessment) -> float:
    """The least that running to failure can cost, if some lives outlast follow-up."""
    if not assessment.tail or not assessment.mean_life_at_most or assessment.estimand.on_condition:
        return float("inf")
    return ledger.costs.run_to_failure_rate(assessment.mean_life_at_most)


def _machines_needed(found: Saving, ledger: Ledger) -> str:
    """The interval's width falls at least as fast as 1 / sqrt(machines)."""
    growth = ((found.saving - found.saving_ci[0]) / found.saving) ** 2
    if growth > 30:
        return "So small a saving would take many times as many machines to show."
    needed = float(f"{max(growth, 1.2) * ledger.lives.n_machines:.2g}")
    return f"If the saving is real, records of about {needed:.0f} machines would show it."
