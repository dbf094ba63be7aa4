"""What a policy is, and a policy with its numbers filled in."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from pdmopt.arrays import FloatArray, IntArray
from pdmopt.forecasts.forms import Forecast
from pdmopt.objectives.decision_points import Actions
from pdmopt.objectives.ledger import Cycles
from pdmopt.objectives.replay import Replay
from pdmopt.objectives.setting import Setting
from pdmopt.objectives.spares import Signals, Spares
from pdmopt.options.costs import RateOption
from pdmopt.policies.criticality import POWER, TUNED_POWER, signals_at_own_costs, weighted_risk

AGE = "replace_at_age"


@dataclass(frozen=True, kw_only=True)
class Policy(ABC):
    """A way to decide from a forecast. Subclass it, and implement `signals`.

    Attributes:
        name: Its name for `--policy`.
        thresholds: The names of its tunable parameters, each between 0 and 1.
        ordering: Whether it orders spares, and so needs a lead time.
        waits_for_spare: Whether it holds a preventive replacement until the spare has arrived.
        needs_distribution: Whether it reads the forecast as a lognormal.
        solvable: Whether its thresholds act as in the paper's policies, so that the exact threshold
            search applies. Otherwise Optuna samples them with the hyperparameters.
        rate_option: Which estimate of the fleet's cost rate the policy "opportunity" uses.

    Example:
        >>> from pdmopt import Point
        >>> class Cautious(Policy):
        ...     name = "cautious"
        ...     thresholds = ("p",)
        ...
        ...     def signals(self, forecast, age, setting, values):
        ...         return Signals(forecast.probability(setting.interval) >= values["p"] / 2)
        >>> setting = Setting(preventive_cost=100, corrective_cost=1000, interval=10)
        >>> forecast = Point(np.array([90.0, 15.0]))
        >>> Cautious().signals(forecast, np.array([20, 95]), setting, {"p": 0.5}).replace.tolist()
        [False, True]
    """

    name: ClassVar[str]
    thresholds: ClassVar[tuple[str, ...]] = ()
    ordering: ClassVar[bool] = False
    waits_for_spare: ClassVar[bool] = False
    needs_distribution: ClassVar[bool] = False
    solvable: ClassVar[bool] = False

    rate_option: RateOption = "upper"

    def fit(self, forecast: Forecast, replay: Replay) -> dict[str, float]:
        """The numbers, other than thresholds, that it learns from the training lives."""
        return {}

    @abstractmethod
    def signals(
        self, forecast: Forecast, age: FloatArray, setting: Setting, values: Mapping[str, float]
    ) -> Signals:
        """What to do at each row of the forecast.

        Args:
            age: The part's age at each row.
            setting: The costs and the decision interval.
            values: The thresholds, and what `fit` returned.
        """

    def describe(self, setting: Setting, values: Mapping[str, float], unit: str = "") -> str:
        """The rule as a sentence. `unit` is the unit of time, appended to each time."""
        return f"replace when the policy {self.name!r} signals it"


@dataclass(frozen=True)
class Rule:
    """A policy with its thresholds and fitted numbers."""

    policy: Policy
    values: Mapping[str, float]

    @property
    def thresholds(self) -> dict[str, float]:
        return {name: self.values[name] for name in self.policy.thresholds}

    @property
    def age(self) -> float | None:
        """The age at which it replaces whatever the signals, if it has one of its own."""
        return self.values.get(AGE) or None

    def in_service(self, setting: Setting) -> Setting:
        """The setting with the rule's own age, if it has one, as the latest age."""
        return replace(setting, latest_age=self.age or setting.latest_age)

    def signals(
        self,
        forecast: Forecast,
        age: FloatArray,
        setting: Setting,
        criticality: FloatArray | None = None,
    ) -> Signals:
        """`criticality` is that of each row's machine. By default all have the usual costs."""
        policy = self.policy
        if criticality is None or policy.solvable:
            risk = weighted_risk(
                forecast, setting, criticality, self.values.get(POWER, TUNED_POWER)
            )
            return policy.signals(risk, age, setting, self.values)

        def signals_at(rows: IntArray, costs: Setting) -> Signals:
            return policy.signals(forecast.take(rows), age[rows], costs, self.values)

        return signals_at_own_costs(signals_at, setting, criticality)

    def replayed(self, forecast: Forecast, replay: Replay, setting: Setting) -> Actions:
        """What its signals lead to, without its own age."""
        return replay.actions(
            self.signals(forecast, replay.timeline.time, setting, replay.criticality)
        )

    def describe(self, setting: Setting, unit: str = "") -> str:
        """The policy's words, with the conditions that the setting adds."""
        return self.in_full(self.policy.describe(setting, self.values, unit), setting, unit)

    def in_full(self, words: str, setting: Setting, unit: str) -> str:
        if setting.calls_differ and self.age is None:
            words += (
                f" (at cp {setting.preventive_cost:g} and cc {setting.corrective_cost:g}; earlier "
                "for a machine with a higher ratio of cc to cp, and later for one with a lower)"
            )
        if setting.latest_age is None or self.age:
            return words
        return f"{words}, and at the age of {setting.latest_age:g}{unit} at the latest"

    def actions(self, forecast: Forecast, replay: Replay, plan: Setting | None = None) -> Actions:
        """`plan` is the setting that the rule was tuned for, if that is not the replay's."""
        setting = plan or replay.setting
        actions = self.replayed(forecast, replay, setting)
        if self.age is None:
            return actions
        at_age = np.full(len(actions.replace_time), self.age)
        order_time = Spares.of(setting).order_for(at_age) if setting.ordering else None
        return actions._replace(replace_time=at_age, order_time=order_time)

    def cycles(self, forecast: Forecast, replay: Replay, plan: Setting | None = None) -> Cycles:
        actions = self.actions(forecast, replay, plan)
        return replay.ledger.account(actions.replace_time, actions.order_time)
