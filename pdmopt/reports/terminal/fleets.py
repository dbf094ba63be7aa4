"""What was read of a fleet."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from pdmopt.reports.terminal.layout import show_facts
from pdmopt.reports.wording import (
    percent,
)

if TYPE_CHECKING:
    from pdmopt.records.summary import FleetSummary, Spread


def show_fleet(summary: FleetSummary, advice: str) -> None:
    unit = " days" if summary.time_kind == "date" else ""

    def spread(values: Spread | None) -> str:
        return f"{values.min:g} to {values.max:g}{unit}, median {values.median:g}" if values else ""

    def some(names: Iterable[str]) -> str:
        listed = list(names)
        more = f" and {len(listed) - 30} more" if len(listed) > 30 else ""
        return ", ".join(listed[:30]) + more

    gaps = "none"
    if summary.n_gaps:
        longest = f"the longest {summary.longest_gap:g}{unit}"
        gaps = f"{summary.n_gaps} in {summary.n_units_with_gaps} unit(s), {longest}"
    step = f", usual step {summary.step:g}{unit and ' in days'}" if summary.step else ""
    short = len(summary.short_units)
    facts = [
        ("Read as", " ".join(summary.notes)),
        ("Units", f"{summary.n_units}: {summary.n_failed} failed, {summary.n_surviving} did not"),
        ("Readings", f"{summary.n_rows}{step}"),
        ("Lifetimes", spread(summary.lifetime)),
        ("Survivors' ages", spread(summary.surviving_age)),
        ("Gaps", gaps),
        ("Very short", f"{short} unit(s) have fewer than 5 readings" if short else ""),
        ("Sensors", f"{len(summary.sensors)}: {some(summary.sensors)}"),
        ("Constant", some(summary.constant_sensors)),
        ("Missing values", some(f"{name} {percent(p)}" for name, p in summary.missing.items())),
        *(("Dropped", f"{name}: {why}") for name, why in summary.dropped.items()),
        *(("Leak, left out", f"{name}: {why}") for name, why in summary.leaks.items()),
        ("Enough to tune?", advice),
    ]
    show_facts((label, text) for label, text in facts if text)
