"""Today's lists as the parts to plan for: one for each machine and component."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pdmopt.arrays import BoolArray, FloatArray, IntArray
from pdmopt.deciding.advice import Advice
from pdmopt.deciding.training import risk_score
from pdmopt.scheduling.limits import Limits
from pdmopt.scheduling.risks import MAX_LOOKAHEAD, Condition, Parts, RiskModel


@dataclass(frozen=True, eq=False)
class Positions:
    """A position is the place of one component in one machine.

    Attributes:
        lists, models: For each component.
        table: The rows of all lists, with the columns `machine` and `component`.
        period: The length of the site's periods.
    """

    lists: Sequence[Advice]
    models: Sequence[RiskModel]
    table: pd.DataFrame
    period: float

    @classmethod
    def of(cls, lists: Sequence[Advice], period: float) -> Positions:
        tables = [each.units.assign(component=each.bundle.name) for each in lists if each.decision]
        table = pd.concat(tables, ignore_index=True).rename(columns={"unit": "machine"})
        return cls(lists, [RiskModel(each.bundle) for each in lists], table, period)

    @property
    def components(self) -> list[str]:
        return [each.bundle.name for each in self.lists]

    @cached_property
    def machine(self) -> IntArray:
        return pd.factorize(self.table["machine"])[0].astype(np.int64)

    @cached_property
    def component(self) -> IntArray:
        return np.repeat(np.arange(len(self.lists)), [len(each.units) for each in self.lists])

    @cached_property
    def duty(self) -> FloatArray:
        own = [each.decision.today.duty[each.lives] for each in self.lists if each.decision]
        return np.maximum(np.concatenate(own), 0.01)

    @cached_property
    def costs(self) -> tuple[FloatArray, FloatArray]:
        own = [each.bundle.setting.costs_of(each.units["unit"].tolist()) for each in self.lists]
        cp, cc = np.hstack(own)
        return cp, cc

    @cached_property
    def is_ok(self) -> BoolArray:
        return (self.table["status"] == "ok").to_numpy()

    @cached_property
    def has_forecast(self) -> BoolArray:
        """A unit that is set apart has none, unless the rule calls for it all the same."""
        return self.is_ok | (self.table["action"] == "replace").to_numpy()

    def parts(self, lookahead: int) -> Parts:
        groups = []
        for index, (advice, model) in enumerate(zip(self.lists, self.models, strict=True)):
            if not advice.decision:
                continue
            decision = advice.decision
            lives = advice.lives
            own = self.component == index
            risk = decision.forecast.probability(advice.bundle.setting.interval)
            condition = Condition(
                score=risk_score(decision.forecast)[lives],
                p_fail=np.where(decision.today.past_level, 1.0, risk)[lives],
                age=decision.today.age[lives],
                called=decision.actions[0][lives],
                age_known=decision.history.age_known[lives],
                duty=self.duty[own],
            )
            costs = (self.costs[0][own], self.costs[1][own])
            places = (self.machine[own], self.component[own])
            groups.append(model.parts(condition, costs, places, self.period, lookahead))
        return Parts.joined(groups)

    def lookahead(self, limits: Limits) -> int:
        """Enough periods to hold the plan's, any lead time, and the whole life of a new part."""
        longest = max(each.mean_life for each in self.models) / self.period / self.duty.mean()
        least = max([limits.periods, *(each.lead_time for each in limits.stocks.values())]) + 2
        return int(np.clip(2 * longest, least, least + MAX_LOOKAHEAD))
