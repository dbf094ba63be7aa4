"""Intervals for the site's cost: the verdict's Bayesian bootstrap, on the cycles of a replay."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pdmopt.arrays import FloatArray
from pdmopt.scheduling.replay.simulation import Outcome, Site
from pdmopt.validation.bootstrap import REFIT_SPREAD, interval

_RESAMPLES = 1000


@dataclass(frozen=True, eq=False)
class Estimate:
    """The site's cost and failures per period.

    Attributes:
        low, high: The cost in each resample; for `high`, with failures that the records lack.
    """

    cost: float
    failures: float
    low: FloatArray
    high: FloatArray
    failure_interval: list[float]

    @classmethod
    def of(
        cls, site: Site, outcomes: Sequence[Outcome], *, fitted: bool, max_assumed: float
    ) -> Estimate | None:
        """None if the records cannot tell. All estimates on the same lives share their resamples.

        Args:
            fitted: The policy uses the model, whose exported form differs from the folds'.
            max_assumed: The largest share of cycles that may outlast the study's records.
        """
        if any(each.assumed.sum() > max_assumed or not each.time.any() for each in outcomes):
            return None
        rng = np.random.default_rng(0)
        # The components' studies share machines and methods, so their errors may go together.
        refitting = rng.normal(size=_RESAMPLES)
        unseen_failures = rng.exponential(size=_RESAMPLES)
        low, high, fewest, most = np.zeros((4, _RESAMPLES))
        for own, found in zip(site.components, outcomes, strict=True):
            weights = np.random.default_rng(1).exponential(size=(len(found.cost), _RESAMPLES)).T
            ratio = (weights @ found.cost) / (weights @ found.time)
            cost = found.cost_rate * ratio / (found.cost.sum() / found.time.sum())
            n_lives = own.lives.n_ended
            cost *= np.exp(fitted * REFIT_SPREAD / np.sqrt(n_lives) * refitting)
            cycles = len(own.machine) * found.cycles.sum() / found.time.sum()
            unseen = unseen_failures / n_lives
            # Of the parts that outlast the records, none or all may fail.
            survived, failed = found.assumed
            fewer, more = failed * cycles, (unseen + survived) * cycles
            surcharge = (own.cc - own.cp).mean()
            low += cost - fewer * surcharge
            high += cost + more * surcharge
            failures = cycles * (weights @ found.failures) / (weights @ found.cycles)
            fewest += np.maximum(failures - fewer, 0.0)
            most += failures + more
        cost_rate = sum(each.cost_rate for each in outcomes)
        failure_rate = sum(each.failure_rate for each in outcomes)
        return cls(cost_rate, failure_rate, low, high, interval(failure_rate, fewest, most))

    @property
    def interval(self) -> list[float]:
        return interval(self.cost, self.low, self.high)

    def over(self, other: Estimate) -> tuple[float, list[float]]:
        """This cost over the other, less 1, with its interval."""
        ratios = (self.low / other.low, self.high / other.high)
        excess = self.cost / other.cost - 1
        return excess, interval(excess, np.minimum(*ratios) - 1, np.maximum(*ratios) - 1)
