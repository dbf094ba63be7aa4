"""The results of monitor and retrain."""

from pdmopt.monitoring.results import Monitoring, Retraining, RuleStatus
from pdmopt.notices import texts
from pdmopt.reports import monitoring as words
from pdmopt.reports.terminal.layout import say, show_table


def show_monitoring(result: Monitoring) -> None:
    for rule in result.rules:
        _show_rule(rule)
        if len(result.rules) > 1:
            say(f"Status of {rule.component or rule.study}: {rule.status}. {rule.summary}\n")
    say(f"Status: {result.status}. {result.summary}", "bold")
    say(f"What to do: {result.action}")


def _show_rule(rule: RuleStatus) -> None:
    say(f"Study: {rule.study}. {words.period_line(rule)}".strip(), "bold")
    if rule.since is not None:
        say()
        header, *rows = words.measure_rows(rule)
        show_table(header, rows)
        if rule.failures.range:
            say(words.RANGE_CAPTION)
        say()
        header, *rows = words.count_rows(rule)
        show_table(header, rows)
        say("\nThe tests could not have seen yet:")
        for line in words.limit_lines(rule):
            say(f"- {line}")
    say()
    for line in words.warning_lines(rule):
        say(f"Warning: {line}")


def show_retraining(result: Retraining) -> None:
    say(f"New study: {result.study}, after {result.predecessor}.")
    say(f"New rule: {result.rule}.")
    for text in texts(result.notices, "warning", "blocker"):
        say(f"Warning: {text}")
    for text in texts(result.notices, "assumption"):
        say(f"Assumes: {text}")
    say(f"\nRecommendation: {result.recommendation}. {result.summary}", "bold")
    say(f"What to do: {result.action}")
