"""The policies that the replay compares. All keep the same limits, and order spares alike."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray
from pdmopt.scheduling.assignment import Problem, first_plan
from pdmopt.scheduling.limits import Limits
from pdmopt.scheduling.penalties import Thresholds, penalties_of
from pdmopt.scheduling.replay.simulation import Choice, InService, Policy
from pdmopt.scheduling.risks import Parts

# Where failures are known, no risk of a delay is discounted.
_CERTAIN = Thresholds(delay_weight=100.0)


def _forecast(fleet: Sequence[InService]) -> Parts:
    return Parts.joined([each.forecast() for each in fleet])


def _planned(parts: Parts, limits: Limits, thresholds: Thresholds) -> Choice:
    penalties = penalties_of(parts, limits, thresholds)
    return Choice(first_plan(Problem(penalties, limits, parts.machine, parts.component)), parts)


def schedule(thresholds: Thresholds) -> Policy:
    return lambda fleet, limits: _planned(_forecast(fleet), limits, thresholds)


def perfect_foresight(fleet: Sequence[InService], limits: Limits) -> Choice:
    """The schedule, if it knew when each part fails."""
    parts = _forecast(fleet)
    left = np.concatenate([each.periods_left for each in fleet])[:, None]
    ahead = np.arange(parts.due.shape[1])
    life = np.concatenate([each.component.lives.end.mean() / each.component.pace for each in fleet])
    due = (ahead >= left).astype(np.float64)
    failed = (ahead > left).astype(np.float64)
    known = replace(
        parts,
        deadline=np.full(len(parts), np.inf),
        cost_rate=parts.cp / life,
        mean_life=life,
        planned_share=np.ones(len(parts)),
        due=due,
        failed=failed,
    )
    return _planned(known, limits, _CERTAIN)


def plain_list(fleet: Sequence[InService], limits: Limits) -> Choice:
    """What the rule calls for, the dearest risk first."""
    parts = _forecast(fleet)
    risk = (parts.cc - parts.cp) * parts.failed[:, 1]
    return _within_limits(parts, parts.due[:, 0] == 1, risk, limits)


def age_replacement(share: float) -> Policy:
    """At this share of the mean life, the oldest first; in a shutdown, all due before the next."""

    def policy(fleet: Sequence[InService], limits: Limits) -> Choice:
        parts = _forecast(fleet)
        left = np.concatenate(
            [
                (share * each.component.lives.end.mean() - each.age) / each.component.pace
                for each in fleet
            ]
        )
        due = (np.arange(parts.due.shape[1]) >= left[:, None]).astype(np.float64)
        ahead = limits.shutdown_gap - 1 if limits.in_shutdown[0] and limits.outage_cost else 0
        parts = replace(parts, due=due, failed=np.zeros_like(due))
        return _within_limits(parts, left <= ahead, -left, limits)

    return policy


def _within_limits(parts: Parts, wanted: BoolArray, priority: FloatArray, limits: Limits) -> Choice:
    order = np.argsort(-priority, kind="stable")
    order = order[wanted[order]]
    for component, stock in limits.stocks.items():
        own = parts.component[order] == component
        order = order[~own | (own.cumsum() <= stock.available(1)[0])]
    shares = np.zeros((len(parts), limits.periods))
    shares[order[: int(min(limits.capacity[0], len(order)))], 0] = 1.0
    return Choice(shares, parts)
