"""A study's result, and the list of studies."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pdmopt.objectives.setting import time_in_words
from pdmopt.options.search import DEMO_SOURCE
from pdmopt.reports.answers import alarm_text, alike_text, cost_text, next_step, yearly_text
from pdmopt.reports.terminal.layout import say, show_facts, show_table
from pdmopt.reports.terminal.scores import score_facts
from pdmopt.reports.wording import (
    amount,
    baseline_names,
    metric_name,
    percent,
    span,
)

if TYPE_CHECKING:
    from pdmopt.objectives.score import Score
    from pdmopt.studies.results import Overview, Progress, StudyResult


def trials_text(progress: Progress) -> str:
    counts = ", ".join(f"{n} {state}" for state, n in progress.trials if n)
    return counts or "none yet"


def show_study(result: StudyResult) -> None:
    """The verdict, the rule and what to do next."""
    say(f"Study {result.study}: {result.state}", "bold")
    best = result.best
    verdict = result.verdict
    facts = _standing(result) if verdict is None else []
    if best and verdict:
        unit = _unit(result)
        score = best.holdout
        every = time_in_words(result.options["interval"], unit)
        count = result.trials.complete + result.trials.pruned
        ending = "; more were unlikely to help" if result.stopped_early else ""
        trials = f"{best.model}, the best of {count} trial{'s' * (count > 1)}{ending}."
        facts = [
            (
                "Demo",
                "Its fleet is synthetic." if result.data == DEMO_SOURCE else "",
            ),
            ("Verdict", verdict.summary),
            ("Rule", f"At each decision (every {every}), {result.rule}."),
            ("Cost", cost_text(verdict, unit)),
            ("Per year", yearly_text(verdict)),
            *(("" if i else "Assumes", each) for i, each in enumerate(verdict.assumptions)),
            *([_held_out(score)] if score and verdict.claim != "unsupported" else []),
            ("Model", f"{trials} {alike_text(result.families)}".strip()),
            ("Reason", result.reason or ""),
            ("Next", next_step(verdict, result.study, by_age_alone=result.by_age_alone)),
        ]
    show_facts((label, text) for label, text in facts if text)


def show_report(result: StudyResult) -> None:
    """That, and the scores behind it."""
    show_study(result)
    if result.best is None or result.verdict is None:
        return
    say()
    facts = [("Caution", "The scores below are of the training units, and so flattering.")]
    if result.best.holdout:
        facts = score_facts(result.best.holdout, "held-out ")
    show_facts(_standing(result) + facts)
    say()
    _show_baselines(result)
    if alarm := alarm_text(result.families, result.metric):
        show_facts([("Best alarm", alarm)])
    if len(result.families) > 1:
        say()
        _show_families(result)


def _unit(result: StudyResult) -> str:
    return f" {result.time_unit}" if result.time_unit else ""


def _standing(result: StudyResult) -> list[tuple[str, str]]:
    held = len(result.options["holdout_units"])
    metric = result.metric
    facts = [
        ("Data", f"{result.data}: {result.n_units} lives, and {held} machines held out"),
        ("Trials", trials_text(result)),
    ]
    if result.reason:
        facts.append(("Reason", result.reason))
    if best := result.best:
        trained = f"training {metric_name(metric)} {amount(best.train_value, metric)}"
        facts.append(("Best", f"trial {best.trial}: {best.model}, {best.policy}, {trained}"))
    return facts


def _held_out(score: Score) -> tuple[str, str]:
    return (
        "Held-out M" if score.metric == "m" else "Held out",
        f"{amount(score.value, score.metric)} ({span(score.interval, score.metric)}) in the "
        f"independent check, in which {score.n_failures} of {score.n_units} units failed.",
    )


def _show_baselines(result: StudyResult) -> None:
    metric = result.metric
    rows = []
    for key, name in baseline_names(result.baselines, _unit(result)).items():
        score = result.baselines[key].judged
        versus = result.baselines[key].best_versus
        saving = "-" if versus.saving is None else percent(versus.saving)
        rows.append(
            (name, amount(score.value, metric), score.n_failures, saving, span(versus.saving_ci))
        )
    title = "M" if metric == "m" else "cost"
    saved = "the rule saves" if metric != "cost_per_observed_time" else "the rule was cheaper by"
    show_table(("On these units", title, "failures", saved, "95 % interval"), rows)


def _show_families(result: StudyResult) -> None:
    metric = result.metric
    show_table(
        ("Model", "training", "held out", "failures"),
        (
            (
                f"{name} #{each.trial}",
                amount(each.train_value, metric),
                amount(each.holdout.value, metric) if each.holdout else "-",
                each.holdout.n_failures if each.holdout else "-",
            )
            for name, each in result.families.items()
        ),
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
