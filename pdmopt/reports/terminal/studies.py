"""A study's result, and the list of studies."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pdmopt.reports.terminal.layout import say, show_facts, show_table
from pdmopt.reports.terminal.scores import score_facts
from pdmopt.reports.wording import (
    amount,
    baseline_name,
    difference,
    difference_span,
    metric_name,
    percent,
    span,
)

if TYPE_CHECKING:
    from pdmopt.studies.results import Overview, Progress, StudyResult


def trials_text(progress: Progress) -> str:
    counts = ", ".join(f"{n} {state}" for state, n in progress.trials if n)
    return counts or "none yet"


def show_study(result: StudyResult) -> None:
    say(f"Study {result.study}: {result.state}", "bold")
    held = len(result.options["holdout_units"])
    facts = [
        ("Data", f"{result.data}: {result.n_units - held} units to train on, {held} held out"),
        ("Trials", trials_text(result)),
    ]
    if result.reason:
        facts.append(("Reason", result.reason))
    best, metric = result.best, result.metric
    if best is not None:
        trained = f"training {metric_name(metric)} {amount(best.train_value, metric)}"
        facts.append(("Best", f"trial {best.trial}: {best.model}, {best.policy}, {trained}"))
    if best is None or result.rule is None:
        show_facts(facts)
        return
    unit = f" {result.time_unit}" if result.time_unit else ""
    interval = f"{result.options['interval']:g}{unit}"
    facts.append(("Rule", f"At each decision (every {interval}), {result.rule}."))
    if best.holdout is None:
        facts.append(("Caution", "No units were held out, so all figures here are flattering."))
    show_facts(facts + (score_facts(best.holdout, "held-out ") if best.holdout else []))
    say()
    title = "M" if metric == "m" else "cost"
    show_table(
        ("Against", title, "failures", "the rule saves", "95 % interval"),
        (
            (
                baseline_name(name, baseline, unit),
                amount((score := baseline.holdout or baseline.train).value, metric),
                score.n_failures,
                "-" if (saving := baseline.best_versus.saving) is None else percent(saving),
                span(baseline.best_versus.saving_ci),
            )
            for name, baseline in result.baselines.items()
        ),
    )
    if len(result.families) > 1:
        say()
        _show_families(result)


def _show_families(result: StudyResult) -> None:
    metric, rows = result.metric, []
    for name, each in result.families.items():
        row = [f"{name} #{each.trial}", amount(each.train_value, metric)]
        row += [amount(each.holdout.value, metric) if each.holdout else "-"]
        if versus := each.versus_best:
            row += [difference(versus.difference, metric), difference_span(versus.ci, metric)]
            row += [difference_span(versus.ci_same_failures, metric)]
        rows.append(row)
    show_table(
        ("Model", "training", "held out", "vs best", "95 % interval", "if failures stay"), rows
    )


def show_overview(overview: Overview) -> None:
    if not overview.studies:
        say("No studies yet. Start one with pdmopt tune or pdmopt submit.")
    else:
        show_table(
            ("Study", "state", "trials", "budget", "best in training", "workers"),
            (
                (
                    each.study,
                    each.state,
                    trials_text(each),
                    each.budget or "time",
                    "-" if each.best_value is None else amount(each.best_value, each.metric),
                    each.workers,
                )
                for each in overview.studies
            ),
            left=3,
        )
    say()
    if not overview.workers:
        say("No live workers.")
        return
    rows = ((each.host, each.study or "(idle)", each.pid) for each in overview.workers)
    show_table(("Worker on", "serving", "pid"), rows, left=2)
