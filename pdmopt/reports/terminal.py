"""Results as text that fits a screen. Users' own text never acts as markup or an escape code."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from rich.console import Console
from rich.table import Table
from rich.text import Text

from pdmopt.reports.text import printable
from pdmopt.reports.wording import (
    amount,
    baseline_name,
    difference,
    difference_span,
    metric_name,
    percent,
    span,
    thresholds_text,
)

if TYPE_CHECKING:
    import pandas as pd

    from pdmopt.fleet.summary import FleetSummary, Spread
    from pdmopt.objectives.score import Score
    from pdmopt.optimizer.evaluation import Evaluation, Evaluations
    from pdmopt.optimizer.sweep import Sweep
    from pdmopt.studies.results import Overview, Progress, StudyResult

_MEANING_OF_M = "M is the extra cost over perfect foresight"


def _console() -> Console:
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 110
    return console


def say(text: str = "", style: str = "") -> None:
    console = _console()
    console.print(Text(printable(text), style), soft_wrap=not console.is_terminal)


def _print(table: Table) -> None:
    console = _console()
    if not console.is_terminal:
        console.width = 10_000
    for line in console.render_lines(table, pad=False):
        text = Text.assemble(*((part.text, part.style or "") for part in line))
        text.rstrip()
        console.print(text, soft_wrap=True)


def _table(header: Sequence[str], rows: Iterable[Sequence[object]], *, left: int = 1) -> None:
    """The first `left` columns hold words; the others, numbers."""
    table = Table(box=None, pad_edge=False, header_style="bold")
    for index, title in enumerate(header):
        table.add_column(Text(title), justify="left" if index < left else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    _print(table)


def _facts(facts: Iterable[tuple[str, str]]) -> None:
    table = Table.grid(padding=(0, 2))
    table.add_column(style="bold", no_wrap=True)
    table.add_column(overflow="fold", max_width=86)
    for label, text in facts:
        table.add_row(Text(label), Text(printable(text)))
    _print(table)


def _score_facts(score: Score, label: str = "") -> list[tuple[str, str]]:
    metric = score.metric
    headline = f"{amount(score.value, metric)}  (95 % interval {span(score.interval, metric)})"
    surviving = f"; {score.n_surviving} had not failed by the end" if score.n_surviving else ""
    failures = ("Failures", f"{score.n_failures} of {score.n_units} units{surviving}")
    if score.m is None:
        return [(f"{label}cost".capitalize(), f"{headline} per unit of observed time"), failures]
    rates = f"{score.cost_rate:.4g} against {score.perfect_cost_rate:.4g} per unit time"
    facts = [(f"{label.capitalize()}M", headline), ("", f"{_MEANING_OF_M}: {rates}."), failures]
    if score.ci is not None:
        doubt = (
            f"The interval allows for failures not yet seen; if none occurs, M is "
            f"{span(score.ci_no_failure)}. About {score.units_to_halve} more units would halve it. "
            f"The paper's simpler interval: {span(score.ci_paper)}."
        )
        facts.append(("How sure", doubt))
    return facts


def show_score(score: Score) -> None:
    _facts(_score_facts(score))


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
        _facts(facts)
        return
    unit = f" {result.time_unit}" if result.time_unit else ""
    interval = f"{result.options['interval']:g}{unit}"
    facts.append(("Rule", f"At each decision (every {interval}), {result.rule}."))
    if best.holdout is None:
        facts.append(("Caution", "No units were held out, so all figures here are flattering."))
    _facts(facts + (_score_facts(best.holdout, "held-out ") if best.holdout else []))
    say()
    title = "M" if metric == "m" else "cost"
    _table(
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
    _table(("Model", "training", "held out", "vs best", "95 % interval", "if failures stay"), rows)


def show_overview(overview: Overview) -> None:
    if not overview.studies:
        say("No studies yet. Start one with pdmopt tune or pdmopt submit.")
    else:
        _table(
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
    _table(("Worker on", "serving", "pid"), rows, left=2)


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
        facts = [("Policy", policy + how), *_score_facts(each)]
        if honest := each.cross_validated:
            facts.append(("Cross-validated", _score_facts(honest)[0][1] + "  <- expect this"))
        if not each.within_cap:
            facts.append(("Caution", "The share of failures is above --max-failure-share."))
        _facts([*facts, ("Accuracy", _accuracy_text(each))])
    if results.pairs:
        metric = results.evaluations[0].metric
        say()
        _table(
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
    _table(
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
    _table(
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


def show_maintenance_list(table: pd.DataFrame) -> None:
    shown = table.copy()
    for column in shown.columns.intersection(["p_fail", "p_fail_lead"]):
        shown[column] = [f"{100 * p:.3g} %" if p >= 1e-5 else "< 0.001 %" for p in shown[column]]
    if "note" in shown and not shown["note"].any():
        shown = shown.drop(columns="note")
    _table(list(shown.columns), shown.itertuples(index=False), left=len(shown.columns))


def show_fleet(summary: FleetSummary, advice: str) -> None:
    unit = " days" if summary.time_kind == "date" else ""

    def spread(values: Spread | None) -> str:
        return f"{values.min:g} to {values.max:g}{unit}, median {values.median:g}" if values else ""

    def some(names: Iterable[str]) -> str:
        listed = list(names)
        more = f" and {len(listed) - 30} more" if len(listed) > 30 else ""
        return ", ".join(listed[:30]) + more

    gaps = "none"
    if summary.n_gaps:
        longest = f"the longest {summary.longest_gap:g}{unit}"
        gaps = f"{summary.n_gaps} in {summary.n_units_with_gaps} unit(s), {longest}"
    step = f", usual step {summary.step:g}{unit and ' in days'}" if summary.step else ""
    short = len(summary.short_units)
    facts = [
        ("Read as", " ".join(summary.notes)),
        ("Units", f"{summary.n_units}: {summary.n_failed} failed, {summary.n_surviving} did not"),
        ("Readings", f"{summary.n_rows}{step}"),
        ("Lifetimes", spread(summary.lifetime)),
        ("Survivors' ages", spread(summary.surviving_age)),
        ("Gaps", gaps),
        ("Very short", f"{short} unit(s) have fewer than 5 readings" if short else ""),
        ("Sensors", f"{len(summary.sensors)}: {some(summary.sensors)}"),
        ("Constant", some(summary.constant_sensors)),
        ("Missing values", some(f"{name} {percent(p)}" for name, p in summary.missing.items())),
        *(("Dropped", f"{name}: {why}") for name, why in summary.dropped.items()),
        *(("Leak, left out", f"{name}: {why}") for name, why in summary.leaks.items()),
        ("Enough to tune?", advice),
    ]
    _facts((label, text) for label, text in facts if text)
