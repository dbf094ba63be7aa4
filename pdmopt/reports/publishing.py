"""The note and plots that optuna-dashboard shows with a finished study."""

import re
from collections.abc import Callable, Iterable
from functools import partial

import optuna

from pdmopt.optimizer.optuna_internals import show_in_dashboard
from pdmopt.reports import answers
from pdmopt.reports.figures.comparison import comparison_figure
from pdmopt.reports.figures.figure import Figure
from pdmopt.reports.figures.timeline import Endings, timeline_figure
from pdmopt.reports.findings import Findings
from pdmopt.reports.text import printable
from pdmopt.reports.wording import candidate_name, capitalized, metric_name
from pdmopt.studies.results import FinishedStudy

# The dashboard gives each plot a box 450 pixels high.
_PLOT_HEIGHT = 450
_MAX_MODELS = 6
_MAX_LIVES = 60
_MARKUP = re.compile(r"[\\`*_\[\]<>&|~$#!]")
_AUTOLINK = re.compile(r":(?=//)|(?<=www)\.|@", re.IGNORECASE)
_WORD_JOINER = "\u2060"


def dashboard_content(study: FinishedStudy) -> Callable[[optuna.Study], None]:
    """Prepare the content, and give the function that stores it on the study."""
    findings = Findings(study)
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

    lives = findings.lives_name
    total = findings.timeline.n_units
    best_of_each = findings.outcome.families.values()
    families = [each for each in findings.other_candidates if each in best_of_each]
    shown = f"{_MAX_LIVES} of {total}" if total > _MAX_LIVES else "the"
    return {
        "pdmopt-comparison": boxed(
            comparison_figure(findings, families[:_MAX_MODELS]),
            f"{capitalized(metric_name(findings.plan.metric))} on the {lives}",
        ),
        "pdmopt-timeline": boxed(
            timeline_figure(Endings(findings), _MAX_LIVES), f"The rule on {shown} {lives}"
        ),
    }


def _table(header: list[str], rows: list[list[str]]) -> str:
    # The dashboard puts no space between columns.
    lines = [f"| {' | &emsp;'.join(map(markdown_text, line))} |" for line in (header, *rows)]
    lines.insert(1, "| :-- |" + " --: |" * (len(header) - 1))
    return "\n".join(lines)


def _list(facts: Iterable[tuple[str, str]]) -> str:
    return "\n".join(f"- **{key}:** {markdown_text(text)}" for key, text in facts if text)


def _note(findings: Findings) -> str:
    metric = findings.plan.metric
    verdict = findings.verdict
    families = findings.outcome.families
    result = [
        *answers.verdict_facts(verdict, findings.rule, findings.time_unit),
        ("What would settle it", verdict.needs or ""),
        *(("Assumes", each) for each in verdict.assumptions),
    ]
    details = [
        ("Data", findings.plan.source),
        ("Model", candidate_name(findings.outcome.best)),
        answers.score_fact(findings.score, held_out=findings.held_out),
        ("Best alarm", answers.alarm_text(families, metric)),
    ]
    blocks = [
        f"## {markdown_text(findings.headline.title)}",
        markdown_text(findings.headline.detail),
        _list(result),
        *(f"> **Warning:** {markdown_text(each.text)}" for each in findings.warnings),
        f"## {'Held-out' if findings.held_out else 'Training'} results",
        _list(details),
        _table(*findings.baselines),
        "### The best trial of each model",
        _table(*answers.candidate_table(families.values(), metric)),
        "pdmopt overwrites this note whenever the study gets a new result.",
    ]
    return "\n\n".join(filter(None, blocks)) + "\n"
