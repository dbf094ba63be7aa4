"""The survival curve as it is reported: whole, with its uncertainty, and at a few round ages."""

from __future__ import annotations

import numpy as np
from pydantic import Field

from pdmopt.arrays import FloatArray
from pdmopt.fleet.lives import Lives
from pdmopt.results import Result
from pdmopt.survival.follow_up import FollowUp
from pdmopt.survival.kaplan_meier import KaplanMeier, at_risk

_Z_95 = 1.959964
# A failure among the first few lives watched may take more of the curve than this. The curve then
# starts after it, since nothing could be seen of the rest.
_RUINED = 0.5
_MOST_MARKS = 7
_PROFILE_AGES = 200


class Mark(Result):
    age: float
    share: float
    at_risk: int


class Curve(Result):
    """The Kaplan-Meier estimate of the share of units that outlive each age.

    Attributes:
        ages: The rising ages at which lives failed. The next four are by these ages.
        shares: The estimate just after each.
        low, high: Its 95 % interval, with each life taken as independent.
        at_risk: The lives that were watched up to each.
        from_age: The curve is of units that reach this age.
        last_age: The highest age in the records.
        median: The age by which half have failed; None if the curve stays above that.
        marks: The curve at a few round ages. `profile` has it at many, for drawing.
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
    """None if no life of known age was watched for any time."""
    entry = lives.entry
    end = lives.end_time
    curve = KaplanMeier.of(lives)
    from_age = 0.0
    if not (entry < end).any():
        return None
    if (follow_up := FollowUp.of(lives, lives.failed)) and curve.at(follow_up.first) <= _RUINED:
        entry = np.maximum(entry, follow_up.first)
        from_age = follow_up.first
        curve = KaplanMeier.fit(entry, end, lives.failed)
    watched = at_risk(entry, end, curve.ages)
    last_age = float(end[entry < end].max())
    low, high = _interval(curve.shares, watched)

    def marks(ages: FloatArray) -> tuple[Mark, ...]:
        each = zip(ages, curve.at(ages), at_risk(entry, end, ages), strict=True)
        return tuple(Mark(age=age, share=share, at_risk=int(n)) for age, share, n in each)

    return Curve(
        n_lives=int((entry < end).sum()),
        from_age=from_age,
        last_age=last_age,
        median=next(iter(curve.ages[curve.shares <= 0.5 + 1e-12]), None),
        marks=marks(_round_ages(float(curve.ages[0]) if len(curve.ages) else 0.0, last_age)),
        profile=marks(np.linspace(from_age, last_age, _PROFILE_AGES + 1)[1:]),
        ages=curve.ages.tolist(),
        shares=curve.shares.tolist(),
        low=low.tolist(),
        high=high.tolist(),
        at_risk=watched.astype(int).tolist(),
    )


def _interval(shares: FloatArray, watched: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Greenwood's variance, on the log(-log) scale that keeps the interval within 0 and 1."""
    low = np.zeros(len(shares))
    high = np.zeros(len(shares))
    alive = shares > 0
    before = np.append(1.0, shares)[:-1][alive]
    variance = np.cumsum((before / shares[alive] - 1) / watched[alive])
    spread = np.exp(_Z_95 * np.sqrt(variance) / -np.log(shares[alive]))
    low[alive] = shares[alive] ** spread
    high[alive] = shares[alive] ** (1 / spread)
    return low, high


def _round_ages(first: float, last: float) -> FloatArray:
    """From the first failure on, in steps of 1, 2 or 5 times a power of ten."""
    if last - first < 1e-6 * last:
        return np.array([last])
    power = 10 ** np.floor(np.log10((last - first) / _MOST_MARKS))
    step = next(k * power for k in (1, 2, 5, 10, 20) if (last - first) / (k * power) < _MOST_MARKS)
    multiples = np.arange(max(np.ceil(first / step), 1), np.floor(last / step) + 1)
    return np.array([float(f"{age:.12g}") for age in multiples * step])
