"""A study's sampler or pruner, in a form that is stored as JSON for every worker to build."""

from __future__ import annotations

import inspect
import math
from dataclasses import dataclass
from importlib import import_module
from typing import Any, Literal, get_args

from pdmopt.errors import InputError
from pdmopt.options.search import PrunerName, SamplerName

Role = Literal["sampler", "pruner"]
ROLES: tuple[Role, ...] = get_args(Role)

# A stored name builds only these. The samplers among them keep no state outside the database.
_CLASSES = {
    "sampler": ("TPESampler", "RandomSampler", "QMCSampler", "GPSampler"),
    "pruner": (
        "HyperbandPruner",
        "MedianPruner",
        "NopPruner",
        "PercentilePruner",
        "SuccessiveHalvingPruner",
        "ThresholdPruner",
    ),
}


@dataclass(frozen=True)
class Algorithm:
    """A sampler or a pruner.

    Attributes:
        name: One that the flag takes, or the name of an object's class.
        arguments: Those that build the object again. None if there are none that do.
    """

    name: str
    arguments: dict[str, Any] | None = None

    @classmethod
    def of(cls, given: object, role: Role) -> Algorithm:
        """From the object that a user passes to `tune`."""
        from pdmopt.optimizer.optuna_internals import seed_of, settings_of

        module = import_module(f"optuna.{role}s")
        if not isinstance(given, getattr(module, f"Base{role.title()}")):
            raise InputError(f"{role} is {given!r}. Give a name, or an Optuna {role} object.")
        if role == "sampler" and isinstance(given, module.BruteForceSampler):
            raise InputError(
                "BruteForceSampler would take the solved thresholds for part of its search space. "
                "Use GridSampler, or list the values with param."
            )
        kind = type(given)
        if kind not in [getattr(module, name) for name in _CLASSES[role]]:
            return cls(kind.__name__)
        settings = settings_of(given)
        arguments = {
            name: settings[name]
            for name, parameter in inspect.signature(kind).parameters.items()
            if name in settings and _is_json(settings[name]) and settings[name] != parameter.default
        }
        if settings_of(kind(**arguments)) != settings:
            return cls(kind.__name__)
        seed = seed_of(given)
        return cls(kind.__name__, arguments if seed is None else arguments | {"seed": seed})

    @property
    def is_named(self) -> bool:
        return self.name in (*get_args(SamplerName), *get_args(PrunerName))

    @property
    def needs_object(self) -> bool:
        """Whether only a process that has the user's object can run the study."""
        return not self.is_named and self.arguments is None

    def build(self, role: Role, **changed: Any) -> Any:
        if self.name not in _CLASSES[role]:
            raise InputError(f"The study's {role} {self.name!r} is unknown here. Upgrade pdmopt.")
        kind = getattr(import_module(f"optuna.{role}s"), self.name)
        return kind(**(self.arguments or {}) | changed)

    def __str__(self) -> str:
        if self.arguments is None:
            return self.name
        return f"{self.name}({', '.join(f'{k}={v!r}' for k, v in self.arguments.items())})"


def _is_json(value: object) -> bool:
    return isinstance(value, int | str) or (isinstance(value, float) and math.isfinite(value))
