"""The note and plots that optuna-dashboard shows with a finished study."""

import re
from collections.abc import Callable, Iterable, Sequence
from functools import partial

import optuna

from pdmopt.optimizer.optuna_internals import show_in_dashboard
from pdmopt.reports.answers import alarm_text, cost_text, yearly_text
from pdmopt.reports.figures.comparison import comparison_figure
from pdmopt.reports.figures.figure import Figure
from pdmopt.reports.figures.timeline import Fates, timeline_figure
from pdmopt.reports.findings import Findings, candidate_name, capitalized
from pdmopt.reports.text import printable
from pdmopt.reports.wording import amount, metric_name, percent, span
from pdmopt.studies.results import FinishedStudy

# The dashboard gives each plot a box 450 pixels high.
_PLOT_HEIGHT = 450
_MAX_RIVALS = 6
_MAX_UNITS = 60
_MARKUP = re.compile(r"[\\`*_\[\]<>&|~$#!]")
_AUTOLINK = re.compile(r":(?=//)|(?<=www)\.|@", re.IGNORECASE)
_WORD_JOINER = "\u2060"


def dashboard_content(evidence: FinishedStudy) -> Callable[[optuna.Study], None]:
    """Prepare the content, and give the function that stores it on the study."""
    findings = Findings(evidence)
    plots = {name: figure.to_json() for name, figure in _figures(findings).items()}
    return partial(show_in_dashboard, note=_note(findings), plots=plots)


def markdown_text(text: object) -> str:
    """Text that stays text within a line or a table cell of Markdown."""
    escaped = _MARKUP.sub(r"\\\g<0>", " ".join(printable(text).split()))
    # No escape keeps an address from becoming a link, but an invisible character does.
    return _AUTOLINK.sub(rf"{_WORD_JOINER}\g<0>", escaped)


def _figures(findings: Findings) -> dict[str, Figure]:
    def boxed(figure: Figure, title: str) -> Figure:
        heading = {"text": title, "x": 0.01, "y": 0.98, "yanchor": "top"}
        margin = {"l": 10, "r": 14, "t": 70, "b": 10}
        box = {"title": heading, "height": _PLOT_HEIGHT, "margin": margin}
        return Figure(figure.data, figure.layout | box)

    units = findings.units_name
    total = findings.timeline.n_units
    families = [each for each in findings.rivals if each in findings.outcome.families.values()]
    shown = f"{_MAX_UNITS} of {total}" if total > _MAX_UNITS else "the"
    return {
        "pdmopt-comparison": boxed(
            comparison_figure(findings, families[:_MAX_RIVALS]),
            f"{capitalized(metric_name(findings.plan.metric))} on the {units}",
        ),
        "pdmopt-timeline": boxed(
            timeline_figure(Fates(findings), _MAX_UNITS), f"The rule on {shown} {units}"
        ),
    }


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    # The dashboard puts no space between columns.
    lines = [f"| {' | &emsp;'.join(map(markdown_text, line))} |" for line in (header, *rows)]
    lines.insert(1, "| :-- |" + " --: |" * (len(header) - 1))
    return "\n".join(lines)


def _list(facts: Iterable[tuple[str, str]]) -> str:
    return "\n".join(f"- **{key}:** {markdown_text(text)}" for key, text in facts if text)


def _note(findings: Findings) -> str:
    metric = findings.plan.metric
    score = findings.score
    headline = findings.headline
    name = metric_name(metric)
    where = "Held-out" if findings.held_out else "Training"
    value = f"{amount(score.value, metric)} (95 % interval {span(score.interval, metric)})"
    verdict = findings.verdict
    found = [
        ("Rule", findings.rule),
        ("Cost", cost_text(verdict, findings.plan.layout.time_unit)),
        ("Per year", yearly_text(verdict)),
        ("What would settle it", verdict.needs or ""),
    ]
    facts = {
        "Model": candidate_name(findings.outcome.best),
        f"{where} {name}": value,
        "Failures": f"{score.n_failures} of {score.n_units} {findings.units_name}",
        "Data": findings.plan.source,
    }
    baselines = _table(
        ("Baseline", name, "Failures", "The rule saves", "95 % interval"),
        (
            (
                each.name,
                amount(each.score.value, metric),
                each.score.n_failures,
                "-" if each.versus.saving is None else percent(each.saving),
                span(each.versus.saving_ci),
            )
            for each in findings.baselines.values()
        ),
    )
    families = _table(
        ("Model", "Training", "Held out", "95 % interval"),
        (
            (
                candidate_name(each),
                amount(each.train_value, metric),
                amount(each.holdout.value, metric) if each.holdout else "-",
                span(each.holdout.interval, metric) if each.holdout else "-",
            )
            for each in findings.outcome.families.values()
        ),
    )
    blocks = [
        f"## {markdown_text(headline.title)}",
        markdown_text(headline.detail),
        _list([*found, *(("Assumes", each) for each in verdict.assumptions)]),
        *(f"> **Warning:** {markdown_text(warning)}" for warning in findings.warnings),
        f"## {where} results",
        _list(facts.items()),
        f"### Simpler ways to maintain\n\n{baselines}",
        _list([("Best alarm", alarm_text(findings.outcome.families, metric))]),
        f"### The best trial of each model\n\n{families}",
        "Each re-scoring overwrites this note.",
    ]
    return "\n\n".join(filter(None, blocks)) + "\n"
