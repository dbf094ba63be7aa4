"""The page of `pdmopt schedule --html`."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pdmopt.deciding.signals import time_text
from pdmopt.notices import texts
from pdmopt.reports import schedule as words
from pdmopt.reports.html.page import render_page
from pdmopt.scheduling.results import Schedule

MAX_DRAWN = 200


@dataclass
class Bar:
    """One part on the time axis, from its job to when it is due. Both are periods, or None."""

    machine: str
    component: str
    why: str
    job: int | None
    due: int | None
    spanned: range = field(default=range(0))

    @property
    def is_late(self) -> bool:
        return self.due is not None and (self.job is None or self.job > self.due)


def render_schedule(plan: Schedule) -> str:
    """The plan as one HTML page that works offline."""
    bars = _bars(plan)
    content = {
        "name": ", ".join(each["component"] for each in plan.studies),
        "plan": plan,
        "words": words,
        "bars": bars[:MAX_DRAWN],
        "n_bars": len(bars),
        "labels": _axis_labels(plan),
        "warnings": texts(plan.notices, "warning", "blocker"),
        "assumptions": texts(plan.notices, "assumption"),
    }
    return render_page("schedule.html", "m", {}, content)


def _bars(plan: Schedule) -> list[Bar]:
    """A machine's parts stand together, and the machines in the order of their first job."""
    period_at = {each.time: each.period for each in plan.load}
    unplanned = plan.at_risk[~plan.at_risk["until"].isin(plan.jobs["time"])]
    rows: list[dict[Any, Any]] = [*plan.jobs.to_dict("records"), *unplanned.to_dict("records")]
    bars = []
    for row in rows:
        job, due = row.get("period"), period_at.get(row["due"])
        ends = [len(plan.load) if each is None else each for each in (job, due)]
        spanned = range(min(ends), max(ends) + 1) if job != due else range(0)
        bars.append(Bar(row["machine"], row["component"], row["why"], job, due, spanned))
    starts = [min(each for each in (bar.job, bar.due) if each is not None) for bar in bars]
    by_start = [bars[each] for each in np.argsort(starts, kind="stable")]
    machines = pd.factorize(pd.Series([each.machine for each in by_start]))[0]
    return [by_start[each] for each in np.argsort(machines, kind="stable")]


def _axis_labels(plan: Schedule) -> list[str]:
    """Short enough for a narrow column. Only about twelve periods are labelled."""
    times = [each.time for each in plan.load]
    labels = [time_text(each) for each in times]
    if isinstance(plan.now, str):
        pattern = "%d %b" if plan.interval >= 1 else "%d %b %H:%M"
        labels = [pd.Timestamp(each).strftime(pattern).lstrip("0") for each in times]
    step = -(-len(labels) // 14)
    return [each if index % step == 0 else "" for index, each in enumerate(labels)]
