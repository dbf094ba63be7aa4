"""A study's result, and the list of studies."""

from pdmopt.options.search import DEMO_SOURCE
from pdmopt.reports import answers
from pdmopt.reports.terminal.layout import say, show_facts, show_table
from pdmopt.reports.terminal.scores import uncertainty_facts
from pdmopt.reports.wording import (
    amount,
    best_value_text,
    candidate_name,
    metric_name,
    rounded,
    spaced,
)
from pdmopt.studies.results import Overview, Progress, StudyResult


def trials_text(progress: Progress) -> str:
    counts = ", ".join(f"{n} {state}" for state, n in progress.trials if n)
    return counts or "none yet"


def show_study(result: StudyResult) -> None:
    """The verdict, the rule and what to do next; before there is a verdict, the progress."""
    say(f"Study {result.study}: {result.state}", "bold")
    reason = ("Reason", result.reason or "")
    verdict = result.verdict
    if verdict is None or result.best is None:
        show_facts([*_search_facts(result), reason])
        return
    unit = spaced(result.time_unit)
    rule = answers.rule_text(result.rule, result.options["interval"], unit)
    facts = [
        ("Demo", "The fleet is synthetic, not real data." if result.data == DEMO_SOURCE else ""),
        ("Verdict", verdict.summary),
        *answers.verdict_facts(verdict, rule, unit),
    ]
    if result.best.holdout and verdict.claim != "unsupported":
        facts.append(answers.score_fact(result.best.holdout))
    count = result.trials.complete + result.trials.pruned
    best = "most accurate" if result.minimizes_rmse else "best"
    ending = "; more trials were unlikely to help" if result.stopped_early else ""
    facts += [
        ("Model", f"{result.best.model}, the {best} of {count} trial{'s' * (count > 1)}{ending}."),
        ("Other models", answers.other_models_text(result.families)),
        ("Assumes", "\n".join(f"- {each}" for each in verdict.assumptions)),
        reason,
        ("Next", answers.next_step(verdict, result.study, by_age_alone=result.by_age_alone)),
    ]
    show_facts(facts)


def show_report(result: StudyResult) -> None:
    """What `show_study` prints, and the scores behind it."""
    show_study(result)
    if result.best is None or result.verdict is None:
        return
    say()
    show_facts(_search_facts(result))
    say()
    if score := result.best.holdout:
        say(f"The independent check on {score.n_units} held-out lives", "bold")
        show_facts(uncertainty_facts(score))
    else:
        say("Scores on the training lives, which are too optimistic", "bold")
    say()
    show_table(*answers.baseline_table(result.baselines, result.metric, spaced(result.time_unit)))
    if len(result.families) > 1:
        say()
        show_table(*answers.candidate_table(result.families.values(), result.metric), left=2)
    if alarm := answers.alarm_text(result.families, result.metric):
        say()
        show_facts([("Best alarm", alarm)])


def _search_facts(result: StudyResult) -> answers.Facts:
    held_out = len(result.options["holdout_units"])
    facts = [
        ("Data", f"{result.data}: {result.n_units} lives; {held_out} machines are held out"),
        ("Trials", trials_text(result)),
    ]
    if best := result.best:
        value = f"{metric_name(result.metric)} {amount(best.train_value, result.metric)}"
        if best.train_rmse is not None:
            value = f"RMSE {rounded(best.train_rmse)}; it has {value}"
        if best.penalty:
            value += f", plus a selection penalty of {amount(best.penalty, result.metric)}"
        name = f"{candidate_name(best)}, policy {best.policy}"
        facts.append(("Best trial", f"{name}: picked for its training {value}"))
    return facts


def show_overview(overview: Overview) -> None:
    if not overview.studies:
        say("No studies yet. Start one with pdmopt tune or pdmopt submit.")
    else:
        show_table(
            ("Study", "state", "trials", "budget", "best training score", "workers"),
            (
                (
                    each.study,
                    each.state,
                    trials_text(each),
                    each.budget or "time",
                    best_value_text(each),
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
