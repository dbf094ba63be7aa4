"""One summary for the studies, or the inspections, of several components."""

import shlex
from collections.abc import Mapping

from pdmopt.objectives.setting import time_in_words
from pdmopt.reports import answers, records
from pdmopt.reports.terminal.fleets import show_fleet, show_orders
from pdmopt.reports.terminal.layout import say, show_facts, show_table
from pdmopt.reports.wording import percent, rounded, spaced, span
from pdmopt.studies.components import ComponentResults
from pdmopt.studies.inspection import ComponentInspections
from pdmopt.studies.results import StudyResult
from pdmopt.validation.comparison import BASELINE_NAMES

_CLAIMS = {
    "saves": "saves",
    "uncertain": "may save",
    "no_gain": "no gain",
    "unsupported": "cannot tell",
}
_MOST_SKIPPED = 20


def show_components(results: ComponentResults) -> None:
    say(f"Study {results.study}: {', '.join(results.components)}", "bold")
    for name, result in results.components.items():
        say(f"\n{name}", "bold")
        show_facts(_study_facts(result))
    say()
    header = ["Component", "verdict", "against", "saving", "95 % interval", "per year"]
    rows = [[name, *_verdict_cells(result)] for name, result in results.components.items()]
    used = [i for i in range(len(header)) if any(row[i] for row in rows)]
    show_table([header[i] for i in used], ([row[i] for i in used] for row in rows), left=3)
    say()
    first = shlex.quote(next(iter(results.components.values())).study)
    steps = [
        f"For one component's details and assumptions: pdmopt report {first} --html report.html",
        f"To use the rules: pdmopt export {shlex.quote(results.study)} --out FILE.pdm",
    ]
    finished = any(result.verdict for result in results.components.values())
    show_facts([_skipped_fact(results.skipped), ("Next", "\n".join(steps) * finished)])


def _study_facts(result: StudyResult) -> answers.Facts:
    options = result.options
    unit = spaced(result.time_unit)
    costs = f"{options['cp']:,.10g} planned, {options['cc']:,.10g} after a failure"
    verdict = result.verdict
    if verdict is None or result.best is None:
        every = time_in_words(options["interval"], unit)
        state = f"{result.state}. {result.reason or ''}".strip()
        return [("Costs", f"{costs}; a decision every {every}"), ("State", state)]
    return [
        ("Costs", costs),
        ("Verdict", f"{verdict.summary} {verdict.needs or ''}".strip()),
        ("Rule", answers.rule_text(result.rule, options["interval"], unit)),
        ("Model", result.best.model),
        ("Assumes", "\n".join(f"- {each}" for each in verdict.assumptions)),
    ]


def _verdict_cells(result: StudyResult) -> list[str]:
    verdict = result.verdict
    if verdict is None or verdict.saving is None:
        return [_CLAIMS[verdict.claim] if verdict else result.state, "", "", "", ""]
    return [
        _CLAIMS[verdict.claim],
        BASELINE_NAMES[verdict.against],
        percent(verdict.saving),
        span(verdict.saving_ci),
        rounded(verdict.per_year.saving) if verdict.per_year else "",
    ]


def show_inspections(found: ComponentInspections) -> None:
    show_orders(found.orders)
    for name, inspection in found.components.items():
        say(name, "bold")
        show_fleet(inspection, with_orders=False)
        say()
    header = ("Component", "enough to tune?", "failed", "replaced")
    rows = [(name, e.ready, e.n_failed, e.n_replaced) for name, e in found.components.items()]
    if rows:
        show_table(header, rows, left=2)
        say()
    costs = {name: each.order_costs for name, each in found.components.items()}
    show_facts([_skipped_fact(found.skipped), ("Costs for tune", records.cost_flags(costs))])


def _skipped_fact(skipped: Mapping[str, str]) -> tuple[str, str]:
    lines = [f"{name}: {reason}" for name, reason in skipped.items()]
    if len(lines) > _MOST_SKIPPED:
        lines[_MOST_SKIPPED:] = [f"And {len(lines) - _MOST_SKIPPED} more, which --json lists."]
    return "Not tuned", "\n".join(lines)
