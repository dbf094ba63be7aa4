"""Why each job is where it is, and why a part that is due has to wait."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray, IntArray
from pdmopt.deciding.notes import duration
from pdmopt.scheduling.assignment import LATER, Problem
from pdmopt.scheduling.periods import Periods
from pdmopt.scheduling.positions import Positions
from pdmopt.scheduling.risks import Parts


class Reason(NamedTuple):
    """Programs test the code, and people read the text."""

    code: str
    text: str


@dataclass(frozen=True, eq=False)
class Reasons:
    """All arrays have one entry for each position. Times are in periods from now."""

    positions: Positions
    parts: Parts
    problem: Problem
    periods: Periods
    slot: IntArray

    @cached_property
    def time(self) -> FloatArray:
        """That of its job; infinite if it has none."""
        return np.append(self.problem.limits.slots, np.inf)[self.slot]

    @cached_property
    def due(self) -> FloatArray:
        return np.where(self.positions.has_forecast, self.parts.due_period, np.inf)

    @cached_property
    def is_late(self) -> BoolArray:
        """It falls due within the plan, and is replaced after that period or not at all."""
        return (self.due < self.problem.limits.periods) & (np.floor(self.time) > self.due)

    @cached_property
    def risk(self) -> FloatArray:
        """Of failing before its job, or the plan's end; NaN where the records cannot tell."""
        until = np.minimum(self.time, self.problem.limits.periods)
        columns = np.arange(self.parts.failed.shape[1])
        curves = zip(until, self.parts.failed, strict=True)
        risk = [np.interp(time, columns, failed) for time, failed in curves]
        known = self.positions.is_ok & (until <= self.parts.follow_up)
        return np.where(known | (until == 0), risk, np.nan)

    @cached_property
    def load(self) -> IntArray:
        """The jobs in each period."""
        limits = self.problem.limits
        periods = limits.slot_periods[self.slot[self.slot != LATER]]
        return np.bincount(periods, minlength=limits.periods)

    @cached_property
    def at_risk(self) -> BoolArray:
        """It is late, and is either due now or could not be moved up when it falls due."""
        flags = self.is_late.copy()
        for part in np.flatnonzero(flags & (self.due > 0)).tolist():
            flags[part] = self._is_pinned(part) or self._obstacle(part) is not None
        return flags

    def of(self, part: int) -> Reason:
        if self._is_pinned(part):
            return self._with_cost(part, Reason("pinned", "pinned by the planner"))
        if self.is_late[part]:
            return self._with_cost(part, self._obstacle(part) or self._why_put_off(part))
        if np.floor(self.time[part]) < self.due[part]:
            code, text = self._with_cost(part, self._why_early(part))
            return Reason(code, text + self._saved(part, code))
        words = "due now" if self.due[part] == 0 else "likely to be due then"
        words += ", in the shutdown" * self._in_shutdown(part)
        sensors = self.positions.table["why"].iloc[part] if self.due[part] == 0 else ""
        return Reason("due", f"{words}: {sensors}" if sensors else words)

    def _obstacle(self, part: int) -> Reason | None:
        """What rules out a job in the period in which the part is due."""
        due = int(self.due[part])
        if not self._allowed_when_due(part):
            return Reason("forbidden", "the planner has forbidden the job when it is due")
        if self._out_of_stock[self.problem.component[part], due]:
            return Reason("spare", "waits for a spare")
        if self.load[due] >= self.problem.limits.capacity[due]:
            return Reason("crew", "waits for the crew")
        return None

    def _why_put_off(self, part: int) -> Reason:
        if self.slot[part] != LATER:
            if self._in_shutdown(part) and self.problem.limits.outage_cost:
                return Reason("shutdown", f"put off to the shutdown of {self._label(part)}")
            if others := self._sharing(part):
                joined = self.positions.components[self.problem.component[others[0]]]
                return Reason("shared_setup", f"put off to join the work on {joined}")
        return Reason("cost", "put off, since an earlier job would cost more than it saves")

    def _why_early(self, part: int) -> Reason:
        limits = self.problem.limits
        if not self._allowed_when_due(part):
            return Reason("forbidden", "brought forward, since it may not be done when due")
        if self._in_shutdown(part) and (limits.outage_cost or limits.shutdown_crew > limits.crew):
            return Reason("shutdown", f"brought forward to the shutdown of {self._label(part)}")
        if (leader := self._leader(part)) != part:
            joined = self.positions.components[self.problem.component[leader]]
            return Reason("shared_setup", f"brought forward to join the work on {joined}")
        until_due = slice(int(self.time[part]) + 1, int(min(self.due[part], limits.periods)) + 1)
        if (self.load >= limits.capacity)[until_due].any():
            return Reason("crew", "brought forward, since the crew is fully booked later")
        return Reason("risk", "brought forward, since it may well fall due sooner")

    def _saved(self, part: int, code: str) -> str:
        limits = self.problem.limits
        saved = ["one outage"] * bool(limits.outage_cost and code in ("shutdown", "shared_setup"))
        saved += ["one set-up"] * bool(limits.setup_cost and self._leader(part) != part)
        return f", {' and '.join(saved)} saved" if saved else ""

    def _with_cost(self, part: int, reason: Reason) -> Reason:
        """With the life that the job gives up, or the risk that it takes."""
        code, words = reason
        if self.at_risk[part]:
            risk = self.risk[part]
            chance = "unknown" if np.isnan(risk) else _percent(risk)
            until = "within the plan" if self.slot[part] == LATER else "until then"
            if self.due[part] == 0 and self.time[part] > 1 and self.positions.is_ok[part]:
                until += f" ({_percent(self.parts.failed[part, 1])} in this period)"
            return Reason(code, f"{words}: {chance} risk of failure {until}")
        if self.is_late[part]:
            return Reason(code, f"{words}, unless its risk rises too far before then")
        if np.floor(self.time[part]) >= self.due[part] or not self.positions.has_forecast[part]:
            return reason
        end = min(self.due[part], self.parts.due.shape[1] - 1)
        life = duration(
            (end - self.time[part]) * self.periods.length, self.periods.time_unit or " time units"
        )
        over = "over " * bool(np.isinf(self.due[part]))
        return Reason(code, f"{words}: {over}{life} of life given up")

    def _is_pinned(self, part: int) -> bool:
        return self.problem.pinned is not None and bool(self.problem.pinned[part] != LATER)

    def _label(self, part: int) -> str:
        return self.periods.label(self.time[part])

    def _in_shutdown(self, part: int) -> bool:
        return bool(self.problem.limits.in_shutdown[self.slot[part]])

    def _allowed_when_due(self, part: int) -> bool:
        allowed = np.broadcast_to(self.problem.allowed, self.problem.penalties.in_slot.shape)
        return bool(allowed[part, self.problem.limits.slot_periods == self.due[part]].all())

    def _sharing(self, part: int) -> list[int]:
        """The other jobs that share this one's set-up or outage."""
        problem = self.problem
        same = (problem.machine == problem.machine[part]) & (self.slot == self.slot[part])
        same[part] = False
        return np.flatnonzero(same).tolist() if problem.penalties.visit[self.slot[part]] else []

    def _leader(self, part: int) -> int:
        """The job for which the machine is opened: a pinned one, or else the first that is due."""
        jobs = [part, *self._sharing(part)]
        return min(jobs, key=lambda each: (not self._is_pinned(each), self.due[each], each))

    @cached_property
    def _out_of_stock(self) -> BoolArray:
        """Shape (components, periods): a further job then would leave some job without a spare."""
        limits = self.problem.limits
        out = np.zeros((len(self.positions.components), limits.periods), dtype=bool)
        for component, stock in limits.stocks.items():
            available = stock.available(min(stock.lead_time, limits.periods))
            own = np.floor(self.time[self.problem.component == component])
            left = available - (own[:, None] <= np.arange(len(available))).sum(axis=0)
            out[component, : len(left)] = np.minimum.accumulate(left[::-1])[::-1] <= 0
        return out


def _percent(risk: float) -> str:
    return "over 99 %" if risk > 0.99 else f"{100 * risk:.2g} %" if risk > 1e-3 else "under 0.1 %"
