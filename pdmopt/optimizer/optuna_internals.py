"""All that pdmopt uses of Optuna and its dashboard beyond their documented APIs.

tests/service/test_optuna_contract.py checks each of these, and pyproject.toml allows only the
versions on which that test has passed.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from typing import Any

import optuna
from optuna.distributions import BaseDistribution
from optuna.samplers import QMCSampler
from optuna.storages import BaseStorage, RDBStorage
from optuna.trial import FrozenTrial, TrialState

# The tables and columns that are read with SQL. Optuna's own calls load whole trials to count
# them, and cannot be joined to pdmopt's tables. No row is ever written to them directly.
STUDIES_TABLE = ("studies", "study_id", "study_name")
TRIALS_TABLE = ("trials", "trial_id", "study_id", "state")
TRIAL_MARKS_TABLE = ("trial_system_attributes", "trial_id", "key", "value_json")
# The tables that hold names chosen by users, and those that Optuna fills last in a new database.
NAMING_TABLES = ("studies", "trial_params")
SET_UP_TABLES = ("version_info", "alembic_version")

_FIXED = "fixed_params"
_NOTE_VERSION = "dashboard:note_ver"
_NOTE = "dashboard:note_str:"
_PLOT = "dashboard:plot_data:"
_PIECE = 2045  # the dashboard splits texts into attributes of this length


def trial_id(trial: optuna.Trial | FrozenTrial) -> int:
    return trial._trial_id


def running_trial(study: optuna.Study, identity: int) -> optuna.Trial:
    """A trial that was started elsewhere. `study.ask` would start one, outside our transaction."""
    return optuna.Trial(study, identity)


def set_param(trial: optuna.Trial, name: str, value: Any, values: BaseDistribution) -> None:
    """Record a parameter that no sampler chose."""
    trial.storage.set_trial_param(trial_id(trial), name, values.to_internal_repr(value), values)


def set_mark(trial: optuna.Trial, key: str, value: str) -> None:
    """Set an attribute that the user does not see."""
    trial.storage.set_trial_system_attr(trial_id(trial), key, value)


def queued_trial(params: Mapping[str, Any], marks: Mapping[str, Any]) -> FrozenTrial:
    """What `study.enqueue_trial` would add, with marks that the user does not see."""
    attributes = {**marks, _FIXED: dict(params)}
    return optuna.create_trial(state=TrialState.WAITING, system_attrs=attributes)


def queued_params(trial: optuna.Trial | FrozenTrial) -> dict[str, Any]:
    """The parameters that the trial was queued with."""
    if isinstance(trial, optuna.Trial):
        return dict(trial._fixed_params)
    return dict(trial.system_attrs.get(_FIXED, {}))


def frozen(trial: optuna.Trial) -> FrozenTrial:
    return trial._get_latest_trial()


class _FilteredStorage:
    def __init__(self, storage: BaseStorage, keep: Callable[[FrozenTrial], bool]) -> None:
        self._all = storage
        self._keep = keep

    def get_all_trials(self, *arguments: Any, **keywords: Any) -> list[FrozenTrial]:
        return list(filter(self._keep, self._all.get_all_trials(*arguments, **keywords)))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._all, name)


def filtered_study(study: optuna.Study, keep: Callable[[FrozenTrial], bool]) -> optuna.Study:
    """A view of the study with only some trials. Hyperband reads them from the storage itself."""
    view: Any = copy.copy(study)
    view._storage = _FilteredStorage(study._storage, keep)
    return view  # type: ignore[no-any-return]


class NumberedQmcSampler(QMCSampler):
    """Trial n takes point n of one sequence, over the hyperparameters of all families.

    Optuna's own covers only those of the first trial, and two workers can take the same point.
    """

    def infer_relative_search_space(
        self, study: optuna.Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        self._number = trial.number
        trials = study.get_trials(deepcopy=False)
        # In the order of their names, so that each keeps its dimension whichever trial ends first.
        return dict(sorted({k: v for t in trials for k, v in t.distributions.items()}.items()))

    def _find_sample_id(self, study: optuna.Study, search_space: Mapping[str, Any]) -> int:
        return self._number


def settings_of(algorithm: object) -> dict[str, Any]:
    """A sampler's or a pruner's attributes, without its random state and switches for warnings."""
    settings = {}
    for name, value in vars(algorithm).items():
        if name not in ("_rng", "_seed") and not name.startswith("_warn"):
            is_part = type(value).__module__.startswith("optuna.") and hasattr(value, "__dict__")
            settings[name.lstrip("_")] = (type(value), settings_of(value)) if is_part else value
    return settings


def seed_of(sampler: object) -> int | None:
    """The seed that a sampler was given; another number once it has drawn any value."""
    lazy = getattr(getattr(sampler, "_independent_sampler", sampler), "_rng", None)
    return None if lazy is None or lazy._rng is None else int(lazy._rng.get_state()[1][0])


def show_in_dashboard(study: optuna.Study, note: str, plots: Mapping[str, str]) -> None:
    """Store a note and plots (as JSON, by id) as optuna-dashboard would, whose import is slow."""
    storage = study._storage
    identity = study._study_id
    before = storage.get_study_system_attrs(identity)
    after: dict[str, Any] = {_NOTE_VERSION: before.get(_NOTE_VERSION, 0) + 1}
    for prefix, text in {_NOTE: note, **{f"{_PLOT}{k}:": v for k, v in plots.items()}}.items():
        after |= {key: "" for key in before if key.startswith(prefix)}
        pieces = (text[start : start + _PIECE] for start in range(0, len(text), _PIECE))
        after |= {f"{prefix}{index}": piece for index, piece in enumerate(pieces)}
    for key, value in after.items():
        storage.set_study_system_attr(identity, key, value)


def cached(storage: RDBStorage) -> BaseStorage:
    """The storage behind a cache that studies can share, and that fetches only new trials."""
    return optuna.storages.get_storage(storage)


def engine_of(storage: RDBStorage) -> Any:
    return storage.engine


def use_session(storage: RDBStorage, session: Any) -> None:
    """Send this thread's calls through an SQLAlchemy session, until `storage.remove_session()`."""
    storage.scoped_session.registry.set(session)
