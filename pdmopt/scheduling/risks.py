"""For each part and coming period: the probability that it is due, and that it has failed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray, IntArray
from pdmopt.compat.promise_v2 import cycle_length_of
from pdmopt.deciding.bundle import Bundle
from pdmopt.deciding.rul.distribution import LEVELS
from pdmopt.deciding.training import risk_score
from pdmopt.errors import InputError
from pdmopt.forecasts.forms import TOLERANCE, Probabilities

# The probability that each level of the stored quantiles stands for.
_MASSES = np.diff(np.concatenate(([0.0], (LEVELS[1:] + LEVELS[:-1]) / 2, [1.0])))
# Beyond the study's follow-up, a part is assumed to last for this share of a mean life.
UNSEEN_LIFE = 0.25
# A part that the rule calls for has at least this many times the risk that breaks even.
_CALLED_RISK = 1.1
# With fewer planned replacements, the rule runs to failure, and no part is expected to fall due.
_MIN_PLANNED_SHARE = 0.1
MAX_LOOKAHEAD = 400


@dataclass(frozen=True, eq=False)
class Parts:
    """One row for each part. Times are in the site's periods, counted from now.

    Attributes:
        machine, component: Numbers from 0.
        cost_rate: The long-run cost per period of its position under the rule, without limits.
        mean_life: That of a part under the rule.
        planned_share: The share of those lives that end in a planned replacement.
        due: Column k is the probability that the rule has called for it by the decision k, or
            has missed its failure.
        failed: Column k is the probability that it fails before that decision, if left in.
        follow_up: After this time, `failed` is an assumption.
        deadline: The last decision before the age at which the study's records end.
    """

    machine: IntArray
    component: IntArray
    cp: FloatArray
    cc: FloatArray
    cost_rate: FloatArray
    mean_life: FloatArray
    planned_share: FloatArray
    due: FloatArray
    failed: FloatArray
    follow_up: FloatArray
    deadline: FloatArray

    def __len__(self) -> int:
        return len(self.machine)

    @classmethod
    def joined(cls, groups: Sequence[Parts]) -> Parts:
        names = (each.name for each in fields(cls))
        return cls(*(np.concatenate([getattr(each, name) for each in groups]) for name in names))

    def select(self, rows: IntArray) -> Parts:
        return Parts(*(getattr(self, each.name)[rows] for each in fields(self)))

    @property
    def due_period(self) -> FloatArray:
        """The median; infinite beyond the columns."""
        return np.where(self.due[:, -1] >= 0.5, (self.due >= 0.5).argmax(axis=1), np.inf)


@dataclass(frozen=True, eq=False)
class Condition:
    """What today's decision knows of some parts of one component.

    Attributes:
        score, p_fail: The risk score, and the risk within the bundle's interval.
        age: On the bundle's scale. It counts towards the latest age even if not `age_known`.
        called: The rule says to replace it now.
        duty: The running time to expect per unit of calendar time.
    """

    score: FloatArray
    p_fail: FloatArray
    age: FloatArray
    called: BoolArray
    age_known: BoolArray | bool = True
    duty: FloatArray | float = 1.0


class RiskModel:
    """A bundle's empirical RUL distribution, as cumulative probabilities by decision interval."""

    def __init__(self, bundle: Bundle) -> None:
        if bundle.profile is None:
            raise InputError(
                f"The bundle of the study {bundle.provenance.study!r} is of format version 1, "
                "which holds no remaining lives to plan with. Tune again, and export that study."
            )
        setting = bundle.setting
        self.setting = setting
        self._rul = bundle.profile.rul
        self._has_deadline = bundle.rule.age is None
        new = Probabilities(bundle.predictor.horizons, bundle.profile.new_forecast[None])
        calls = self._call_quantiles(waits=bundle.rule.policy.name in ("order-wait", "order-stop"))
        new_cell = self._rul.cells.of(risk_score(new), np.zeros(1))[0]
        self.mean_life, self.failure_rate = self._long_run(bundle, calls[new_cell], new_cell)
        life = self._rul.life
        seen = np.isfinite(life.values)
        self._follow_up = np.where(seen[:, -1], np.inf, life.follow_up) / setting.interval
        unseen = np.maximum(~seen @ _MASSES, 1 - LEVELS[-1])[:, None]
        tail = np.log(np.maximum(unseen / (1 - LEVELS), 1.0)) * UNSEEN_LIFE * self.mean_life
        lives = np.where(seen, life.values, life.follow_up[:, None] + tail) / setting.interval
        steps = np.arange(MAX_LOOKAHEAD + 2)
        self._planned_share = max(1 - self.failure_rate * self.mean_life, 0.0)
        ever_calls = self._planned_share > _MIN_PLANNED_SHARE
        self._due = _cumulative(np.maximum(calls, 1), len(steps)) * ever_calls
        self._failed = _cumulative(self._decision_after(lives), len(steps))

    def _call_quantiles(self, *, waits: bool) -> FloatArray:
        """The intervals until the rule replaces, for each of the distribution's signal cells."""
        rul = self._rul
        if not waits or rul.order is None:
            return rul.replace.values
        life = np.tile(rul.life.values, (len(rul.criticality), 1)) / self.setting.interval
        arrival = rul.order.values + round(self.setting.wait / self.setting.interval)
        return np.minimum(np.maximum(rul.replace.values, arrival), self._decision_after(life) - 1)

    def _decision_after(self, life: FloatArray) -> FloatArray:
        """The first decision that comes too late for a failure so many intervals ahead."""
        tie = TOLERANCE if self.setting.tie == "preventive" else -TOLERANCE
        return np.asarray(np.maximum(np.floor(life + tie) + 1, 1.0))

    def _long_run(self, bundle: Bundle, calls: FloatArray, cell: int) -> tuple[float, float]:
        """The mean life and the failure rate under the rule; from a new part if no verdict is."""
        verdict = bundle.provenance.verdict
        setting = self.setting
        if verdict and verdict.cost_rate is not None and verdict.failure_rate is not None:
            life = verdict.cycle_length or cycle_length_of(verdict, setting)[0]
            return max(life, setting.interval), verdict.failure_rate
        longest = min(self._rul.life.follow_up[cell], setting.latest_age or np.inf)
        life = float(np.minimum((calls + 1) * setting.interval, longest) @ _MASSES)
        return max(life, setting.interval), 0.0

    def parts(
        self,
        condition: Condition,
        costs: tuple[FloatArray, FloatArray],
        places: tuple[IntArray, IntArray],
        period: float,
        lookahead: int,
    ) -> Parts:
        """`places` are the machines and components, and `period` the length of the site's."""
        setting = self.setting
        cp, cc = costs
        pace = np.broadcast_to(condition.duty * period / setting.interval, len(cp))
        ahead = np.minimum(pace[:, None] * np.arange(lookahead + 1), MAX_LOOKAHEAD)
        whole = (ahead + TOLERANCE).astype(np.int64)
        age = np.where(condition.age_known, condition.age, np.nan)
        cell = self._rul.cells.of(condition.score, age)
        signal_cell = self._rul.signal_cell(cell, setting.criticality(cp, cc))
        cost_rate = (cp / self.mean_life + (cc - cp) * self.failure_rate) * setting.interval

        # The rule's threshold was tuned, so it overrules the risk on which side of even it is.
        even = np.minimum(cost_rate / (cc - cp), 0.9)
        left = np.floor(((setting.latest_age or np.inf) - condition.age) / setting.interval + 1e-9)
        called = condition.called | (left <= 0)
        if setting.ordering:  # the rule itself may be waiting for a spare
            called |= condition.p_fail > _CALLED_RISK * even
        risk = np.where(called, np.maximum(condition.p_fail, _CALLED_RISK * even), condition.p_fail)

        due = self._due[signal_cell[:, None], whole]
        due = np.where(called[:, None] | (whole >= left[:, None]), 1.0, due)
        hazard = _cumulative_hazard(self._failed, cell, whole, ahead - whole)
        # The model knows the first interval better than the cell does. Risk does not fall.
        first = -np.log1p(-np.minimum(risk, 1 - 1e-9))[:, None]
        later = np.maximum(hazard + np.log1p(-np.minimum(self._failed[cell, 1:2], 1 - 1e-9)), 0)
        hazard = np.maximum(first * ahead, np.where(ahead > 1, first + later, 0.0))
        return Parts(
            *places,
            cp=cp,
            cc=cc,
            cost_rate=cost_rate * pace,
            mean_life=self.mean_life / setting.interval / pace,
            planned_share=np.full(len(cp), self._planned_share),
            due=due,
            failed=-np.expm1(-hazard),
            follow_up=np.maximum(self._follow_up[cell], 1) / pace,
            deadline=np.maximum(left, 0) / pace if self._has_deadline else np.full(len(cp), np.inf),
        )


def _cumulative(quantiles: FloatArray, size: int) -> FloatArray:
    """For each row of whole-numbered quantiles, the probability of each of 0, 1, ... or less."""
    index = np.minimum(quantiles, size).astype(np.int64)
    masses = np.zeros((len(index), size + 1))
    np.add.at(masses, (np.arange(len(index))[:, None], index), _MASSES)
    return np.asarray(np.minimum(masses.cumsum(axis=1)[:, :size], 1.0))


def _cumulative_hazard(
    failed: FloatArray, cell: IntArray, whole: IntArray, fraction: FloatArray
) -> FloatArray:
    before, after = (failed[cell[:, None], whole + step] for step in (0, 1))
    return np.asarray(-np.log1p(-np.minimum(before + fraction * (after - before), 1 - 1e-9)))
