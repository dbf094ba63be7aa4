"""All that pdmopt uses of Optuna and its dashboard beyond their documented APIs.

tests/service/test_optuna_contract.py checks each of these, and pyproject.toml allows only the
versions on which that test has passed.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import optuna
from optuna.distributions import BaseDistribution
from optuna.storages import BaseStorage, RDBStorage
from optuna.trial import FrozenTrial, TrialState

# The tables and columns that are read with SQL. Optuna's own calls load whole trials to count
# them, and cannot be joined to pdmopt's tables. No row is ever written to them directly.
STUDIES_TABLE = ("studies", "study_id", "study_name")
TRIALS_TABLE = ("trials", "trial_id", "study_id", "state")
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


def queued_params(trial: FrozenTrial) -> dict[str, Any]:
    """The parameters that the trial was queued with."""
    return dict(trial.system_attrs.get(_FIXED, {}))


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
