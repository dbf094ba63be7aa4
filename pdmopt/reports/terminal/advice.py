"""The maintenance list."""

from collections.abc import Sequence

import pandas as pd

from pdmopt.deciding.bundle import Bundle
from pdmopt.deciding.worklist import Worklist
from pdmopt.reports import advice as words
from pdmopt.reports.terminal.layout import say, show_table

_LISTED = (
    *("unit", "component", "time", "action", "p_fail", "p_fail_lead"),
    *("life_left", "due", "why", "note"),
)
_APART = ("unit", "component", "time", "action", "status", "note")


def show_worklist(worklist: Worklist) -> None:
    for alarm in worklist.alarms:
        say(f"Alarm: {alarm.text}\n", "bold")
    for part in worklist.parts:
        _show_rule(part.bundle, named=worklist.is_combined, in_doubt=bool(part.alarms))
    for line in (*words.assumption_lines(worklist.assumptions), *words.timing_lines(worklist)):
        say(line)
    lines = words.lines_of(worklist)
    say(f"\n{words.headline(lines)}.", "bold")
    if listed := [line for line in lines if line.status == "ok"]:
        say()
        _show_lines(listed, _LISTED)
        say(words.legend(listed))
    if apart := [line for line in lines if line.status != "ok"]:
        say("\nSet apart: the data does not show that these are safe.", "bold")
        _show_lines(apart, _APART)
    for part in worklist.parts:
        if rows := words.outlook_rows(part):
            name = f" for {part.bundle.name}" if worklist.is_combined else ""
            say(f"\nOutlook{name}. {words.outlook_caption(part)}")
            show_table(rows[0], rows[1:], left=len(rows[0]))


def show_signals(bundle: Bundle, table: pd.DataFrame) -> None:
    _show_rule(bundle, named=False)
    for line in words.assumption_lines(bundle.provenance.assumptions):
        say(line)
    say()
    shown = table.assign(p_fail=table["p_fail"].map(words.probability_text))
    show_table(list(shown.columns), shown.itertuples(index=False), left=len(shown.columns))


def _show_rule(bundle: Bundle, *, named: bool, in_doubt: bool = False) -> None:
    say(f"Rule{f' for {bundle.name}' if named else ''}: {bundle.words}.")
    say(words.study_line(bundle.provenance))
    verdict = bundle.provenance.verdict
    if verdict and not (in_doubt and verdict.claim in ("saves", "uncertain")):
        say(words.verdict_line(verdict))


def _show_lines(lines: list[words.Line], fields: Sequence[str]) -> None:
    used = [name for name in fields if any(getattr(line, name) for line in lines)]
    rows = ([getattr(line, name) for name in used] for line in lines)
    show_table([words.TITLES.get(name, name) for name in used], rows, left=len(used))
