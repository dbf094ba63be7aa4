"""Life-cycle accounting: what each life costs and how long it serves, given when one acts."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray, IntArray
from pdmopt.fleet.lives import Lives
from pdmopt.forecasts.forms import TOLERANCE
from pdmopt.objectives.estimand import Estimand
from pdmopt.objectives.run_costs import RunCosts
from pdmopt.objectives.setting import Setting
from pdmopt.objectives.spares import Spares
from pdmopt.survival.kaplan_meier import KaplanMeier

_MAX_PHASES = 10
# With late entry, a rule's cost is estimated only if this share of its cycles is seen to end.
_MIN_OBSERVED_SHARE = 0.6
# A signal that comes and goes ends the same cycle once in a new life and again in a late entry,
# which makes cycles seem long. An excess up to this factor is taken for chance.
_MAX_EXCESS = 1.25


class Cycles(NamedTuple):
    """Life-cycles, or sums of them. Every field is already multiplied by `weight`.

    Under discounting, `cost` is a present value and `length` is that of 1 per unit time over the
    cycle. Their ratio is then the equivalent constant cost per unit time.
    """

    cost: FloatArray
    length: FloatArray
    failures: FloatArray
    weight: FloatArray

    @property
    def cost_rate(self) -> float:
        """R = E[C] / E[T_lc], the long-run cost per unit time."""
        length = self.length.sum()
        return float(self.cost.sum() / length) if length > 0 else np.inf

    @property
    def failure_rate(self) -> float:
        return float(self.failures.sum() / max(self.length.sum(), TOLERANCE))

    @property
    def failure_share(self) -> float:
        return float(self.failures.sum() / max(self.weight.sum(), TOLERANCE))


def phase_shifts(interval: float, step: float) -> tuple[float, ...]:
    """Even shifts of the decision grid by whole readings; only 0 if readings are not denser."""
    readings = interval / step
    count = int(np.clip(np.floor(readings + TOLERANCE), 1, _MAX_PHASES))
    return (0.0, *(round(phase * readings / count) * step for phase in range(1, count)))


class Ledger:
    """Turns times of replacement and order into the life-cycles of some lives, under one setting.

    A run is one life on one phase of the decision grid, whose times are k * dT - shift for
    k = 1, 2, ... Run `phase * n_units + life` is the index into the per-run arrays.

    Attributes:
        start: Only a cycle that ends after this age counts. For a life that entered late it is the
            first decision: a rule that signals there may have ended the cycle earlier, unseen.
        latest_age: The age at which a cycle ends at the latest, on every phase; perhaps infinite.
    """

    def __init__(
        self,
        lives: Lives,
        setting: Setting,
        estimand: Estimand | None = None,
        *,
        shifts: tuple[float, ...] = (0.0,),
    ) -> None:
        self.lives = lives
        self.setting = setting
        self.shifts = shifts
        self.estimand = estimand or Estimand.of(lives)
        self.metric = self.estimand.metric
        self.n_units = lives.n_units
        self.n_runs = self.n_units * len(shifts)
        self.end_time = np.tile(lives.end_time, len(shifts))
        self.failed = np.tile(lives.failed, len(shifts))
        self.shift = np.repeat(shifts, self.n_units)
        self.slack = TOLERANCE * max(setting.interval, 1e-3 * float(lives.end_time.max()))
        self.spares = Spares.of(setting, self.slack)
        strict = self.failed & (setting.tie == "corrective")
        self._deadline = self.end_time + np.where(strict, -self.slack, self.slack)
        self._ended = np.tile(self.estimand.ended(lives), len(shifts))
        self.start = self._start()
        whole = self._ended.all() and not self.start.any()
        self.is_weighted = self.metric != "cost_per_observed_time" and not whole
        self._curves = self.survival_curves() if self.is_weighted else []
        self.latest_age = self._latest_age()
        self.costs = RunCosts(setting, lives, np.maximum(self.end_time - self.start, 0.0))

    def in_time(self, replace_time: FloatArray, runs: IntArray | slice = slice(None)) -> BoolArray:
        """Whether each replacement comes before the record ends."""
        return replace_time <= self._deadline[runs]

    def account(
        self,
        replace_time: FloatArray,
        order_time: FloatArray | None = None,
        runs: IntArray | slice = slice(None),
    ) -> Cycles:
        """The cycles that these times give; infinity means never.

        By default there is one per run. Only then are they post-stratified by criticality.
        """
        replace_time = np.minimum(replace_time, self.latest_age)
        preventive = self.in_time(replace_time, runs)
        failure = ~preventive & self.failed[runs]
        ended = preventive | self._ended[runs]
        length = np.minimum(replace_time, self.end_time[runs])
        if self.setting.ordering:
            order_time = length if order_time is None else order_time
            _, order_time = self.spares.with_latest_age(length, order_time, self.latest_age)
        # A replacement that is in the records had its spare.
        recorded = ~(preventive | failure)
        cost = self.setting.cycle_cost(
            length,
            ended=ended,
            failure=failure,
            order_time=order_time,
            had_spare=recorded,
            own=self.costs.own(runs),
        )
        return self._weighted(cost, length, failure, ended, length, runs)

    @cached_property
    def perfect(self) -> Cycles:
        """Perfect foresight: c_p at the last decision time before each failure."""
        capped = self.latest_age <= self._deadline
        last = np.where(capped, self.latest_age, self._decision_before(self._deadline))
        preventive = capped | (self.failed & (last > self.slack))
        failure = self.failed & ~preventive
        ended = preventive | self._ended
        length = np.where(preventive, last, self.end_time)
        own = self.costs.own(slice(None))
        cost = self.setting.cycle_cost(length, ended=ended, failure=failure, own=own)
        return self._weighted(cost, length, failure, ended, self.watched_until, slice(None))

    @property
    def watched_until(self) -> FloatArray:
        """The age up to which each run must be followed to know its perfect cycle."""
        return np.minimum(self.end_time, self.latest_age)

    def rate(self, cycles: Cycles) -> float:
        """The cost rate of one cycle per run; infinite if too few of them were seen to end."""
        return cycles.cost_rate if cycles.weight.sum() >= self.least_weight else np.inf

    def ages(self, cycles: Cycles) -> FloatArray:
        """The length of each cycle, without weight or discount; 0 where its weight is 0."""
        weight = np.where(cycles.weight > 0, cycles.weight, np.inf)
        return self.setting.time_of_annuity(cycles.length / weight)

    def undiscounted(self, cycles: Cycles) -> Cycles:
        """With the plain lengths, to which a rate of failures refers."""
        if not self.setting.discount_rate:
            return cycles
        return cycles._replace(length=self.ages(cycles) * cycles.weight)

    def length_inflation(self, replace_time: FloatArray, cycles: Cycles) -> float:
        """The factor by which the weights overstate the length of one cycle per run; usually 1.

        They assume that a late entry without a signal had none before its record began. The
        product-limit estimate from the lives that the rule has not yet replaced does not.
        """
        counted = cycles.weight > 0
        if not (self.is_weighted and self.start.any() and counted.any()):
            return 1.0
        length = np.minimum(np.minimum(replace_time, self.latest_age), self.end_time)
        curve = KaplanMeier(self.start, length, counted)
        weight = curve.weight(self.just_before(length[counted]))
        cost = cycles.cost[counted] / cycles.weight[counted]
        service = self.setting.annuity(length[counted])
        of_run = np.zeros(self.n_runs)
        of_run[counted] = weight
        factor_of_run = self.costs.strata.weights(of_run * self.setting.annuity(length), of_run)
        weight = weight * factor_of_run[counted]
        rate = float(weight @ cost) / max(float(weight @ service), TOLERANCE)
        factor = rate / cycles.cost_rate
        return factor if factor > _MAX_EXCESS else 1.0

    def objective(self, cost_rate: float) -> float:
        """What is minimized: M = R / R_perfect - 1, or R itself where M cannot be estimated."""
        return cost_rate / self.perfect.cost_rate - 1 if self.metric == "m" else cost_rate

    def per_machine(self, cycles: Cycles) -> Cycles:
        """The mean over phases, summed over each machine's lives: machines are independent."""
        means = (field.reshape(-1, self.n_units).mean(axis=0) for field in cycles)
        return Cycles(*(np.bincount(self.lives.machine_of, each).astype(float) for each in means))

    @property
    def least_weight(self) -> float:
        """The least total weight of cycles from which a rule's cost rate is estimated."""
        late = self.is_weighted and self.start.any()
        return _MIN_OBSERVED_SHARE * self._scale * len(self.shifts) if late else 1e-6

    @property
    def most_weight(self) -> float:
        """The greatest total weight of cycles at which a rule may be chosen."""
        late = self.is_weighted and self.start.any()
        return _MAX_EXCESS * self._scale * len(self.shifts) if late else np.inf

    def survival_curves(self, counts: FloatArray | None = None) -> list[KaplanMeier]:
        """The Kaplan-Meier curve of each phase; `counts` weights the lives."""
        ended = self.estimand.ended(self.lives)
        starts = self.start.reshape(-1, self.n_units)
        if (starts == starts[0]).all():
            return [KaplanMeier(starts[0], self.lives.end_time, ended, counts)] * len(starts)
        return [KaplanMeier(start, self.lives.end_time, ended, counts) for start in starts]

    def weight_at(self, age: FloatArray, runs: IntArray | slice) -> FloatArray:
        """The censoring weight of a cycle that is seen to end at this age; 1 for whole lives."""
        if not self.is_weighted:
            return np.ones(len(age))
        phase = (np.arange(self.n_runs) // self.n_units)[runs]
        age = self.just_before(age)
        weight = np.zeros(len(age))
        for index, curve in enumerate(self._curves):
            own = np.flatnonzero((phase == index) & (age > self.start[runs]))
            weight[own] = self._scale * curve.weight(age[own])
        return weight

    def just_before(self, age: FloatArray) -> FloatArray:
        """The age less the slack, so that rounding never moves an ending out of its risk set."""
        return np.maximum(age - self.slack, self.slack)

    @cached_property
    def _scale(self) -> float:
        """The factor that makes the weight 1 at the best-covered age, so sums read as counts."""
        curve = self._curves[0]
        ages = np.unique(self.end_time)
        return float((curve.at_risk(ages) / np.maximum(curve.before(ages), 0.2)).max())

    def _decision_before(self, age: FloatArray) -> FloatArray:
        interval = self.setting.interval
        return np.asarray(np.floor((age + self.shift) / interval) * interval - self.shift)

    def _start(self) -> FloatArray:
        entry = np.tile(self.lives.entry, len(self.shifts))
        if self.metric == "cost_per_observed_time":
            return np.nan_to_num(entry)
        entry = np.maximum(np.where(np.isnan(entry), np.inf, entry), self.estimand.first_age)
        first_decision = self._decision_before(entry - self.slack) + self.setting.interval
        return np.where(entry > 0, first_decision, 0.0)

    def _latest_age(self) -> float:
        """The setting's latest age, or the end of follow-up if some lives outlast it."""
        stated = self.setting.latest_age or np.inf
        if not self.is_weighted or self.estimand.drops_tail:
            return stated
        if self._curves[0].at(np.inf) <= 0:
            return stated
        last = self.end_time[self.start < self.end_time].max(initial=0.0)
        steps = max(np.floor((last + self.slack) / self.setting.interval), 1)
        return min(stated, float(steps * self.setting.interval))

    def _weighted(
        self,
        cost: FloatArray,
        length: FloatArray,
        failure: BoolArray,
        ended: BoolArray,
        seen_at: FloatArray,
        runs: IntArray | slice,
    ) -> Cycles:
        if not self.is_weighted:
            observed = self.setting.annuity(np.maximum(length - self.start[runs], 0.0))
            cycles = Cycles(cost, observed, failure.astype(np.float64), np.ones(len(cost)))
        else:
            weight = ended * self.weight_at(seen_at, runs)
            service = self.setting.annuity(length)
            cycles = Cycles(cost * weight, service * weight, failure * weight, weight)
        if not isinstance(runs, slice) or self.costs.strata.count == 1:
            return cycles
        factor = self.costs.strata.weights(cycles.length, cycles.weight)
        return Cycles(*(field * factor for field in cycles))
