"""What a rule's study promised, as Gamma distributions of two rates per time in service."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv

from pdmopt.arrays import FloatArray
from pdmopt.compat.promise_v2 import cycle_length_of
from pdmopt.deciding.bundle import Bundle

# The exported rule is not quite the one that was scored, so its lives are known to 10 % at best.
_MAX_SHAPE = 100.0
_DRAWS = 4000


class Rate(NamedTuple):
    """A Gamma distribution, as if from `shape` events in the time `shape / mean`."""

    mean: float
    shape: float

    def counts(self, time: float, rng: np.random.Generator) -> FloatArray:
        """Draws of the number of events in this time."""
        rates = rng.gamma(self.shape, self.mean / self.shape, _DRAWS)
        return rng.poisson(rates * time).astype(np.float64)


@dataclass(frozen=True)
class Promise:
    """The verdict's estimates, and the distributions that have their 95 % intervals.

    Attributes:
        life: The mean length of a life under the rule.
        failures: It counts one failure more than the study saw, as the verdict's interval does.
        endings: Failures and replacements together.
    """

    failure_rate: float
    life: float
    failures: Rate
    endings: Rate

    @classmethod
    def of(cls, bundle: Bundle) -> Promise | None:
        """None if the study's verdict gives no long-run rates."""
        verdict = bundle.provenance.verdict
        if verdict is None or verdict.failure_rate is None or verdict.failure_rate_ci is None:
            return None
        life, interval = verdict.cycle_length, verdict.cycle_length_ci
        if life is None or interval is None:
            life, interval = cycle_length_of(verdict, bundle.setting)
        error = max(float(np.log(interval[1] / interval[0])) / (2 * 1.96), _MAX_SHAPE**-0.5)
        failures = _with_upper_end(verdict.failure_rate, verdict.failure_rate_ci[1])
        return cls(verdict.failure_rate, life, failures, Rate(1 / life, max(error**-2, 1.0)))

    def totals(self, time: float, cp: float, cc: float) -> dict[str, tuple[float, float, float]]:
        """For this time in service, each total as promised, and its 95 % prediction interval."""
        rng = np.random.default_rng(0)
        # The first entry is the promise itself, and the others are draws.
        failures = np.append(self.failure_rate * time, self.failures.counts(time, rng))
        endings = np.append(time / self.life, self.endings.counts(time, rng))
        replacements = np.maximum(endings - failures, 0.0)
        totals = {"failures": failures, "replacements": replacements}
        totals["cost"] = cp * replacements + cc * failures
        found = {}
        for name, values in totals.items():
            value = values[0]
            low, high = np.quantile(values[1:], (0.025, 0.975), method="nearest")
            found[name] = float(value), float(min(low, value)), float(max(high, value))
        return found

    def mean_life(self, ages: FloatArray) -> tuple[float, float, float]:
        """The same for the mean of as many lives as these, with as much spread."""
        sampling = ages.var(ddof=1) / ages.mean() ** 2 / len(ages) if len(ages) > 1 else 0.0
        factor = float(np.exp(1.96 * np.sqrt(1 / self.endings.shape + sampling)))
        return self.life, self.life / factor, self.life * factor


def _with_upper_end(estimate: float, high: float) -> Rate:
    """From the length of records in which the exact Poisson interval would end at `high`."""
    times = np.geomspace(1, 1e5, 2000) / high
    upper_ends = gammaincinv(estimate * times + 1, 0.975) / times
    time = float(times[np.abs(upper_ends - high).argmin()])
    return Rate(estimate + 1 / time, min(estimate * time + 1, _MAX_SHAPE))
