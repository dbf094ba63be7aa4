"""What a search chooses among, and how."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from pdmopt.errors import InputError
from pdmopt.forecasts.task import REVISION
from pdmopt.models.registry import Models
from pdmopt.optimizer.algorithms import Algorithm, Role
from pdmopt.optimizer.restrictions import restricted
from pdmopt.optimizer.space import DelegatingSpace, Range
from pdmopt.policies.base import AGE, Policy

if TYPE_CHECKING:  # Optuna is imported late, so that the process pool can start before it
    from optuna.pruners import BasePruner
    from optuna.samplers import BaseSampler


class _SampledError(Exception):
    """A hyperparameter has no default."""


@dataclass(frozen=True, kw_only=True)
class SearchConfig:
    """The search space, the sampler and the pruner of one study.

    Attributes:
        models: The registry that holds each family's class, search space and defaults.
        model_names: The model families to try.
        reserves: The slow ones among them, which are tried only if the user gives a budget.
        equal_terms: The selection penalty favours no family, as when the user names them.
        revision: That of the built-in families' search spaces.
        restrictions: The text of each `--param`, by `model.name`.
        starting_points: The parameters of a warm start's trials, by their names in Optuna.
        algorithms: The sampler and the pruner.
        objects: Those of the two that the user passed to this process.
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
    restrictions: Mapping[str, str] = field(default_factory=dict)
    starting_points: tuple[dict[str, Any], ...] = ()
    algorithms: Mapping[Role, Algorithm]
    objects: Mapping[Role, Any] = field(default_factory=dict)
    sample_thresholds: bool = False
    threshold_range: tuple[float, float] = (1e-4, 1.0)
    prune_after: tuple[int, ...] = (2, 3)

    @property
    def sampled_thresholds(self) -> list[str]:
        sampled = (each for each in self.policies if self.sample_thresholds or not each.solvable)
        return sorted({name for policy in sampled for name in policy.thresholds})

    @property
    def solved(self) -> set[str]:
        """The parameters that a trial works out and stores, but does not sample."""
        thresholds = {name for policy in self.policies for name in policy.thresholds}
        return {"policy", AGE, *thresholds} - set(self.sampled_thresholds)

    def first_trials(self, *, budgeted: bool) -> list[dict[str, Any]]:
        held_back = () if budgeted else self.reserves
        return first_trials(self.starting_points, self.model_names, held_back)

    def range_of(self, model: str, name: str, usual: Range) -> Range:
        """The range of a hyperparameter in this study, given the one that its model asks for."""
        text = self.restrictions.get(f"{model}.{name}")
        return usual if text is None else restricted(usual, text)

    def default_of(self, model: str, name: str, values: Range) -> Any:
        """A hyperparameter's default, moved into its range. A KeyError means that it has none."""
        defaults = self.models.defaults(model)
        if f"{model}.{name}" not in self.restrictions:
            return defaults[name]
        return values.extremes[0] if len(values.extremes) == 1 else values.nearest(defaults[name])

    def default_params(self, model: str) -> dict[str, Any] | None:
        """The parameters of a family's first trial. None if some of them are sampled."""

        def choose(name: str, usual: Range) -> Any:
            try:
                return self.default_of(model, name, self.range_of(model, name, usual))
            except KeyError:
                raise _SampledError from None

        try:
            return self.models.find(model).suggest(DelegatingSpace(choose, self.revision))
        except _SampledError:
            return None

    def sampler(self, trial_number: int | None) -> BaseSampler:
        """Seeded by the trial's number, so it is repeatable and differs between workers."""
        from pdmopt.optimizer.sampler import FamilySampler, seeded_sampler

        algorithm = self.algorithms["sampler"]
        if algorithm.needs_object:
            return FamilySampler(self, self._object("sampler"))
        study_seed = (algorithm.arguments or {}).get("seed", self.seed)
        trial_seed = None
        if trial_number is not None:
            seeds = np.random.SeedSequence([study_seed, trial_number])
            trial_seed = int(seeds.generate_state(1)[0])
        families = len(self.model_names)
        return FamilySampler(self, seeded_sampler(algorithm, families, study_seed, trial_seed))

    def pruner(self) -> BasePruner:
        from pdmopt.optimizer.pruner import LikeWithLike, named_pruner

        algorithm = self.algorithms["pruner"]
        if algorithm.is_named:
            return LikeWithLike(named_pruner(algorithm.name))
        needs_object = algorithm.needs_object
        return LikeWithLike(self._object("pruner") if needs_object else algorithm.build("pruner"))

    def _object(self, role: Role) -> Any:
        require_objects(self.algorithms, self.objects)
        return self.objects[role]


def first_trials(
    starting_points: Sequence[dict[str, Any]], models: Sequence[str], held_back: Sequence[str]
) -> list[dict[str, Any]]:
    """What starts a search: any warm start's trials, and then each family's defaults."""
    defaults = ({"model": name} for name in models if name not in held_back)
    return [*starting_points, *(each for each in defaults if each not in starting_points)]


def require_objects(algorithms: Mapping[Role, Algorithm], objects: Mapping[Role, Any]) -> None:
    for role, algorithm in algorithms.items():
        if algorithm.needs_object and role not in objects:
            raise InputError(
                f"The study's {role} is a {algorithm.name} object that only its own process has. "
                f"Pass it to pdmopt.tune as {role}, with workers=1. For several workers, use "
                f"a {role}'s name, or one of Optuna's own with plain numbers as its arguments."
            )
