"""The site's plan."""

from pdmopt.reports import schedule as words
from pdmopt.reports.advice import assumption_lines
from pdmopt.reports.terminal.layout import say, show_table
from pdmopt.scheduling.results import Schedule


def show_schedule(plan: Schedule) -> None:
    assumptions = [each for each in plan.notices if each.severity == "assumption"]
    for line in (*words.study_lines(plan), *assumption_lines(assumptions), words.timing_line(plan)):
        say(line)
    _show(f"{words.headline(plan)}.", words.JOBS_CAPTION, words.jobs_table(plan), always=True)
    _show("Spares to order", "", words.orders_table(plan))
    _show("Past due", words.AT_RISK_CAPTION, words.at_risk_table(plan))
    if line := words.extra_job_line(plan):
        say(f"\n{line}")
    _show("Set apart", words.SET_APART_CAPTION, words.set_apart_table(plan))
    if replay := plan.replay:
        _show("In the long run", words.replay_caption(replay), words.replay_table(plan, replay))
        _show("With other limits", "", words.variants_table(plan, replay))
        if line := words.tuning_line(plan, replay):
            say(f"\n{line}")


def _show(title: str, caption: str, table: words.Table, *, always: bool = False) -> None:
    if table.rows or always:
        say(f"\n{title}", "bold")
    if table.rows:
        if caption:
            say(caption)
        show_table(table.header, table.rows, left=len(table.header))
