"""The schedule in words and tables, as the terminal, the page, the CSV and the calendar give it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from pdmopt.deciding.notes import duration
from pdmopt.deciding.signals import time_text
from pdmopt.reports.advice import probability_text
from pdmopt.reports.wording import percent, rounded
from pdmopt.scheduling.results import Replay, Schedule, SiteCost
from pdmopt.validation.verdict import DAYS_A_YEAR

JOBS_CAPTION = (
    "Do the jobs of period 0. The later ones are a forecast, and will move as readings come in. "
    "Due is when the rule is likely to call for the part."
)
AT_RISK_CAPTION = (
    "These parts run on after they are due. The risk is that of failing before their job, if the "
    "plan stays as it is."
)
SET_APART_CAPTION = (
    "The data does not show that these units are safe. They have a job only if they are due all "
    "the same, or pinned."
)


class Table(NamedTuple):
    header: list[str]
    rows: list[list[str]]


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def headline(plan: Schedule) -> str:
    now = int((plan.jobs["period"] == 0).sum())
    parts = [f"{_counted(now, 'job')} now", f"{len(plan.jobs) - now:,} later"]
    if spares := int(plan.orders["quantity"][plan.orders["period"] == 0].sum()):
        parts.append(f"{_counted(spares, 'spare')} to order now")
    for count, words in ((len(plan.at_risk), "past due"), (len(plan.set_apart), "set apart")):
        parts += [f"{count:,} {words}"] * bool(count)
    return ", ".join(parts)


def timing_line(plan: Schedule) -> str:
    length = duration(plan.interval, f" {plan.time_unit or 'time units'}")
    return f"From {time_text(plan.now)}, in {_counted(len(plan.load), 'period')} of {length}."


def study_lines(plan: Schedule) -> list[str]:
    return [f"Rule for {each['component']}: {each['rule']}." for each in plan.studies]


def extra_job_line(plan: Schedule) -> str:
    if plan.extra_job_value is None:
        return ""
    full = sum(each.capacity is not None and each.jobs >= each.capacity for each in plan.load)
    periods = _counted(len(plan.load), "period")
    return (
        f"The crew is fully booked in {full} of {periods}. One more job a period "
        f"would save about {rounded(plan.extra_job_value)} in this plan."
    )


def _table(plan: Schedule, frame: pd.DataFrame, columns: Sequence[str]) -> Table:
    """Without the component, if there is only one."""
    names = [each for each in columns if each != "component" or len(plan.studies) > 1]
    writers: dict[str, Any] = {"risk": probability_text, "status": lambda s: s.replace("_", " ")}
    cells = [[writers.get(name, time_text)(each) for each in frame[name]] for name in names]
    return Table(names, [list(row) for row in zip(*cells, strict=True)])


def jobs_table(plan: Schedule) -> Table:
    return _table(plan, plan.jobs, ("period", "time", "machine", "component", "due", "why"))


def orders_table(plan: Schedule) -> Table:
    return _table(plan, plan.orders, ("period", "time", "component", "quantity", "arrives"))


def at_risk_table(plan: Schedule) -> Table:
    frame = plan.at_risk.assign(until=plan.at_risk["until"].map(lambda t: time_text(t) or "no job"))
    return _table(plan, frame, ("machine", "component", "due", "until", "why"))


def set_apart_table(plan: Schedule) -> Table:
    return _table(plan, plan.set_apart, ("machine", "component", "action", "status", "note"))


def task_table(plan: Schedule) -> pd.DataFrame:
    """All that the plan says, in one table. Its column `action` tells the rows apart."""
    apart = plan.set_apart.rename(columns={"status": "reason", "note": "why"})
    tables = [
        plan.jobs.assign(action="replace"),
        plan.orders.assign(action="order").rename(columns={"arrives": "due"}),
        plan.at_risk[plan.at_risk["until"].isna()].assign(action="no job"),
        apart.assign(action="check", period=0, time=plan.now),
    ]
    columns = ["action", "machine", "component", "period", "time", "quantity", "due", "risk"]
    rows = [row for table in tables for row in table.to_dict("records")]
    table = pd.DataFrame(rows, columns=[*columns, "reason", "why"])
    return table.astype({"period": "Int64", "quantity": "Int64"})


def _per(plan: Schedule) -> tuple[float, str]:
    if plan.time_unit == "days":
        return DAYS_A_YEAR, "a year"
    return 1.0, f"per {plan.time_unit.removesuffix('s') or 'unit time'}"


def _rate(plan: Schedule, value: float | None, ends: Sequence[float] | None = None) -> str:
    if value is None:
        return "cannot tell"
    factor = _per(plan)[0]
    span = f" ({rounded(factor * ends[0])} to {rounded(factor * ends[1])})" if ends else ""
    return rounded(factor * value) + span


def _share(value: float | None, ends: Sequence[float] | None, sign: str = "") -> str:
    if value is None or ends is None:
        return ""
    low, high = (format(round(100 * each), f"{sign}d") for each in ends)
    return f"{round(100 * value):{sign}d} % ({low} to {high})"


def replay_caption(replay: Replay) -> str:
    return (
        f"The site's long-run cost under these limits, replayed on {replay.lives:,} lives of the "
        "study, with 95 % intervals. M is the extra cost over perfect foresight."
    )


def replay_table(plan: Schedule, replay: Replay) -> Table:
    per = _per(plan)[1]
    header = ["policy", f"cost {per}", f"failures {per}", "M", "the schedule saves"]
    rows = [
        [
            each.name,
            _rate(plan, each.cost_rate, each.cost_rate_ci),
            ""
            if each.failure_rate is None
            else _rate(plan, each.failure_rate, each.failure_rate_ci),
            _share(each.m, each.ci),
            _share(each.saving, each.saving_ci),
        ]
        for each in replay.policies.values()
    ]
    used = [index for index in range(len(header)) if any(row[index] for row in rows)]
    return Table([header[i] for i in used], [[row[i] for i in used] for row in rows])


def variants_table(plan: Schedule, replay: Replay) -> Table:
    rows = [
        [each.name, _rate(plan, each.cost_rate), _share(each.change, each.change_ci, "+")]
        for each in replay.variants
    ]
    return Table(["what if", f"cost {_per(plan)[1]}", "change"], rows)


def tuning_line(plan: Schedule, replay: Replay) -> str:
    tuning = replay.tuning
    if tuning is None:
        return ""

    def cost(found: SiteCost) -> str:
        return _rate(plan, found.cost_rate, found.cost_rate_ci)

    if tuning.saving is None:
        text = f"None of {tuning.trials} other thresholds was cheaper on the training lives."
    else:
        text = (
            f"On the training lives, --life-value {tuning.life_value:g} --delay-weight "
            f"{tuning.delay_weight:g} is {percent(tuning.saving)} cheaper. To plan with these "
            "thresholds, give them as flags or in the site file."
        )
    if tuning.held_out and tuning.held_out_given:
        text += f" On the held-out lives alone, the cost is {cost(tuning.held_out)}"
        given = f" with them, and {cost(tuning.held_out_given)} without"
        text += given * (tuning.saving is not None) + "."
    return text
