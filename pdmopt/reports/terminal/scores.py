"""Scores, evaluations and sweeps."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from pdmopt.reports.answers import outlook_facts
from pdmopt.reports.terminal.layout import say, show_facts, show_table
from pdmopt.reports.wording import (
    amount,
    difference,
    difference_span,
    metric_name,
    percent,
    possible,
    span,
    thresholds_text,
)

if TYPE_CHECKING:
    from pdmopt.objectives.score import Score
    from pdmopt.validation.evaluation import Evaluation, Evaluations
    from pdmopt.validation.sweep import Sweep


_MEANING_OF_M = "M is the extra cost over perfect foresight"


def score_facts(score: Score, label: str = "") -> list[tuple[str, str]]:
    metric = score.metric
    headline = f"{amount(score.value, metric)}  (95 % interval {span(score.interval, metric)})"
    surviving = f"; {score.n_surviving} had not failed by the end" if score.n_surviving else ""
    failures = ("Failures", f"{score.n_failures} of {score.n_units} units{surviving}")
    if score.m is None:
        per = "unit time" if metric == "cost_rate" else "unit of observed time"
        return [(f"{label}cost".capitalize(), f"{headline} per {per}"), failures]
    rates = f"{score.cost_rate:.4g} against {score.perfect_cost_rate:.4g} per unit time"
    facts = [(f"{label.capitalize()}M", headline), ("", f"{_MEANING_OF_M}: {rates}."), failures]
    if score.ci is not None:
        doubt = (
            f"The interval allows for failures not yet seen; if none occurs, M is "
            f"{span(score.ci_no_failure)}. About {score.units_to_halve} more units would halve it. "
            f"The paper's simpler interval: {span(possible(score.ci_paper, score.m))}."
        )
        if score.m_phase_averaged is not None:
            doubt += f" M over all shifts of the decision times: {percent(score.m_phase_averaged)}."
        facts.append(("How sure", doubt))
    return facts


def show_score(score: Score) -> None:
    show_facts(score_facts(score))


def _accuracy_text(evaluation: Evaluation) -> str:
    labels = {"rmse": "RMSE", "phm08": "PHM08", "alpha_lambda": "alpha-lambda", "brier": "Brier"}
    known = ((labels[key], value) for key, value in evaluation.accuracy if value is not None)
    return ", ".join(f"{label} {value:.4g}" for label, value in known) or "-"


def show_evaluations(results: Evaluations) -> None:
    for index, each in enumerate(results.evaluations):
        say("\n" * bool(index) + each.name, "bold")
        how = " (optimized on these units, which flatters them)" if each.optimized else ""
        how += "" if each.exact else "; the search was coarsened, so a better pair may exist"
        policy = ", ".join(filter(None, (each.policy, thresholds_text(each.thresholds))))
        facts = [("Policy", policy + how), *score_facts(each)]
        if honest := each.cross_validated:
            facts.append(("Cross-validated", score_facts(honest)[0][1] + "  <- expect this"))
        if not each.within_cap:
            facts.append(("Caution", "The share of failures is above --max-failure-share."))
        show_facts([*facts, ("Accuracy", _accuracy_text(each))])
    if results.pairs:
        metric = results.evaluations[0].metric
        say()
        show_table(
            ("Candidate", "minus", metric_name(metric), "95 % interval", "if failures stay"),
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
    where = "held-out units" if sweep.judged_on == "holdout" else "the units tuned on (flattering)"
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
        show_facts(outlook_facts(sweep.outlook, f" {sweep.time_unit}" if sweep.time_unit else ""))
