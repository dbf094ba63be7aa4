"""Scores, evaluations and sweeps."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from pdmopt.reports.answers import Facts, research_text, uncertainty_text, what_if_facts
from pdmopt.reports.terminal.layout import say, show_facts, show_table
from pdmopt.reports.wording import (
    amount,
    difference,
    difference_span,
    metric_name,
    percent,
    spaced,
    span,
    thresholds_text,
)

if TYPE_CHECKING:
    from pdmopt.objectives.score import Score
    from pdmopt.validation.evaluation import Evaluation, Evaluations
    from pdmopt.validation.sweep import Sweep


def uncertainty_facts(score: Score) -> Facts:
    return [("How sure", uncertainty_text(score)), ("As in the paper", research_text(score))]


def _value_text(score: Score) -> str:
    interval = span(score.interval, score.metric)
    return f"{amount(score.value, score.metric)} (95 % interval {interval})"


def score_facts(score: Score) -> Facts:
    censored = f"; {score.n_surviving} records end before a failure" if score.n_surviving else ""
    failures = ("Failures", f"{score.n_failures} of {score.n_units} lives{censored}")
    if score.m is None:
        per = "unit time" if score.metric == "cost_rate" else "unit of observed time"
        return [("Cost", f"{_value_text(score)} per {per}"), failures]
    cost = (
        f"{score.cost_rate:.4g} per unit time; with perfect foresight {score.perfect_cost_rate:.4g}"
    )
    m = f"{_value_text(score)} more cost than with perfect foresight"
    return [("M", m), ("Cost", cost), failures, *uncertainty_facts(score)]


def show_score(score: Score) -> None:
    show_facts(score_facts(score))


def _accuracy_text(evaluation: Evaluation) -> str:
    labels = {"rmse": "RMSE", "phm08": "PHM08", "alpha_lambda": "alpha-lambda", "brier": "Brier"}
    known = ((labels[key], value) for key, value in evaluation.accuracy if value is not None)
    return ", ".join(f"{label} {value:.4g}" for label, value in known) or "-"


def show_evaluations(results: Evaluations) -> None:
    for index, each in enumerate(results.evaluations):
        say("\n" * bool(index) + each.name, "bold")
        how = (
            " (optimized on these same lives, so the score is too optimistic)"
            if each.optimized
            else ""
        )
        how += "" if each.exact else "; not every pair of thresholds was tried"
        policy = ", ".join(filter(None, (each.policy, thresholds_text(each.thresholds))))
        facts = [("Policy", policy + how), *score_facts(each)]
        if validated := each.cross_validated:
            facts.append(("Cross-validated", f"{_value_text(validated)}: expect this on new lives"))
        if not each.within_cap:
            facts.append(("Caution", "The share of failures is above --max-failure-share."))
        show_facts([*facts, ("Accuracy", _accuracy_text(each))])
    if results.pairs:
        metric = results.evaluations[0].metric
        say()
        show_table(
            ("Candidate", "minus", metric_name(metric), "95 % interval", "with the same failures"),
            (
                (
                    pair.candidate,
                    pair.reference,
                    difference(pair.difference, metric),
                    difference_span(pair.ci, metric),
                    difference_span(pair.ci_same_failures, metric),
                )
                for pair in results.pairs
            ),
            left=2,
        )


def show_scores(scores: Sequence[Evaluation]) -> None:
    """Several policies on the same forecasts, a line each."""
    show_table(
        ("Policy", "thresholds", "M", "se", "95 % interval", "failures"),
        (
            (
                each.name,
                thresholds_text(each.thresholds),
                percent(each.value),
                "-" if each.se is None else f"{100 * each.se:.2f}",
                span(each.ci),
                each.n_failures,
            )
            for each in scores
        ),
        left=2,
    )


def show_sweep(sweep: Sweep) -> None:
    where = (
        "held-out lives" if sweep.judged_on == "holdout" else "the training lives (too optimistic)"
    )
    metric = sweep.metric
    say(f"{sweep.name}: policy {sweep.policy}, {metric_name(metric)} on {where}", "bold")
    show_table(
        ("cp/cc", "thresholds", "tuned", "95 % interval", "failures", "untuned", "by age"),
        (
            (
                f"{row.ratio:.3g}",
                thresholds_text(row.thresholds) or "-",
                amount(row.tuned.value, metric),
                span(row.tuned.interval, metric),
                row.tuned.n_failures,
                amount(row.untuned.value, metric),
                amount(row.age_replacement.value, metric),
            )
            for row in sweep.rows
        ),
        left=2,
    )
    if sweep.outlook:
        say()
        show_facts(what_if_facts(sweep.outlook, spaced(sweep.time_unit)))
