"""The maintenance list in words, as the terminal and the page both give it."""

from __future__ import annotations

import math
from collections import Counter
from typing import Any, NamedTuple

from pdmopt.deciding.advice import Advice
from pdmopt.deciding.bundle import Bundle
from pdmopt.deciding.notes import duration
from pdmopt.deciding.provenance import Provenance
from pdmopt.deciding.rul.demand import Count
from pdmopt.deciding.worklist import Worklist
from pdmopt.notices import Notice, texts
from pdmopt.validation.verdict import Verdict

# The column titles, by the fields of `Line`.
TITLES = {
    "time": "last reading",
    "p_fail": "risk",
    "p_fail_lead": "risk with lead time",
    "life_left": "life left",
}
_TASKS = {"replace": "to replace", "order": "to order for", "keep running": "to keep running"}


class Line(NamedTuple):
    """One unit, each cell as it is shown."""

    unit: str
    component: str
    time: str
    action: str
    status: str
    p_fail: str
    p_fail_lead: str
    life_left: str
    due: str
    why: str
    note: str


def lines_of(worklist: Worklist) -> list[Line]:
    rows = worklist.table.to_dict("records")
    return [
        _line(row, worklist.parts[part].bundle)
        for row, (part, _) in zip(rows, worklist.places, strict=True)
    ]


def headline(lines: list[Line]) -> str:
    listed = Counter(line.action for line in lines if line.status == "ok")
    parts = [f"{listed[action]:,} {task}" for action, task in _TASKS.items() if listed[action]]
    if apart := [line for line in lines if line.status != "ok"]:
        due = sum(line.action != "check" for line in apart)
        parts.append(f"{len(apart):,} set apart" + (f" ({due:,} of them due)" if due else ""))
    return ", ".join(parts) or "No unit is in service"


def legend(lines: list[Line]) -> str:
    """What the columns mean."""
    text = "Risk is the probability of failure within one decision interval of the last reading."
    if any(line.p_fail_lead for line in lines):
        text += " Risk with lead time looks further ahead, by the wait for a spare."
    if any(line.life_left for line in lines):
        text += " Life left is the median, with its 80 % range."
    if any(line.due for line in lines):
        text += " Due is when the rule is likely to call for the replacement."
    return text


def study_line(origin: Provenance) -> str:
    if origin.date is None:
        return (
            f"Study: {origin.study}. An earlier pdmopt made it, so it has no verdict, remaining "
            "lives or reasons. Tune again to get them."
        )
    refitted = " The model was refitted on all lives after it was scored." * origin.refitted
    return f"Study: {origin.title}.{refitted}"


def verdict_line(verdict: Verdict) -> str:
    needs = "" if verdict.claim == "saves" else verdict.needs or ""
    return f"Verdict: {verdict.summary} {needs}".strip()


def assumption_lines(assumptions: list[Notice]) -> list[str]:
    return [f"Assumes: {text}" for text in texts(assumptions)]


def timing_lines(worklist: Worklist) -> list[str]:
    lines = []
    for part in worklist.parts:
        every = duration(
            part.bundle.setting.interval, part.bundle.layout.time_unit or " time units"
        )
        now = part.now or "each unit's last reading"
        following = f", next at {part.next_decision}" if part.now else ""
        lines.append(f"Decided at {now}. Run decide every {every}{following}.")
    return list(dict.fromkeys(lines))


def outlook_rows(advice: Advice) -> list[list[str]]:
    """A header, and then a row for each period; nothing if there is no outlook."""
    if not advice.outlook:
        return []
    ordering = advice.bundle.setting.ordering
    unit = advice.bundle.layout.time_unit
    rows = [["within", "replacements", "spares to order"]]
    for period in advice.outlook:
        until = f", by {period.until}" if period.until else ""
        counts = map(_count, (period.replacements, period.spares))
        rows.append([duration(period.within, unit) + until, *counts])
    return rows if ordering else [row[:2] for row in rows]


def outlook_caption(advice: Advice) -> str:
    apart = int((advice.units["status"] != "ok").sum())
    spares = "" if advice.bundle.setting.ordering else " Each takes one spare."
    uncounted = f" The {apart:,} unit(s) set apart are not counted." if apart else ""
    return (
        "Expected totals from today on, with 80 % ranges. Replacements include those after a "
        f"failure.{spares}{uncounted}"
    )


def probability_text(probability: float) -> str:
    if math.isnan(probability):
        return ""
    if probability < 1e-5:
        return "< 0.001 %"
    return "> 99.9 %" if probability > 0.999 else f"{100 * probability:.3g} %"


def _line(row: dict[Any, Any], bundle: Bundle) -> Line:
    due = row["due"] if isinstance(row["due"], str) else f"{row['due']:.10g}"
    if math.isnan(row["due_in"]):
        due = ""
    elif row["due_in"] == 0:
        due = "now" if row["action"] == "replace" else "within the interval"
    return Line(
        unit=row["unit"],
        component=row.get("component", ""),
        time=row["time"] if isinstance(row["time"], str) else f"{row['time']:.15g}",
        action=row["action"],
        status=row["status"].replace("_", " "),
        p_fail=probability_text(row["p_fail"]),
        p_fail_lead=probability_text(row.get("p_fail_lead", math.nan)),
        life_left=_life_left(row["rul"], row["rul_low"], row["rul_high"], bundle.layout.time_unit),
        due=due,
        why=row["why"],
        note=row["note"],
    )


def _life_left(median: float, low: float, high: float, unit: str) -> str:
    def short(value: float) -> str:
        return f"{value:.0f}" if value >= 10 else f"{value:.2g}"

    if math.isnan(low):
        return ""
    if math.isnan(median):
        return f"over {short(low)}{unit}"
    span = f"over {short(low)}" if math.isnan(high) else f"{short(low)} to {short(high)}"
    return f"{duration(float(short(median)), unit)} ({span})"


def _count(count: Count) -> str:
    digits = 1 if count.expected < 10 else 0
    return f"{count.expected:,.{digits}f} ({count.low:,} to {count.high:,})"
