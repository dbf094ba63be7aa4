"""Tune prognostic models and maintenance policies for the lowest long-run cost.

The names in `__all__` are the public API; the subpackages are not.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pdmopt.api.deciding import Advisor, load
    from pdmopt.api.forecasts import predictions
    from pdmopt.api.monitoring import monitor
    from pdmopt.api.retraining import retrain
    from pdmopt.api.scheduling import schedule
    from pdmopt.api.scoring import evaluate, score, training_score
    from pdmopt.api.spaces import search_space
    from pdmopt.api.tuning import export, objective, tune
    from pdmopt.errors import InputError, PdmoptWarning, StudyError
    from pdmopt.fleet.fleet import Fleet
    from pdmopt.fleet.synthetic import synthetic_fleet, synthetic_plant
    from pdmopt.forecasts.forms import Lognormal, Point, Probabilities, Samples
    from pdmopt.forecasts.task import Task
    from pdmopt.models.base import Model
    from pdmopt.models.custom.estimator import sklearn_model
    from pdmopt.monitoring.results import Monitoring, Retraining
    from pdmopt.objectives.replay import Signals
    from pdmopt.objectives.score import Score
    from pdmopt.policies.base import Policy
    from pdmopt.scheduling.results import Schedule
    from pdmopt.studies.components import ComponentResults
    from pdmopt.studies.results import StudyResult
    from pdmopt.validation.evaluation import Evaluation

__version__ = "0.2.0"

__all__ = [
    "Advisor",
    "ComponentResults",
    "Evaluation",
    "Fleet",
    "InputError",
    "Lognormal",
    "Model",
    "Monitoring",
    "PdmoptWarning",
    "Point",
    "Policy",
    "Probabilities",
    "Retraining",
    "Samples",
    "Schedule",
    "Score",
    "Signals",
    "StudyError",
    "StudyResult",
    "Task",
    "evaluate",
    "export",
    "load",
    "monitor",
    "objective",
    "predictions",
    "retrain",
    "schedule",
    "score",
    "search_space",
    "sklearn_model",
    "synthetic_fleet",
    "synthetic_plant",
    "training_score",
    "tune",
]

# Imported on first use, so that the command line starts at once.
_HOMES = {
    "api.deciding": ("Advisor", "load"),
    "api.forecasts": ("predictions",),
    "api.monitoring": ("monitor",),
    "api.retraining": ("retrain",),
    "api.scheduling": ("schedule",),
    "api.scoring": ("evaluate", "score", "training_score"),
    "api.spaces": ("search_space",),
    "api.tuning": ("export", "objective", "tune"),
    "errors": ("InputError", "PdmoptWarning", "StudyError"),
    "fleet.fleet": ("Fleet",),
    "fleet.synthetic": ("synthetic_fleet", "synthetic_plant"),
    "forecasts.forms": ("Lognormal", "Point", "Probabilities", "Samples"),
    "forecasts.task": ("Task",),
    "models.base": ("Model",),
    "models.custom.estimator": ("sklearn_model",),
    "monitoring.results": ("Monitoring", "Retraining"),
    "objectives.replay": ("Signals",),
    "objectives.score": ("Score",),
    "validation.evaluation": ("Evaluation",),
    "policies.base": ("Policy",),
    "scheduling.results": ("Schedule",),
    "studies.components": ("ComponentResults",),
    "studies.results": ("StudyResult",),
}


def __getattr__(name: str) -> object:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"pdmopt.{module}"), name)
    raise AttributeError(f"module 'pdmopt' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
