"""The site, period by period, under one policy."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray, IntArray
from pdmopt.deciding.bundle import Bundle
from pdmopt.policies.criticality import TUNED_POWER, scaled_odds
from pdmopt.scheduling.limits import Limits
from pdmopt.scheduling.orders import orders_of
from pdmopt.scheduling.replay.lives import WholeLives
from pdmopt.scheduling.risks import Condition, Parts, RiskModel

_SLACK = 1e-6


@dataclass(frozen=True, eq=False)
class Component:
    """One component in all machines that have it. `pace` is its intervals per site's period."""

    bundle: Bundle
    model: RiskModel
    lives: WholeLives
    machine: IntArray
    cp: FloatArray
    cc: FloatArray
    pace: FloatArray


@dataclass(frozen=True, eq=False)
class Site:
    """Shutdowns recur every `limits.shutdown_gap` periods. A crew may be a fraction of a job."""

    components: Sequence[Component]
    limits: Limits
    period: float
    lookahead: int

    @property
    def n_parts(self) -> int:
        return sum(len(each.machine) for each in self.components)

    @cached_property
    def mean_life(self) -> float:
        """In periods."""
        return self.n_parts / sum((c.pace / c.lives.end.mean()).sum() for c in self.components)

    def limits_at(self, period: int, arrivals: dict[int, IntArray]) -> Limits:
        limits = self.limits
        shutdowns: FloatArray = np.zeros(0)
        if np.isfinite(gap := limits.shutdown_gap):
            times = np.rint(np.arange(period // gap, (period + self.lookahead) / gap + 1) * gap)
            shutdowns = np.unique(times[times >= period]).astype(np.float64) - period
        stocks = {i: replace(each, arrivals=arrivals[i]) for i, each in limits.stocks.items()}
        crews = {
            name: np.floor(size * (period + 1) + _SLACK) - np.floor(size * period + _SLACK)
            for name in ("crew", "shutdown_crew")
            if np.isfinite(size := getattr(limits, name))
        }
        return replace(limits, shutdowns=shutdowns, stocks=stocks, **crews)


class InService:
    """The parts of one component that are in the machines. Ages are in its intervals."""

    def __init__(self, site: Site, index: int, rng: np.random.Generator, periods: int) -> None:
        self._site = site
        self._index = index
        self.component = own = site.components[index]
        count = len(own.machine)
        # Each life is drawn equally often, and each position's sequence is the same in any policy.
        self._depth = int(3 * periods * own.pace.max() / own.lives.end.mean()) + 2
        rounds = -(-count * self._depth // len(own.lives))
        queue = np.concatenate([rng.permutation(len(own.lives)) for _ in range(rounds)])
        self._queue = queue[: count * self._depth].reshape(self._depth, count)
        self._used = np.zeros(count, dtype=np.int64)
        self.life = self._queue[0].copy()
        self.age = (
            np.floor(rng.random(count) * 0.8 * own.lives.end[self.life] / own.pace) * own.pace
        )

    def renew(self, which: BoolArray, age: FloatArray | float) -> None:
        self._used += which
        self.life = self._queue[self._used % self._depth, np.arange(len(which))]
        self.age = np.where(which, age, self.age)

    @property
    def periods_left(self) -> FloatArray:
        """The decisions that each part will still live to see."""
        lives = self.component.lives
        until = np.minimum(lives.end, lives.last + 1 - 2 * _SLACK)[self.life]
        return np.asarray(np.maximum((until + _SLACK - self.age) // self.component.pace, 0))

    def forecast(self) -> Parts:
        """What the planner would know."""
        own = self.component
        setting = own.bundle.setting
        paths = own.lives.paths
        step = np.minimum((self.age + _SLACK).astype(np.int64), own.lives.last[self.life])
        rows = own.lives.decisions[own.lives.offsets[self.life] + step]
        risk = paths.p_fail[rows].astype(np.float64)
        called = paths.called[rows]
        criticality = setting.criticality(own.cp, own.cc)
        threshold = own.bundle.rule.thresholds.get("p_thres")
        if threshold is not None and not np.allclose(criticality, 1):
            called = scaled_odds(risk, criticality**TUNED_POWER) >= threshold
        period = self._site.period
        duty = own.pace * setting.interval / period
        score = paths.score[rows].astype(np.float64)
        condition = Condition(score, risk, self.age * setting.interval, called, duty=duty)
        places = (own.machine, np.full(len(rows), self._index))
        return own.model.parts(condition, (own.cp, own.cc), places, period, self._site.lookahead)


class Choice(NamedTuple):
    """Each part's share in each period, which is whole in period 0; and the policy's forecast."""

    shares: FloatArray
    parts: Parts


Policy = Callable[[Sequence[InService], Limits], Choice]


class Outcome(NamedTuple):
    """One component's totals after the warm-up. A machine is the one whose records gave the life.

    Attributes:
        cost, time, cycles, failures: By machine, for whole cycles.
        cost_rate, failure_rate: Per period.
        assumed: The shares of the cycles that outlast the records, and then do not fail or do.
    """

    cost: FloatArray
    time: FloatArray
    cycles: FloatArray
    failures: FloatArray
    assumed: FloatArray
    cost_rate: float
    failure_rate: float


def simulate(site: Site, policy: Policy, periods: int, seed: int) -> list[Outcome]:
    rng = np.random.default_rng(seed)
    warm_up = int(min(2 * site.mean_life, periods))
    fleet = [InService(site, i, rng, periods + warm_up) for i in range(len(site.components))]
    books = [_Book(each) for each in fleet]
    shelves = {i: _Shelf(len(each.arrivals)) for i, each in site.limits.stocks.items()}
    machine = np.concatenate([each.machine for each in site.components])
    component = np.repeat(np.arange(len(fleet)), [len(each.machine) for each in site.components])
    for period in range(-warm_up, periods):
        limits = site.limits_at(period, {i: each.arrivals(period) for i, each in shelves.items()})
        shares, parts = policy(fleet, limits)
        jobs = shares[:, 0] == 1
        visit = limits.setup_cost + limits.outage_cost * (not limits.in_shutdown[0])
        visit_share = visit / np.maximum(np.bincount(machine, jobs), 1)[machine]
        for index, book in enumerate(books):
            own = np.flatnonzero(component == index)
            book.is_open = period >= 0
            used = book.advance(jobs[own], visit_share[own], limits.setup_cost)
            if shelf := shelves.get(index):
                stock = limits.stocks[index]
                count = orders_of(parts.select(own), shares[own].sum(axis=0), stock)[0]
                on_hand = shelf.update(period, int(count), stock.lead_time, used)
                setting = site.components[index].bundle.setting
                rate = setting.inventory_cost if on_hand > 0 else -setting.unavailability_cost
                book.charge(np.full(len(own), on_hand * rate * site.period / len(own)))
    return [book.outcome(periods) for book in books]


class _Shelf:
    """The spares in stock, which are negative while failed machines wait, and those on order."""

    def __init__(self, on_hand: int) -> None:
        self._on_hand = on_hand
        self._coming: list[int] = []

    def arrivals(self, period: int) -> IntArray:
        """Waiting machines get the first ones."""
        coming = np.array(self._coming[max(-self._on_hand, 0) :], dtype=np.int64) - period
        return np.append(np.zeros(max(self._on_hand, 0), dtype=np.int64), coming)

    def update(self, period: int, ordered: int, lead_time: int, used: int) -> int:
        """Go on to the next period. Gives what was in stock at the end of this one."""
        unordered = max(-self._on_hand - len(self._coming), 0)
        self._coming += [period + lead_time] * (ordered + unordered)
        left = self._on_hand - used
        arrived = self._coming.count(period + 1)
        self._on_hand = left + arrived
        del self._coming[:arrived]
        return left


class _Book:
    """Ends the cycles of one component's parts, and sums their costs."""

    def __init__(self, parts: InService) -> None:
        self._parts = parts
        self.is_open = False
        self._of_cycle = np.zeros(len(parts.age))
        self._by_machine = np.zeros((4, parts.component.lives.machine.max() + 1))
        self._total = 0.0
        self._assumed = np.zeros(2)

    def charge(self, costs: FloatArray) -> None:
        self._of_cycle += costs
        self._total += costs.sum() * self.is_open

    def advance(self, jobs: BoolArray, visit: FloatArray, setup_cost: float) -> int:
        """Do the jobs, and run for a period. Gives the number of spares that were used."""
        parts = self._parts
        own = parts.component
        self._end(jobs, np.zeros_like(jobs), own.cp + visit, parts.age)
        parts.renew(jobs, 0.0)
        ending = parts.periods_left == 0
        end = own.lives.end[parts.life]
        failed = ending & own.lives.failed[parts.life]
        self._end(ending, failed, np.where(failed, own.cc, own.cp) + setup_cost, end)
        parts.age = parts.age + own.pace
        # The new part goes in at once, and its age is rounded to the site's decisions.
        parts.renew(ending, np.round((parts.age - end) / own.pace).clip(0, 1) * own.pace)
        return int(jobs.sum() + ending.sum())

    def _end(self, which: BoolArray, failed: BoolArray, cost: FloatArray, age: FloatArray) -> None:
        self.charge(which * cost)
        if self.is_open:
            own = self._parts.component
            life = self._parts.life[which]
            totals = (
                self._of_cycle[which],
                (age / own.pace)[which],
                np.ones(len(life)),
                1.0 * failed[which],
            )
            for row, values in zip(self._by_machine, totals, strict=True):
                np.add.at(row, own.lives.machine[life], values)
            beyond = age[which] > own.lives.observed[life] + _SLACK
            self._assumed += np.bincount(
                age[which][beyond] >= own.lives.end[life[beyond]], minlength=2
            )
        self._of_cycle[which] = 0.0

    def outcome(self, periods: int) -> Outcome:
        cost, time, cycles, failures = self._by_machine
        assumed = self._assumed / max(cycles.sum(), 1)
        rates = (self._total / periods, failures.sum() / periods)
        return Outcome(cost, time, cycles, failures, assumed, *rates)
