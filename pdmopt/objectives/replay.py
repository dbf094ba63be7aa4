"""Replaying histories on the decision grid: from signals per reading to times per run."""

from __future__ import annotations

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

    def cycles(self, signals: Signals) -> Cycles:
        actions = self.actions(signals)
        return self.ledger.account(actions.replace_time, actions.order_time)
