"""The verdict and the outlook in the sentences that the terminal and the pages share."""

from __future__ import annotations

import shlex
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from pdmopt.models.registry import ALARM_MODEL
from pdmopt.reports.wording import amount, metric_name, percent, rounded, span

if TYPE_CHECKING:
    from pdmopt.objectives.estimand import Metric
    from pdmopt.validation.outcome import Candidate
    from pdmopt.validation.verdict import Verdict
    from pdmopt.validation.what_if import WhatIf, WhatIfAnalysis

# Doubling the units gained less than this, so doubling them again is unlikely to gain more.
_FLAT = 0.02


def cost_text(verdict: Verdict, time_unit: str) -> str:
    if verdict.cost_rate is None:
        return ""
    per = "unit and day" if time_unit else "unit time"
    text = f"{verdict.cost_rate:.3g} per {per}"
    if verdict.cost_rate_ci:
        text += " ({:.3g} to {:.3g})".format(*verdict.cost_rate_ci)
    if verdict.m is not None:
        text += (
            f"; M, the excess over perfect foresight, is {percent(verdict.m)} ({span(verdict.ci)})"
        )
    return f"{text}."


def yearly_text(verdict: Verdict) -> str:
    if (year := verdict.per_year) is None:
        return ""
    low, high = map(rounded, year.saving_ci)
    avoided = year.failures_avoided
    failures = (
        f"{rounded(abs(avoided))} {'fewer' if avoided > 0 else 'more'}" if avoided else "as many"
    )
    return (
        f"With {year.machines} machines in constant use: {rounded(year.saving)} saved ({low} to "
        f"{high}), and {failures} failures."
    )


def next_step(verdict: Verdict, study: str, *, by_age_alone: bool) -> str:
    name = shlex.quote(study)
    report = f"pdmopt report {name} --html report.html"
    if verdict.claim == "saves":
        return f"{report} to get it approved, then pdmopt export {name} --out FILE.pdm"
    if verdict.claim == "no_gain" and by_age_alone:
        return f"pdmopt export {name} --out FILE.pdm to keep to it, or find sensors that show wear."
    if verdict.claim == "no_gain":
        return f"Do without this rule, or find sensors that show wear earlier. Details: {report}"
    return f"{verdict.needs or 'Mend the records as said.'} Details: {report}"


def alarm_text(families: Mapping[str, Candidate], metric: Metric) -> str:
    """The best limit on one sensor, which is what a plant would do without a model."""
    if (alarm := families.get(ALARM_MODEL)) is None or alarm.rule is None:
        return ""
    value = alarm.holdout.value if alarm.holdout else alarm.train_value
    failures = f", with {alarm.holdout.n_failures} failure(s)" if alarm.holdout else ""
    return f"{metric_name(metric)} {amount(value, metric)}{failures}: {alarm.rule}."


def alike_text(families: Mapping[str, Candidate]) -> str:
    """Which of the other models the judged units can tell from the winner."""
    groups: dict[str, list[str]] = {}
    for name, each in families.items():
        if (versus := each.versus_best) is None:
            continue
        kind = "cannot be told from it"
        if versus.ci and versus.ci[0] > 0:
            kind = "cost more"
        elif versus.ci and versus.ci[1] < 0:
            kind = "cost less here"
        elif versus.ci_same_failures and versus.ci_same_failures[0] > 0:
            kind = "cost more, unless the winner fails more often than was seen"
        groups.setdefault(kind, []).append(name)
    return " ".join(f"{', '.join(names)}: {kind}." for kind, names in sorted(groups.items()))


def outlook_facts(outlook: WhatIfAnalysis, time_unit: str) -> list[tuple[str, str]]:
    def changes(rows: Sequence[WhatIf], words: str) -> str:
        parts = (f"{100 * row.change:+.1f} % {words.format(f'{row.value:g}')}" for row in rows)
        return f"The cost changes by {'; '.join(parts)}." if rows else ""

    curve = changes(outlook.training_units, "if trained on {} units")
    if curve:
        flat = outlook.training_units[-1].change < _FLAT
        curve += " More units would " + (
            "narrow the intervals, but hardly improve the model." if flat else "likely improve it."
        )
    facts = [
        ("Other failure costs", _wins_text(outlook)),
        ("Another rhythm", changes(outlook.intervals, f"if you decide every {{}}{time_unit}")),
        ("Late spares", changes(outlook.lead_times, f"if they take {{}}{time_unit}")),
        ("More units", curve),
    ]
    return [(label, text) for label, text in facts if text]


def _wins_text(outlook: WhatIfAnalysis) -> str:
    if outlook.wins_for_cc is None:
        return ""
    text = "This same rule wins if a failure costs {:,.10g} to {:,.10g}".format(
        *outlook.wins_for_cc
    )
    if outlook.surely_wins_for_cc is None:
        return f"{text}; with its cost at the top of its interval, at none."
    sure = "{:,.10g} to {:,.10g}".format(*outlook.surely_wins_for_cc)
    return f"{text}; with its cost at the top of its interval, {sure}."
