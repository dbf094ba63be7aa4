"""What a search chooses among, and how. A new sampler, pruner or range belongs here."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from pdmopt.forecasts.task import REVISION
from pdmopt.models.registry import Models
from pdmopt.optimizer.space import default_params
from pdmopt.policies.base import Policy

if TYPE_CHECKING:  # Optuna is imported late, so that the process pool can start before it
    from optuna.pruners import BasePruner
    from optuna.samplers import BaseSampler


@dataclass(frozen=True, kw_only=True)
class SearchConfig:
    """The search space, the sampler and the pruner of one study.

    Attributes:
        models: The registry that holds each family's class, search space and defaults.
        model_names: The model families to try.
        reserves: The slow ones among them, which are tried only if the user gives a budget.
        equal_terms: The selection penalty favours no family, as when the user names them.
        revision: That of the built-in families' search spaces.
        sample_thresholds: The sampler draws all thresholds, also those that could be solved.
        threshold_range: Sampled thresholds are log-uniform over this range.
        prune_after: The numbers of folds after which the pruner is asked.
    """

    models: Models
    model_names: tuple[str, ...]
    policies: tuple[Policy, ...]
    seed: int
    reserves: tuple[str, ...] = ()
    equal_terms: bool = False
    revision: int = REVISION
    sample_thresholds: bool = False
    threshold_range: tuple[float, float] = (1e-4, 1.0)
    prune_after: tuple[int, ...] = (2, 3)

    @property
    def sampled_thresholds(self) -> list[str]:
        sampled = (each for each in self.policies if self.sample_thresholds or not each.solvable)
        return sorted({name for policy in sampled for name in policy.thresholds})

    def first_families(self, *, budgeted: bool) -> list[str]:
        """The families that start the search, each with one trial of its defaults."""
        return [name for name in self.model_names if budgeted or name not in self.reserves]

    def default_params(self, model: str) -> dict[str, Any] | None:
        """The parameters of a family's first trial. None if some of them are sampled."""
        return default_params(self.models.find(model), self.models.defaults(model), self.revision)

    def sampler(self, trial_number: int | None) -> BaseSampler:
        """Seeded by the trial's number, so it is repeatable and differs between workers."""
        from pdmopt.optimizer.sampler import FamilySampler

        if trial_number is None:
            return FamilySampler(self, seed=None)
        seeds = np.random.SeedSequence([self.seed, trial_number])
        return FamilySampler(self, seed=int(seeds.generate_state(1)[0]))

    def pruner(self) -> BasePruner:
        from optuna.pruners import MedianPruner

        return MedianPruner(n_startup_trials=3)
