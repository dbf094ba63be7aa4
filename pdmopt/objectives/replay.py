"""Replaying histories on the decision grid: from signals per reading to times per run."""

from __future__ import annotations

import copy
from functools import cached_property

from pdmopt.arrays import FloatArray
from pdmopt.fleet.fleet import Timeline
from pdmopt.objectives.decision_points import DecisionGrids
from pdmopt.objectives.estimand import Estimand
from pdmopt.objectives.ledger import Cycles, Ledger, phase_shifts
from pdmopt.objectives.setting import Setting
from pdmopt.objectives.spares import Signals

__all__ = ["Replay", "Signals"]


class Replay(DecisionGrids):
    """The decisions of every run of a timeline, and the ledger that accounts for them."""

    def __init__(
        self,
        timeline: Timeline,
        setting: Setting,
        estimand: Estimand | None = None,
        *,
        phase_averaged: bool = False,
        shifts: tuple[float, ...] = (0.0,),
    ) -> None:
        shifts = phase_shifts(setting.interval, timeline.step) if phase_averaged else shifts
        self.timeline = timeline
        self.ledger = Ledger(timeline.as_read(), setting, estimand, shifts=shifts)
        credits = self.ledger.estimand.credits_failure_row
        super().__init__(timeline, setting, shifts, self.ledger.slack, credits_failure_row=credits)

    @cached_property
    def criticality(self) -> FloatArray | None:
        """That of each row's machine; None if all are 1."""
        of_life = self.setting.criticality_of(self.timeline.machines)
        return None if of_life is None else of_life[self.timeline.unit_of_row]

    def nominal(self) -> Replay:
        """The same decisions, with the usual costs for every machine and without discounting."""
        ledger = self.ledger
        if ledger.costs.are_uniform:
            return self
        other = copy.copy(self)
        other.setting = self.setting.nominal()
        other.criticality = None
        other.ledger = Ledger(ledger.lives, other.setting, ledger.estimand, shifts=ledger.shifts)
        return other

    def cycles(self, signals: Signals) -> Cycles:
        actions = self.actions(signals)
        return self.ledger.account(actions.replace_time, actions.order_time)
