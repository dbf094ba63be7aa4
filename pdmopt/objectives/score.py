"""Scores and paired comparisons, as users get them in Python and JSON."""

import math

import numpy as np

from pdmopt.errors import InputError
from pdmopt.objectives.estimand import Metric
from pdmopt.objectives.intervals import Estimate, paired_margins, rate_influence
from pdmopt.objectives.ledger import Cycles, Ledger
from pdmopt.results import Result
from pdmopt.survival.confidence import standard_error


class Score(Result):
    """What a set of decisions costs. Intervals are 95 % `[low, high]`, and None for one machine.

    Attributes:
        metric: "m"; "cost_rate" if the records do not show what perfect foresight would cost; or
            "cost_per_observed_time" if they give no long-run cost. M is None with the last two.
        m: M = `cost_rate` / `perfect_cost_rate` - 1, as a fraction.
        se: The paper's first-order standard error of M.
        ci: The interval of M to use. It allows for failures that the sample happens not to hold.
        ci_paper: The paper's interval, M +- 1.96 `se`.
        ci_no_failure: The interval of M if no avoidable failure occurs.
        units_to_halve: How many more lives would halve the distance from the estimate to the upper
            end of its interval. They must come from further machines, with as many lives each.
        n_units: The number of lives.
        n_failures: The lives that fail in service under these decisions.
        n_surviving: The lives whose record ends without a failure.
        failure_share: The share of life-cycles that end in a failure.
        cost_rate, cost_rate_ci: The long-run cost per unit time, and its interval.
        perfect_cost_rate: The cost rate of replacing at the last decision before each failure.
        m_phase_averaged: M averaged over shifts of the decision times, if they were replayed.
        latest_age: The age at which every cycle was ended, because follow-up ends there.

    Example:
        >>> import pandas as pd, pdmopt
        >>> decisions = pd.DataFrame(
        ...     {"unit": [1, 2], "failure_time": [105, 205], "replace_time": [90, 160]}
        ... )
        >>> score = pdmopt.score(decisions, cp=100, cc=1000, interval=10)
        >>> score.cost_rate, round(score.m, 3), score.n_failures
        (0.8, 0.2, 0)
    """

    metric: Metric
    m: float | None = None
    se: float | None = None
    ci: list[float] | None = None
    ci_paper: list[float] | None = None
    ci_no_failure: list[float] | None = None
    units_to_halve: int | None = None
    n_units: int
    n_failures: int
    n_surviving: int
    failure_share: float
    cost_rate: float
    cost_rate_ci: list[float] | None = None
    perfect_cost_rate: float
    m_phase_averaged: float | None = None
    latest_age: float | None = None

    @property
    def value(self) -> float:
        """The number to minimize: M, or else the cost rate."""
        return self.cost_rate if self.m is None else self.m

    @property
    def interval(self) -> list[float] | None:
        """The interval of `value`."""
        return self.cost_rate_ci if self.m is None else self.ci


class Comparison(Result):
    """One candidate against a reference, on the same lives.

    Attributes:
        difference: The candidate's M (or cost rate) minus the reference's.
        ci: Its interval, allowing for unseen failures on both sides.
        ci_same_failures: Its interval if both keep the failure shares that were seen.
        saving: The share of the reference's cost that the candidate saves.
    """

    difference: float
    ci: list[float] | None = None
    ci_same_failures: list[float] | None = None
    saving: float | None = None
    saving_ci: list[float] | None = None


def score_cycles(ledger: Ledger, cycles: Cycles) -> Score:
    if not np.isfinite(cycles.cost_rate):
        raise InputError(
            "Under these decisions no life-cycle ends within the records, so there is no "
            "cost rate. Check the replacement and failure times, or add units that failed."
        )
    failures = np.sign(cycles.failures).sum() / len(ledger.shifts)
    point = Score(
        metric=ledger.metric,
        m=ledger.objective(cycles.cost_rate) if ledger.metric == "m" else None,
        n_units=ledger.n_units,
        n_failures=round(failures),
        n_surviving=int((~ledger.lives.failed).sum()),
        failure_share=cycles.failure_share,
        cost_rate=cycles.cost_rate,
        perfect_cost_rate=ledger.perfect.cost_rate,
        latest_age=ledger.latest_age if np.isfinite(ledger.latest_age) else None,
    )
    if ledger.lives.n_machines < 2:
        return point
    estimate = Estimate.of_objective(ledger, cycles)
    more_lives = estimate.machines_to_halve() * ledger.n_units / ledger.lives.n_machines
    intervals: dict[str, object] = {
        "cost_rate_ci": _floored(Estimate.of_rate(ledger, cycles).interval()),
        "units_to_halve": math.ceil(more_lives),
    }
    if point.m is not None:
        own = ledger.per_machine(cycles)
        se = standard_error(rate_influence(own.cost, own.length)) / point.perfect_cost_rate
        intervals |= {
            "se": se,
            "ci": _floored(estimate.interval(), point.m),
            "ci_paper": [point.m - 1.96 * se, point.m + 1.96 * se],
            "ci_no_failure": _floored(estimate.interval_without_failures(), point.m),
        }
    return point.model_copy(update=intervals)


def compare_cycles(ledger: Ledger, candidate: Cycles, reference: Cycles) -> Comparison:
    difference = ledger.objective(candidate.cost_rate) - ledger.objective(reference.cost_rate)
    ratio = candidate.cost_rate / reference.cost_rate if reference.cost_rate > 0 else None
    saving = None if ratio is None else 1 - ratio
    if ledger.lives.n_machines < 2:
        return Comparison(difference=difference, saving=saving)
    down, up, rest = paired_margins(
        Estimate.of_objective(ledger, candidate), Estimate.of_objective(ledger, reference)
    )
    saving_ci = None
    if ratio is not None:
        # To first order, R / R_ref varies like (R - ratio * R_ref) / R_ref.
        cheaper, dearer, _ = paired_margins(
            Estimate.of_rate(ledger, candidate).scaled(1 / reference.cost_rate),
            Estimate.of_rate(ledger, reference).scaled(ratio / reference.cost_rate),
        )
        # A dearer reference divides the ratio, so the saving stays below 100 %.
        saving_ci = [1 - ratio - dearer, 1 - ratio**2 / (ratio + cheaper) if ratio else 1.0]
    return Comparison(
        difference=difference,
        ci=[difference - down, difference + up],
        ci_same_failures=[difference - rest, difference + rest],
        saving=saving,
        saving_ci=saving_ci,
    )


def _floored(interval: tuple[float, float], estimate: float = 0.0) -> list[float]:
    """Cut an interval at 0, unless the estimate itself is negative (decisions off the grid)."""
    return [float(end if estimate < 0 else max(end, 0.0)) for end in interval]
