"""From today's lists and the site's options to the schedule."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from pdmopt.deciding.worklist import Worklist, about
from pdmopt.notices import Notice
from pdmopt.options.site import SiteOptions
from pdmopt.scheduling.assignment import LATER, Assignment, Problem, assign
from pdmopt.scheduling.orders import orders_of
from pdmopt.scheduling.penalties import Thresholds, penalties_of
from pdmopt.scheduling.periods import Periods
from pdmopt.scheduling.pins import allowed_slots, entries_of, past_pins, pinned_slots
from pdmopt.scheduling.positions import Positions
from pdmopt.scheduling.reasons import Reasons
from pdmopt.scheduling.results import PeriodLoad, Schedule
from pdmopt.scheduling.site import limits_of
from pdmopt.tables.names import listing


def make_schedule(worklist: Worklist, options: SiteOptions) -> Schedule:
    periods = Periods.of(worklist.parts)
    positions = Positions.of(worklist.parts, periods.length)
    pins = entries_of(options.pin, "--pin", positions, periods)
    forbidden = entries_of(options.forbid, "--forbid", positions, periods)
    pinned_times = tuple(each.offset for each in pins if each.offset and each.offset > 0)
    # A short plan is the start of a longer one, so that today's jobs allow for what follows.
    shown = max([options.periods, *(int(each) + 1 for each in pinned_times)])
    limits, notices = limits_of(options, positions, periods, max(shown, SiteOptions.periods))
    site = limits
    limits = replace(limits, pinned_times=pinned_times)

    allowed = allowed_slots(forbidden, len(positions.table), limits)
    pinned = pinned_slots(pins, allowed, positions, periods, limits)
    allowed &= positions.has_forecast[:, None]
    thresholds = Thresholds(options.life_value, options.delay_weight)
    parts = positions.parts(positions.lookahead(limits))
    penalties = penalties_of(parts, limits, thresholds)
    problem = Problem(penalties, limits, parts.machine, parts.component, allowed, pinned)
    found = assign(problem, options.time_limit)
    reasons = Reasons(positions, parts, problem, periods, found.slot)
    notices += [*past_pins(pins), *_time_limit_notices(found), *_unplanned_calls(reasons)]

    replay = None
    if options.replay:
        from pdmopt.scheduling.replay.comparison import replay_site

        replay, more = replay_site(positions, site, thresholds, options.trials)
        notices += [*more, *worklist.assumptions]
    apart = positions.table[~positions.is_ok]
    is_full = (reasons.load >= limits.capacity)[:shown].any()
    return Schedule(
        jobs=_jobs(reasons, shown),
        orders=_orders(reasons, shown),
        at_risk=_at_risk(reasons, shown),
        set_apart=apart[["machine", "component", "action", "status", "note"]].reset_index(
            drop=True
        ),
        load=_load(reasons, shown),
        interval=periods.length,
        time_unit=periods.time_unit.strip(),
        extra_job_value=float(f"{abs(found.extra_job_value):.3g}") if is_full else None,
        timed_out=found.timed_out,
        studies=[
            about(each.bundle, ()) | {"component": each.bundle.name} for each in worklist.parts
        ],
        notices=[*worklist.warnings, *notices],
        replay=replay,
    )


def _table(reasons: Reasons, rows: list[int]) -> pd.DataFrame:
    found = [reasons.of(row) for row in rows]
    periods = reasons.periods
    table = reasons.positions.table.iloc[rows][["machine", "component"]].reset_index(drop=True)
    return table.assign(
        time=periods.column(reasons.time[rows]),
        due=periods.column(reasons.due[rows]),
        risk=reasons.risk[rows].round(6),
        reason=pd.Series([each.code for each in found], dtype=object),
        why=pd.Series([each.text for each in found], dtype=object),
    )


def _jobs(reasons: Reasons, shown: int) -> pd.DataFrame:
    """By time. Within a time, a machine's jobs stay together, and the most urgent comes first."""
    parts = reasons.parts
    urgency = pd.Series((parts.cc - parts.cp) * parts.failed[:, 1])
    of_visit = urgency.groupby([parts.machine, reasons.slot]).transform("max").to_numpy()
    order = np.lexsort((-urgency.to_numpy(), parts.machine, -of_visit, reasons.time))
    rows = order[reasons.time[order] < shown]
    table = _table(reasons, rows.tolist())
    table.insert(2, "period", reasons.time[rows].astype(np.int64))
    return table


def _at_risk(reasons: Reasons, shown: int) -> pd.DataFrame:
    order = np.lexsort((-np.nan_to_num(reasons.risk, nan=1.0), reasons.due))
    table = _table(reasons, order[(reasons.at_risk & (reasons.due < shown))[order]].tolist())
    columns = ["machine", "component", "due", "until", "risk", "reason", "why"]
    return table.rename(columns={"time": "until"})[columns]


def _orders(reasons: Reasons, shown: int) -> pd.DataFrame:
    parts = reasons.parts
    limits = reasons.problem.limits
    rows = []
    for component, stock in limits.stocks.items():
        own = parts.component == component
        times = reasons.time[own & (reasons.slot != LATER)]
        planned = np.bincount(times.astype(np.int64), minlength=limits.periods).astype(np.float64)
        users = parts.select(np.flatnonzero(own & reasons.positions.has_forecast))
        quantities = orders_of(users, planned, stock)[:shown]
        rows += [(k, component, quantities[k], stock.lead_time) for k in quantities.nonzero()[0]]
    period, components, quantity, lead_time = np.reshape(sorted(rows), (-1, 4)).astype(np.int64).T
    return pd.DataFrame(
        {
            "component": np.array(reasons.positions.components, dtype=object)[components],
            "period": period,
            "time": reasons.periods.column(period),
            "quantity": quantity,
            "arrives": reasons.periods.column(period + lead_time),
        }
    )


def _load(reasons: Reasons, shown: int) -> list[PeriodLoad]:
    limits = reasons.problem.limits
    starts = reasons.periods.column(np.arange(shown, dtype=np.float64)).tolist()
    times = limits.slots[limits.in_shutdown][::-1]
    shutdowns = dict(zip(times.astype(int).tolist(), reasons.periods.column(times), strict=True))
    return [
        PeriodLoad(
            period=period,
            time=start,
            jobs=reasons.load[period],
            capacity=limits.capacity[period] if np.isfinite(limits.capacity[period]) else None,
            shutdown=shutdowns.get(period),
        )
        for period, start in enumerate(starts)
    ]


def _time_limit_notices(found: Assignment) -> Iterator[Notice]:
    if found.timed_out:
        excess = found.cost - found.bound
        message = (
            "The search reached its time limit. This plan keeps all limits, and costs at most "
            f"{excess:,.0f} more than the best one."
        )
        yield Notice("time_limit", message, "Raise --time-limit.", values={"excess": excess})


def _unplanned_calls(reasons: Reasons) -> Iterator[Notice]:
    """For those who read only today's jobs."""
    waiting = reasons.positions.table[reasons.at_risk & (reasons.due == 0)]
    if names := list(dict.fromkeys(waiting["machine"])):
        message = (
            f"{len(names)} unit(s) are due now, but have no job in this period: {listing(names)}."
        )
        fix = "If you cannot accept a unit's risk, stop it or pin its job."
        yield Notice("due_but_waiting", message, fix, values={"units": names})
