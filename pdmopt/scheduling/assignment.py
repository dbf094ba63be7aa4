"""Giving each part a slot at the lowest total penalty: a mixed-integer linear program.

minimize   sum penalty[i, s] x[i, s]  +  sum visit[s] y[m, s]  +  the penalty of parts left out
such that  each part i has at most one slot s, and x[i, s] <= y[its machine m, s],
           a period has no more jobs than the crew can do,
           and by each period within a lead time, no more spares are used than have come.
"""

from __future__ import annotations

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csc_array

from pdmopt.arrays import BoolArray, FloatArray, IntArray, evenly_spaced
from pdmopt.scheduling.limits import Limits
from pdmopt.scheduling.penalties import Penalties

LATER = -1
_DIGITS = 5
# The search stops within a share of the plan's gain, which grows with the size of the program.
_GAP_PER_VARIABLE = 1e-5
_MAX_GAP = 0.01
_MAX_MOVING = 150


@dataclass(frozen=True, eq=False)
class Assignment:
    """A plan.

    Attributes:
        slot: For each part; `LATER` if it has none.
        cost: The total penalty.
        bound: No plan has a lower one.
        timed_out: The search ended at its time limit.
        extra_job_value: What one more job in each period would save.
    """

    slot: IntArray
    cost: float
    bound: float
    timed_out: bool
    extra_job_value: float


@dataclass(frozen=True, eq=False)
class Problem:
    """What to plan.

    Attributes:
        machine, component: For each part.
        allowed: Shape (parts, slots).
        pinned: For each part, the only slot that it may have, or `LATER` if it is free.
    """

    penalties: Penalties
    limits: Limits
    machine: IntArray
    component: IntArray
    allowed: BoolArray | bool = True
    pinned: IntArray | None = None

    def cost(self, slot: IntArray) -> float:
        planned = np.flatnonzero(slot != LATER)
        n_slots = len(self.limits.slots)
        visits = np.unique(self.machine[planned] * n_slots + slot[planned]) % n_slots
        jobs = self.penalties.in_slot[planned, slot[planned]].sum()
        later = self.penalties.later[slot == LATER].sum()
        return float(jobs + self.penalties.visit[visits].sum() + later)


def assign(problem: Problem, time_limit: float) -> Assignment:
    """The cheapest plan that keeps the limits. The pins must keep them by themselves.

    Rounding the linear relaxation gives a first plan, however short the time limit in seconds.
    """
    deadline = time.monotonic() + time_limit
    program = _Program(problem)
    relaxed = program.relaxation()
    bound = float(program.objective @ relaxed)
    best = program.rounded(relaxed, len(problem.limits.slots))
    timed_out = False
    if program.objective @ best - bound > program.gap * abs(bound):
        found, timed_out = program.search(deadline - time.monotonic())
        if found is not None and program.objective @ found < program.objective @ best:
            best = found
    slot = np.full(len(problem.machine), LATER)
    chosen = np.flatnonzero(best[: len(program.part)])
    slot[program.part[chosen]] = program.slot[chosen]
    cost = problem.cost(slot)
    bound = min(bound + problem.penalties.later.sum(), cost)
    has_crew = np.isfinite(problem.limits.capacity).any()
    return Assignment(
        slot, cost, bound, timed_out, program.gain_from_extra_job(best) if has_crew else 0.0
    )


def first_plan(problem: Problem) -> FloatArray:
    """Each part's share in each slot, for a replay: only slot 0 is rounded to whole jobs."""
    program = _Program(problem)
    shares = np.zeros(problem.penalties.in_slot.shape)
    shares[program.part, program.slot] = program.rounded(program.relaxation(), 1)[
        : len(program.part)
    ]
    return shares


class _Program:
    """The variables are the x that could pay, and then a y wherever several of them share one."""

    def __init__(self, problem: Problem) -> None:
        penalties = problem.penalties
        limits = problem.limits
        n_slots = len(limits.slots)
        gain = penalties.in_slot - penalties.later[:, None]
        alone = np.bincount(problem.machine)[problem.machine] == 1
        useful = problem.allowed & (gain + alone[:, None] * penalties.visit < 0)
        pinned = np.zeros(len(gain), dtype=bool)
        if problem.pinned is not None:
            pinned = problem.pinned != LATER
            useful[pinned] = np.arange(n_slots) == problem.pinned[pinned, None]
        self.part, self.slot = np.nonzero(useful)
        n_jobs = len(self.part)
        visits, visit_of, sizes = np.unique(
            problem.machine[self.part] * n_slots + self.slot,
            return_inverse=True,
            return_counts=True,
        )
        visit_costs = penalties.visit[visits % n_slots]
        is_shared = (sizes > 1) & (visit_costs > 0)
        sharing = np.flatnonzero(is_shared[visit_of])
        own_visit = np.where(is_shared, 0.0, visit_costs)[visit_of]
        self.objective = np.append(gain[useful] + own_visit, visit_costs[is_shared])
        self.machine = np.append(problem.machine[self.part], visits[is_shared] // n_slots)
        self.lower = np.append(pinned[self.part], np.zeros(is_shared.sum()))
        self.gap = min(_GAP_PER_VARIABLE * len(self.objective), _MAX_GAP)
        self._crew_rows = slice(len(gain), len(gain) + limits.periods)
        self._shares = bool(len(sharing))

        jobs = np.arange(n_jobs)
        period = limits.slot_periods[self.slot]
        rows = [self.part, len(gain) + period]
        columns = [jobs, jobs]
        most = [np.ones(len(gain)), limits.capacity]
        for component, stock in limits.stocks.items():
            available = stock.available(min(stock.lead_time, limits.periods))
            own = problem.component[self.part] == component
            until, job = np.nonzero(own & (period <= np.arange(len(available))[:, None]))
            rows.append(sum(map(len, most)) + until)
            columns.append(job)
            most.append(available.astype(np.float64))
        links = sum(map(len, most)) + np.arange(len(sharing))
        shared_column = n_jobs + np.cumsum(is_shared)[visit_of[sharing]] - 1
        row = np.concatenate([*rows, links, links])
        column = np.concatenate([*columns, sharing, shared_column])
        values = np.ones(len(row))
        values[len(row) - len(links) :] = -1.0
        self._most = np.concatenate([*most, np.zeros(len(links))])
        # SciPy 1.14 passes only 32-bit indices to HiGHS.
        places = (row.astype(np.int32), column.astype(np.int32))
        self._matrix = csc_array((values, places), (len(self._most), len(self.objective)))

    def relaxation(self) -> FloatArray:
        """The optimum with fractions allowed."""
        if not self._shares:
            # If each part can have its own best slot, there is no need to start the solver.
            order = np.lexsort((self.objective, self.part))
            best = order[np.unique(self.part[order], return_index=True)[1]]
            values = np.zeros(len(self.objective))
            values[best] = (self.objective[best] < 0) | (self.lower[best] > 0)
            if (np.asarray(self._matrix @ values) <= self._most).all():
                return values
        return self._relaxed(self.lower, self.lower == 0)

    def rounded(self, values: FloatArray, n_slots: int) -> FloatArray:
        """Diving, until the first slots have whole jobs: the earliest fraction is rounded up or
        down, whichever is cheaper, and the machines that had fractions are solved again."""
        n_jobs = len(self.part)
        fixed = (self.lower > 0) | ~np.isin(self.machine, self.machine[values % 1 > 0])
        while len(jobs := np.flatnonzero((values[:n_jobs] % 1 > 0) & (self.slot < n_slots))):
            job = jobs[np.lexsort((-values[jobs], self.slot[jobs]))[0]]
            visit = jobs[
                (self.machine[jobs] == self.machine[job]) & (self.slot[jobs] == self.slot[job])
            ]
            start = np.where(fixed, values, 0.0)
            up_fixed, down_fixed = fixed.copy(), fixed.copy()
            up_fixed[job] = down_fixed[visit] = True
            up = self._relaxed(np.where(up_fixed & ~fixed, 1.0, start), ~up_fixed)
            down = self._relaxed(start, ~down_fixed)
            is_up = self.objective @ up <= self.objective @ down
            values, fixed = (up, up_fixed) if is_up else (down, down_fixed)
        return values

    def gain_from_extra_job(self, values: FloatArray) -> float:
        """In the relaxation. In a large site, only some machines may leave their `values`."""
        moving = np.isin(self.machine, evenly_spaced(np.unique(self.machine), _MAX_MOVING))
        free = moving & (self.lower == 0)
        start = np.where(free, 0.0, values)
        before, after = (self._relaxed(start, free, extra) for extra in (0, 1))
        return float(self.objective @ (before - after))

    def search(self, seconds: float) -> tuple[FloatArray | None, bool]:
        """The best plan that branch and bound finds in this time, and whether the time ran out."""
        if seconds <= 0:
            return None, True
        with _stdout_silenced():
            found = milp(
                self.objective,
                integrality=(np.arange(len(self.objective)) < len(self.part)).astype(np.int64),
                bounds=Bounds(self.lower, 1),
                constraints=LinearConstraint(self._matrix, -np.inf, self._most),
                options={"time_limit": seconds, "mip_rel_gap": self.gap},
            )
        return None if found.x is None else found.x.round(), not found.success

    def _relaxed(self, values: FloatArray, free: BoolArray, extra_jobs: int = 0) -> FloatArray:
        """The best fractions for the `free` variables, whose `values` are 0."""
        if not free.any():
            return values
        matrix = self._matrix[:, free]
        room = self._most - self._matrix @ values
        room[self._crew_rows] += extra_jobs
        used = np.unique(matrix.indices)
        limits = LinearConstraint(matrix[used], -np.inf, room[used])
        costs = self.objective[free] / (np.abs(self.objective[free]).max() or 1.0)
        # Costs that differ only by round-off can stall the simplex method.
        for digits in (8, 6, 4, 2):
            options: Any = {"presolve": False}
            found = milp(
                costs.round(digits), bounds=Bounds(0, 1), constraints=limits, options=options
            )
            if found.success:
                break
        assert found.x is not None, found.message
        values = values.copy()
        values[free] = found.x.round(_DIGITS)
        return values


@contextmanager
def _stdout_silenced() -> Iterator[None]:
    """HiGHS's branch and bound sometimes prints a line from C, which would spoil --json."""
    kept = os.dup(1)
    with open(os.devnull, "wb") as nowhere:  # noqa: PTH123
        os.dup2(nowhere.fileno(), 1)
    try:
        yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)
