"""What `schedule` returns."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass, field
from typing import Any

import pandas as pd

from pdmopt.notices import Notice, texts
from pdmopt.results import Result


class PeriodLoad(Result):
    """`capacity` is None without a limit, and `shutdown` the time of one within the period."""

    period: int
    time: str | float
    jobs: int
    capacity: int | None
    shutdown: str | float | None


class SiteCost(Result):
    """The whole site's long-run cost per unit time under one policy, with 95 % intervals.

    A value is None where the study's records do not follow parts for long enough.

    Attributes:
        m, ci: The extra cost over perfect foresight under the same limits.
        saving, saving_ci: What the schedule saves against this, as a share of this cost.
    """

    name: str
    cost_rate: float | None = None
    cost_rate_ci: list[float] | None = None
    failure_rate: float | None = None
    failure_rate_ci: list[float] | None = None
    m: float | None = None
    ci: list[float] | None = None
    saving: float | None = None
    saving_ci: list[float] | None = None


class Variant(Result):
    """The schedule with another limit. `change` is that of the cost, as a share."""

    name: str
    cost_rate: float | None = None
    change: float | None = None
    change_ci: list[float] | None = None


class Tuning(Result):
    """The thresholds that cost least on the training lives.

    Attributes:
        saving: On those lives, against the given thresholds; None if those were the cheapest.
        held_out, held_out_given: The cost on the held-out lives, with them and with those given.
    """

    trials: int
    life_value: float
    delay_weight: float
    saving: float | None
    held_out: SiteCost | None
    held_out_given: SiteCost | None


class Replay(Result):
    """The site in the long run, replayed on the study's out-of-fold lives.

    Attributes:
        policies: By "schedule", "list", "age" and "perfect".
    """

    lives: int
    periods: int
    policies: dict[str, SiteCost]
    variants: list[Variant]
    tuning: Tuning | None


@dataclass(frozen=True, eq=False)
class Schedule:
    """The site's plan. Do the jobs and orders of period 0, and plan again one period later.

    Attributes:
        jobs: The columns machine, component, period (0 is now), time, due (when the rule is
            likely to call for it), risk (of failing before the job), reason (a code) and why.
        orders: The spares to order: component, period, time, quantity and arrives.
        at_risk: The parts that run after they are due: machine, component, due, until (empty if
            they have no job), risk, reason and why.
        set_apart: The units that `decide` sets apart: machine, component, action, status, note.
        load: The crew's jobs in each period.
        interval: The length of a period.
        extra_job_value: What one more job a period would save within the plan, by the plan's own
            estimate; None if the crew is never fully booked.
        timed_out: The search for a cheaper plan ended at its time limit.
        replay: The site's long-run cost, if you asked for it.

    Example:
        >>> import pdmopt
        >>> readings, orders = pdmopt.synthetic_plant(20)
        >>> study = {"cp": 100, "cc": 1000, "interval": "7d", "model": "alarm", "trials": 1}
        >>> _ = pdmopt.tune(readings, failures=orders, study="mills", **study)
        >>> _ = pdmopt.export("mills", "mills.pdm")
        >>> plan = pdmopt.schedule("mills.pdm", readings, failures=orders, crew=1)
        >>> plan.jobs["period"].is_unique
        True
    """

    jobs: pd.DataFrame
    orders: pd.DataFrame
    at_risk: pd.DataFrame
    set_apart: pd.DataFrame
    load: list[PeriodLoad]
    interval: float
    time_unit: str
    extra_job_value: float | None
    timed_out: bool
    studies: list[dict[str, Any]]
    notices: list[Notice] = field(default_factory=list)
    replay: Replay | None = None

    @property
    def now(self) -> str | float:
        return self.load[0].time

    def to_dict(self) -> dict[str, Any]:
        """As `pdmopt schedule --json` prints it."""
        tables = ("jobs", "orders", "at_risk", "set_apart")
        return {
            "now": self.now,
            "interval": self.interval,
            "time_unit": self.time_unit,
            **{name: json.loads(getattr(self, name).to_json(orient="records")) for name in tables},
            "load": [each.model_dump() for each in self.load],
            "extra_job_value": self.extra_job_value,
            "timed_out": self.timed_out,
            "replay": self.replay and self.replay.model_dump(),
            "studies": self.studies,
            "warnings": texts(self.notices, "warning", "blocker"),
            "assumptions": texts(self.notices, "assumption"),
            "notices": [asdict(each) for each in self.notices],
        }

    def __repr__(self) -> str:
        now = int((self.jobs["period"] == 0).sum())
        return (
            f"Schedule from {self.now}: {now} job(s) now, {len(self.jobs)} in {len(self.load)} "
            f"period(s), {len(self.at_risk)} at risk, {len(self.set_apart)} set apart"
        )
