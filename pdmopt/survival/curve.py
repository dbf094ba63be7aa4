"""The survival curve for reports: every step with its interval, and a table at round ages."""

from __future__ import annotations

import numpy as np
from pydantic import Field

from pdmopt.arrays import FloatArray
from pdmopt.fleet.lives import Lives
from pdmopt.results import Result
from pdmopt.survival.confidence import greenwood_interval
from pdmopt.survival.follow_up import FollowUp
from pdmopt.survival.kaplan_meier import KaplanMeier

# With late entry, a failure in a tiny early risk set can pull the curve down to this share or
# below. The curve is then given only for the parts that reach the start of the follow-up.
_COLLAPSED = 0.5
_MAX_MARKS = 7


class Mark(Result):
    age: float
    share: float
    at_risk: int


class Curve(Result):
    """The Kaplan-Meier estimate of the share of parts that outlive each age.

    Attributes:
        from_age: The curve is conditional on reaching this age.
        last_age: The highest age in the records.
        median: The age by which half have failed; None if the curve stays above a half.
        marks: The curve at a few round ages. `profile` has it at many, for drawing.
        ages: The rising ages at which lives failed.
        shares: The estimate just after each of these ages.
        low, high: Its 95 % interval, which takes the lives as independent.
        at_risk: The number of lives at risk at each of these ages.
    """

    n_lives: int
    from_age: float
    last_age: float
    median: float | None
    marks: tuple[Mark, ...]
    profile: tuple[Mark, ...] = Field(default=(), exclude=True)
    ages: tuple[float, ...]
    shares: tuple[float, ...]
    low: tuple[float, ...]
    high: tuple[float, ...]
    at_risk: tuple[int, ...]


def curve_of(lives: Lives) -> Curve | None:
    """None if no life of known age was observed for any time."""
    entry = lives.entry
    end = lives.end_time
    curve = KaplanMeier.of(lives)
    from_age = 0.0
    if not (entry < end).any():
        return None
    follow_up = FollowUp.of(lives, lives.failed)
    if follow_up and curve.at(follow_up.first) <= _COLLAPSED:
        entry = np.maximum(entry, follow_up.first)
        from_age = follow_up.first
        curve = KaplanMeier(entry, end, lives.failed)
    at_risk = curve.at_risk(curve.ages)
    last_age = float(end[entry < end].max())
    low, high = greenwood_interval(curve.shares, at_risk)

    def marks(ages: FloatArray) -> tuple[Mark, ...]:
        each = zip(ages, curve.at(ages), curve.at_risk(ages), strict=True)
        return tuple(Mark(age=age, share=share, at_risk=int(n)) for age, share, n in each)

    return Curve(
        n_lives=int((entry < end).sum()),
        from_age=from_age,
        last_age=last_age,
        median=next(iter(curve.ages[curve.shares <= 0.5 + 1e-12]), None),
        marks=marks(_round_ages(float(curve.ages[0]) if len(curve.ages) else 0.0, last_age)),
        profile=marks(np.linspace(from_age, last_age, 201)[1:]),
        ages=curve.ages.tolist(),
        shares=curve.shares.tolist(),
        low=low.tolist(),
        high=high.tolist(),
        at_risk=at_risk.astype(int).tolist(),
    )


def _round_ages(first: float, last: float) -> FloatArray:
    """From the first failure on, in steps of 1, 2 or 5 times a power of ten."""
    if last - first < 1e-6 * last:
        return np.array([last])
    power = 10 ** np.floor(np.log10((last - first) / _MAX_MARKS))
    step = next(k * power for k in (1, 2, 5, 10, 20) if (last - first) / (k * power) < _MAX_MARKS)
    multiples = np.arange(max(np.ceil(first / step), 1), np.floor(last / step) + 1)
    return np.array([float(f"{age:.12g}") for age in multiples * step])
