"""Scoring decisions and predictions that were made elsewhere."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Unpack

import numpy as np
import pandas as pd

from pdmopt.api.keywords import DataKeywords, gathered
from pdmopt.diagnostics.wear import UNMARKED_CHANCE, chance_of_such_ranks, ranks_at_end
from pdmopt.errors import InputError
from pdmopt.fleet.fleet import Timeline
from pdmopt.fleet.lives import Lives
from pdmopt.forecasts.forms import Forecast, Point
from pdmopt.forecasts.predictions import read_predictions
from pdmopt.notices import Notice, notify
from pdmopt.objectives.decisions import read_decisions
from pdmopt.objectives.estimand import Coverage, Estimand
from pdmopt.objectives.ledger import Ledger
from pdmopt.objectives.replay import Replay
from pdmopt.objectives.score import Score, score_cycles
from pdmopt.objectives.setting import Setting
from pdmopt.optimizer.method import Method
from pdmopt.optimizer.rank_calibration import fit_rule_by_ranks
from pdmopt.options.commands import EvaluateOptions, ReplayOptions, ScoreOptions
from pdmopt.options.costs import PolicyOptions, RateOption, Tie
from pdmopt.options.declaration import flag
from pdmopt.policies.base import Policy
from pdmopt.policies.criticality import POWER, TUNED_POWER
from pdmopt.policies.registry import find_policy, paper_policy
from pdmopt.records.reader import Source
from pdmopt.results import Result
from pdmopt.studies.pricing import Pricing
from pdmopt.validation.evaluation import (
    Evaluation,
    Evaluations,
    default_thresholds,
    evaluate_forecast,
    paired,
)


class TrainingScore(Result):
    """What `pdmopt tune` would minimize for these predictions.

    Attributes:
        value: M, or the cost rate where the records give no M.
    """

    value: float
    policy: str
    thresholds: dict[str, float]
    failure_share: float


def score(
    decisions: Source,
    *,
    cp: float | None = None,
    cc: float | None = None,
    interval: float,
    lead_time: float | None = None,
    c_unav: float | None = None,
    c_inv: float | None = None,
    tie: Tie = "preventive",
    costs: Source | None = None,
    discount_rate: float | None = None,
    **reading: Unpack[DataKeywords],
) -> Score:
    """M and its intervals for decisions that were already made.

    Args:
        decisions: One row per life: unit, failure_time, replace_time and optionally order_time.
        cp: The cost of a planned replacement.
        cc: The cost of a replacement after failure.
        interval: The time between two decisions.
        lead_time: The time that a spare takes to arrive. It needs `c_unav` and `c_inv`.
        c_unav: The cost per unit of time of waiting for a spare.
        c_inv: The cost per unit of time of a spare in stock.
        tie: How a replacement at the very time of failure counts.
        costs: A table of machine, cp and cc, for machines that have their own costs. `cp` and `cc`
            may be left out if it lists every machine.
        discount_rate: A continuous rate per unit of the table's times. The cost rate is then the
            constant one that has the same present value.
        **reading: How to read the table, such as `unit_col`.

    Example:
        >>> frame = pd.DataFrame({"unit": [1, 2], "failure_time": [95, 115], "replace_time": 80})
        >>> score(frame, cp=100, cc=1000, interval=10).m
        0.25
    """
    return score_decisions(decisions, ScoreOptions.check(gathered(locals(), "decisions")))


def score_decisions(source: Source, options: ScoreOptions) -> Score:
    pricing = Pricing(options, options.reading)
    setting = pricing.nominal
    decided = read_decisions(source, options.reading, gives_costs=_is_same(source, options.costs))
    if setting.ordering and decided.order_time is None:
        message = "There is no column order_time, so no spare counts as ordered in advance."
        notify(Notice("no_order_times", message))
    if not setting.ordering and decided.order_time is not None:
        message = "The column order_time is ignored without --lead-time."
        notify(Notice("order_times_ignored", message))
    steps = decided.replace_time[decided.replace_time < decided.lives.end_time] / setting.interval
    if off_grid := int((np.abs(steps - steps.round()) > 1e-6).sum()):
        message = (
            f"{off_grid} replacement(s) are not at multiples of --interval {setting.interval:g}, "
            "while the perfect policy may replace only then. So M is too low, or even negative."
        )
        notify(Notice("replacements_off_grid", message, values={"count": off_grid}))
    ledger = Ledger(decided.lives, *_priced(decided.lives, pricing))
    return score_cycles(ledger, ledger.account(decided.replace_time, decided.order_time))


def evaluate(
    predictions: Source,
    *,
    cp: float | None = None,
    cc: float | None = None,
    interval: float,
    lead_time: float | None = None,
    c_unav: float | None = None,
    c_inv: float | None = None,
    tie: Tie = "preventive",
    costs: Source | None = None,
    discount_rate: float | None = None,
    policy: str | None = None,
    rate_option: RateOption = "upper",
    p_thres: float | None = None,
    p_order: float | None = None,
    p_rep: float | None = None,
    optimize: bool = False,
    max_failure_share: float | None = None,
    seed: int = 0,
    **reading: Unpack[DataKeywords],
) -> Evaluation:
    """M for predictions under a policy. The costs and `reading` are as for `score`.

    Args:
        predictions: The columns unit, time and failure_time, and a forecast: p_fail (and
            optionally p_fail_lead), or log_mu and log_sigma, or RUL samples, or a point rul.
        policy: By default "threshold", or "order" with a lead time.
        rate_option: Where the policy "opportunity" takes its cost rate from.
        p_thres: Replace from this probability of failure. Each threshold defaults to cp / cc.
        p_order: With a lead time, order from this probability.
        p_rep: With a lead time, replace from this probability.
        optimize: Use the thresholds with the lowest M.
        max_failure_share: The highest share of lives that may fail under optimized thresholds.
        seed: For the folds that cross-validate optimized thresholds.

    Example:
        Replacing at age 20 instead of 30 costs 50 % more.

        >>> rows = [(unit, t, 35, t / 100) for unit in range(5) for t in (10, 20, 30)]
        >>> frame = pd.DataFrame(rows, columns=["unit", "time", "failure_time", "p_fail"])
        >>> round(evaluate(frame, cp=100, cc=1000, interval=10, p_thres=0.15).m, 2)
        0.5
    """
    options = EvaluateOptions.check(gathered(locals(), "predictions"))
    if len(options.policy) > 1:
        raise InputError("pdmopt.evaluate takes one policy. Call it once for each.")
    return evaluate_sources([predictions], options).evaluations[0]


def evaluate_sources(sources: Sequence[Source], options: EvaluateOptions) -> Evaluations:
    """Every source under every policy, and all pairs of those."""
    pricing = Pricing(options, options.reading)
    setting = pricing.nominal
    named = [(_name(s), *_read(s, options, pricing, averaged=False)) for s in sources]
    first, replay, _ = named[0]
    for name, other, _ in named[1:]:
        ours = replay.timeline
        theirs = other.timeline
        same = (ours.units, ours.machines) == (theirs.units, theirs.machines) and all(
            np.array_equal(getattr(ours, each), getattr(theirs, each), equal_nan=True)
            for each in ("failed", "replaced", "entry")
        )
        if not (same and np.allclose(ours.end_time, theirs.end_time, rtol=1e-9)):
            raise InputError(
                f"{name} and {first} differ in their units or failure times, so they cannot be "
                "paired. Predict the same units in each, or evaluate them one at a time."
            )
    policies = policies_of(options, setting)
    thresholds = {"p_thres": options.p_thres, "p_order": options.p_order, "p_rep": options.p_rep}
    stated = {name: value for name, value in thresholds.items() if value is not None}
    _check_thresholds(stated, policies, options)
    if stated:
        stated[POWER] = TUNED_POWER
    results = [
        evaluate_forecast(
            name if len(policies) == 1 else f"{name}, {policy.name}",
            forecast,
            replay,
            policy,
            thresholds=(
                None if options.optimize else default_thresholds(policy, forecast, replay) | stated
            ),
            options=options,
        )
        for name, replay, forecast in named
        for policy in policies
    ]
    return paired(replay.ledger, results)


def _check_thresholds(
    stated: Mapping[str, float], policies: Sequence[Policy], options: EvaluateOptions
) -> None:
    tunable = {name for policy in policies for name in policy.thresholds}
    for name in stated:
        if options.optimize:
            raise InputError(f"--optimize chooses what {flag(name)} fixes. Give one of them.")
        if name not in tunable:
            theirs = " and ".join(map(flag, sorted(tunable))) or "no threshold"
            raise InputError(f"The policy takes {theirs}. Leave out {flag(name)}.")
    if options.optimize and not all(p.solvable for p in policies if p.thresholds):
        raise InputError("--optimize needs a built-in threshold policy. Leave it out.")


def training_score(
    predictions: Source,
    *,
    cp: float | None = None,
    cc: float | None = None,
    interval: float,
    lead_time: float | None = None,
    c_unav: float | None = None,
    c_inv: float | None = None,
    tie: Tie = "preventive",
    costs: Source | None = None,
    discount_rate: float | None = None,
    policy: str | None = None,
    max_failure_share: float | None = None,
    **reading: Unpack[DataKeywords],
) -> TrainingScore:
    """The training M of predictions, for your own Optuna objective to return.

    It is phase-averaged and smoothed as in `tune`. The keywords are as for `evaluate`.

    Args:
        predictions: As for `evaluate`. They should be out-of-fold. For a threshold policy only
            the order of the rows matters, and the thresholds that are found are on their scale.

    Example:
        These forecasts miss no failure. The value is above 0, as 100 lives cannot rule one out.

        >>> rows = [(unit, t, 35, int(t == 30)) for unit in range(100) for t in (10, 20, 30)]
        >>> frame = pd.DataFrame(rows, columns=["unit", "time", "failure_time", "p_fail"])
        >>> found = training_score(frame, cp=100, cc=1000, interval=10)
        >>> 0 < found.value < 0.1, found.failure_share
        (True, 0.0)
    """
    options = ReplayOptions.check(gathered(locals(), "predictions"))
    replay, forecast = _read(predictions, options, Pricing(options, options.reading), averaged=True)
    chosen = policies_of(options, replay.setting)[0]
    method = Method(max_failure_share=max_failure_share)
    fitted = fit_rule_by_ranks(chosen, forecast, replay, method)
    return TrainingScore(
        value=fitted.value,
        policy=chosen.name,
        thresholds=fitted.rule.thresholds,
        failure_share=fitted.failure_share,
    )


def policies_of(options: PolicyOptions, setting: Setting) -> list[Policy]:
    named = [find_policy(n, setting, options.rate_option) for n in dict.fromkeys(options.policy)]
    return named or [paper_policy(setting)]


def _read(
    source: Source, options: ReplayOptions | EvaluateOptions, pricing: Pricing, *, averaged: bool
) -> tuple[Replay, Forecast]:
    setting = pricing.nominal
    timeline, forecast = read_predictions(
        source,
        options.reading,
        horizons=setting.horizons,
        gives_costs=_is_same(source, options.costs),
    )
    _check_censoring(timeline, forecast, setting)
    replay = Replay(timeline, *_priced(timeline, pricing), phase_averaged=averaged)
    if isinstance(forecast, Point) and replay.criticality is not None:
        message = "A point forecast has no probability, so all machines have the same threshold."
        fix = "Give p_fail or a distribution to call costly machines earlier."
        notify(Notice("one_threshold_for_all", message, fix))
    return replay, forecast


def _priced(lives: Lives, pricing: Pricing) -> tuple[Setting, Estimand]:
    """As `accounting_for`, with the machines' own costs and the discount rate."""
    nominal, estimand = accounting_for(lives, pricing.nominal)
    setting, notices = pricing.setting_for(lives, estimand.metric)
    notify(*notices)
    return replace(setting, latest_age=nominal.latest_age), estimand


def _is_same(source: Source, other: object) -> bool:
    if isinstance(source, pd.DataFrame) or not isinstance(other, str | os.PathLike):
        return source is other
    return Path(source) == Path(other)


def accounting_for(lives: Lives, setting: Setting) -> tuple[Setting, Estimand]:
    """The setting and estimand for lives without sensors. Each assumption is notified."""
    coverage = Coverage(lives, on_condition=bool(lives.replaced.any()))
    latest = coverage.latest_decision(setting.interval) or None
    if blocker := coverage.blocker:
        consequence = "So the cost is per unit of observed time, and no long-run rate."
        notify(replace(blocker, message=f"{blocker.message} {consequence}", fix=""))
    elif not lives.is_plain:
        notify(*(replace(n, message=f"Assumed: {n.message}") for n in coverage.assumptions(lives)))
    if latest:
        notify(coverage.latest_age_assumption(latest))
    return replace(setting, latest_age=latest), coverage.estimand


def _check_censoring(timeline: Timeline, forecast: Forecast, setting: Setting) -> None:
    ranks = ranks_at_end(
        timeline, forecast.probability(setting.interval), np.flatnonzero(timeline.running)
    )
    if chance_of_such_ranks(ranks[1]) < UNMARKED_CHANCE:
        message = (
            "Parts that did not fail look about to fail when their records end. If they were "
            "replaced for their condition, the estimated cost is far too low."
        )
        fix = "Mark them 'replaced' in the event column."
        notify(Notice("unmarked_replacements", message, fix))


def _name(source: Source) -> str:
    return "DataFrame" if isinstance(source, pd.DataFrame) else os.fspath(source)
