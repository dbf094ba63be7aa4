"""A study's result in the sentences and tables that the terminal and the pages share."""

from __future__ import annotations

import math
import shlex
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from pdmopt.models.registry import ALARM_MODEL
from pdmopt.notices import Notice, texts
from pdmopt.objectives.setting import time_in_words
from pdmopt.reports.wording import amount, candidate_name, metric_name, percent, rounded, span
from pdmopt.validation.comparison import BASELINE_NAMES

if TYPE_CHECKING:
    from pdmopt.objectives.estimand import Metric
    from pdmopt.objectives.score import Comparison, Score
    from pdmopt.validation.comparison import Baseline
    from pdmopt.validation.outcome import Candidate
    from pdmopt.validation.verdict import PerYear, Saving, Verdict
    from pdmopt.validation.what_if import WhatIf, WhatIfAnalysis

Facts = list[tuple[str, str]]

# If the last doubling of the training lives gained less than this, the learning curve is flat.
_FLAT_GAIN = 0.02


class Table(NamedTuple):
    header: list[str]
    rows: list[list[str]]


def savings(verdict: Verdict) -> dict[str, Saving | Verdict]:
    """The rule's savings by the name of their baseline, with today's practice first."""
    found: dict[str, Saving | Verdict] = {}
    if verdict.practice:
        found[BASELINE_NAMES["current_practice"]] = verdict.practice
    if verdict.saving is not None:
        found[BASELINE_NAMES[verdict.against]] = verdict
    return found


def unstated_notices(notices: Iterable[Notice], verdict: Verdict | None) -> list[Notice]:
    """Each notice once, without those that the verdict's own lines already state."""
    stated = [*texts(verdict.notices), *verdict.assumptions] if verdict else []
    return list({each.text: each for each in notices if each.text not in stated}.values())


def rule_text(rule: str | None, interval: float, time_unit: str) -> str:
    return f"At each decision (every {time_in_words(interval, time_unit)}), {rule}."


def _yearly_text(year: PerYear, baseline: str) -> str:
    low, high = map(rounded, year.saving_ci)
    avoided = year.failures_avoided
    change = f"{rounded(abs(avoided))} {'fewer' if avoided > 0 else 'more'}"
    failures = change if abs(avoided) > 1e-9 else "as many"
    saved = f"{rounded(year.saving)} ({low} to {high})"
    return (
        f"Against {baseline}, {year.machines} machines save {saved} and have {failures} failures."
    )


def verdict_facts(verdict: Verdict, rule: str, time_unit: str) -> Facts:
    """The lines below the verdict's summary: the yearly savings, the rule, its M and its cost."""
    yearly = [
        _yearly_text(saving.per_year, baseline)
        for baseline, saving in savings(verdict).items()
        if saving.per_year
    ]
    facts = [("Per year", "\n".join(yearly)), ("Rule", rule)]
    if verdict.m is not None:
        excess = f"{percent(verdict.m)} ({span(verdict.ci)})"
        facts.append(("Expected M", f"{excess} more cost than with perfect foresight."))
    if verdict.cost_rate is not None:
        cost = rounded(verdict.cost_rate)
        if verdict.cost_rate_ci:
            cost += f" ({' to '.join(map(rounded, verdict.cost_rate_ci))})"
        period = "day" if time_unit else "unit time"
        facts.append(("Expected cost", f"{cost} per machine and {period}."))
        for each in verdict.notices:
            if each.code == "discounted" and time_unit:
                annual = rounded(verdict.cost_rate * each.values["period"])
                facts.append(("Equivalent annual cost", f"{annual} per machine."))
    return facts


def score_fact(score: Score, *, held_out: bool = True) -> tuple[str, str]:
    """The rule's score on the held-out lives, or else on the training lives."""
    name = "M" if score.metric == "m" else "cost"
    value = f"{amount(score.value, score.metric)} ({span(score.interval, score.metric)})"
    lives = f"{score.n_units} lives, of which {score.n_failures or 'none'} failed under the rule."
    if held_out:
        return f"Held-out {name}", f"{value} in an independent check on {lives}"
    return f"Training {name}", f"{value}, too optimistic: the rule was chosen on these {lives}"


def uncertainty_text(score: Score) -> str:
    """Why a score's interval is wide, and what would narrow it."""
    if score.interval is None:
        return ""
    parts = [f"The interval allows for rare failures that {score.n_units} lives may not show."]
    if score.ci_no_failure:
        parts.append(f"Without avoidable failures, M is {span(score.ci_no_failure)}.")
    if score.units_to_halve:
        parts.append(
            f"About {score.units_to_halve:,} more lives would halve the distance from the "
            "estimate to the interval's upper end."
        )
    return " ".join(parts)


def research_text(score: Score) -> str:
    """Further figures, for comparing with the paper."""
    if score.m is None or score.ci_paper is None:
        return ""
    # Decisions on the grid cannot reach an M below 0.
    interval = [max(end, min(score.m, 0.0)) for end in score.ci_paper]
    text = f"The paper's interval, which ignores unseen failures, is {span(interval)}."
    averaged = score.m_phase_averaged
    if averaged is not None:
        text += f" Averaged over shifts of the decision times, M is {percent(averaged)}."
    return text


def next_step(verdict: Verdict, study: str, *, by_age_alone: bool) -> str:
    report = f"pdmopt report {shlex.quote(study)} --html report.html"
    export = f"pdmopt export {shlex.quote(study)} --out FILE.pdm"
    if verdict.claim == "saves":
        return f"For approval: {report}\nTo use the rule: {export}"
    if verdict.claim == "no_gain" and by_age_alone:
        return f"Replace by age, or find sensors that show wear.\nTo use the rule: {export}"
    advice = verdict.needs or "Correct the records as described above."
    if verdict.claim == "no_gain":
        advice = "Do not use this rule. Look for sensors that show wear earlier."
    return f"{advice}\nFor details: {report}"


def baseline_names(baselines: Mapping[str, Baseline], time_unit: str) -> dict[str, str]:
    """The names of the baselines worth showing, by key, with today's practice first."""
    to_failure = baselines["run_to_failure"].train
    age = baselines["age_replacement"].params["age"]
    threshold = next(iter(baselines["untuned_threshold"].params.values()))
    by_age = f"replace at age {age:g}{time_unit}" if age else "replace by age (best: never)"
    if youngest := baselines["age_replacement"].params.get("min_age"):
        by_age = f"replace at each machine's best age, from {youngest:g}{time_unit}"
    names = {
        "run_to_failure": "run to failure",
        "age_replacement": by_age,
        "untuned_threshold": f"untuned threshold {threshold:.3g}",
    }
    if to_failure.latest_age:
        names["run_to_failure"] += f", or to age {to_failure.latest_age:g}{time_unit}"
    if practice := baselines.get("current_practice"):
        names = {"current_practice": "today's practice"} | names
        if math.isclose(practice.train.cost_rate, to_failure.cost_rate):
            del names["run_to_failure"]
    return names


def baseline_table(baselines: Mapping[str, Baseline], metric: Metric, time_unit: str) -> Table:
    """Each baseline and the rule's saving against it, on the lives of the independent check."""
    rows = []
    for key, name in baseline_names(baselines, time_unit).items():
        score = baselines[key].judged
        versus = baselines[key].best_versus
        saving = "-" if versus.saving is None else percent(versus.saving)
        value = amount(score.value, metric)
        rows.append([name, value, str(score.n_failures), saving, span(versus.saving_ci)])
    saves = "the rule was cheaper by" if metric == "cost_per_observed_time" else "the rule saves"
    return Table(["Baseline", metric_name(metric), "failures", saves, "95 % interval"], rows)


def candidate_table(candidates: Iterable[Candidate], metric: Metric) -> Table:
    candidates = list(candidates)
    rows = []
    for each in candidates:
        held_out = ["-", "-"]
        if score := each.holdout:
            held_out = [amount(score.value, metric), str(score.n_failures)]
        penalty = amount(each.penalty, metric) if each.penalty else "-"
        chosen_by = rounded(each.train_rmse) if each.train_rmse is not None else penalty
        training = [amount(each.train_value, metric), chosen_by]
        rows.append([candidate_name(each), each.policy, *training, *held_out])
    name = "M" if metric == "m" else "cost"
    by_rmse = any(each.train_rmse is not None for each in candidates)
    scores = [f"training {name}", "RMSE" if by_rmse else "penalty", f"held-out {name}", "failures"]
    return Table(["Model", "policy", *scores], rows)


def alarm_text(families: Mapping[str, Candidate], metric: Metric) -> str:
    """The best limit on one sensor, which is what a plant would use without a model."""
    alarm = families.get(ALARM_MODEL)
    if alarm is None or alarm.rule is None:
        return ""
    value = alarm.holdout.value if alarm.holdout else alarm.train_value
    where = "held-out" if alarm.holdout else "training"
    score = f"{where} {metric_name(metric)} {amount(value, metric)}"
    return f"A limit on one sensor has {score}: {alarm.rule}."


def other_models_text(families: Mapping[str, Candidate]) -> str:
    """The other models, grouped by how their cost compares with the winner's."""
    groups: dict[str, list[str]] = {}
    for name, each in families.items():
        if each.versus_best:
            groups.setdefault(_comparison_label(each.versus_best), []).append(name)
    return "\n".join(f"{', '.join(names)}: {label}." for label, names in sorted(groups.items()))


def _comparison_label(versus: Comparison) -> str:
    if versus.ci and versus.ci[0] > 0:
        return "worse than the winner"
    if versus.ci and versus.ci[1] < 0:
        return "better than the winner in the check"
    if versus.ci_same_failures and versus.ci_same_failures[0] > 0:
        return "worse, unless the winner fails more often than it did in the check"
    return "not clearly better or worse than the winner"


def what_if_facts(analysis: WhatIfAnalysis | None, time_unit: str) -> Facts:
    if analysis is None:
        return []

    def changes(rows: Sequence[WhatIf], condition: str) -> str:
        parts = (f"{100 * row.change:+.1f} % {condition.format(f'{row.value:g}')}" for row in rows)
        return f"The cost changes by {'; '.join(parts)}." if rows else ""

    curve = changes(analysis.training_units, "with a model trained on {} lives")
    if curve and analysis.training_units[-1].change < _FLAT_GAIN:
        curve += " More lives would narrow the intervals, but hardly improve the model."
    elif curve:
        curve += " More lives would probably improve the model."
    facts = [
        ("Other failure costs", _winning_costs_text(analysis)),
        ("Other intervals", changes(analysis.intervals, f"if you decide every {{}}{time_unit}")),
        ("Late spares", changes(analysis.lead_times, f"if spares take {{}}{time_unit}")),
        ("More data", curve),
    ]
    return [(label, text) for label, text in facts if text]


def _winning_costs_text(analysis: WhatIfAnalysis) -> str:
    if analysis.wins_for_cc is None:
        return ""
    costs = "{:,.10g} to {:,.10g}".format
    surely = analysis.surely_wins_for_cc
    return (
        f"This rule beats the cheapest baseline if a failure costs {costs(*analysis.wins_for_cc)}. "
        "If the rule's cost is at the upper end of its interval, it "
        + (f"does so from {costs(*surely)}." if surely else "never does.")
    )
