"""A study's row, and what Optuna's tables say of its trials."""

import json
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, TypeVar

import sqlalchemy as sql
from optuna.storages import BaseStorage
from optuna.trial import FrozenTrial, TrialState
from pydantic import BaseModel, ValidationError

from pdmopt.errors import InputError
from pdmopt.optimizer.optuna_internals import STUDIES_TABLE, TRIAL_MARKS_TABLE, TRIALS_TABLE
from pdmopt.service.storage.tables import studies
from pdmopt.studies.plan import Plan
from pdmopt.validation.outcome import Outcome

Parsed = TypeVar("Parsed", bound=BaseModel)
MAY_STOP = "pdmopt:may_stop"
# Each trial that a study runs is marked with its id, to tell it from one that was copied in.
RUN_BY = "pdmopt:run_by"
# The traceback of the error that the study's last failed task raised.
LAST_TRACEBACK = "pdmopt:last_traceback"
_SCORED = (TrialState.COMPLETE, TrialState.PRUNED)

# Optuna's tables are only read here; all writing goes through its storage.
optuna_studies, optuna_trials, _marks = (
    sql.table(name, *map(sql.column, columns))
    for name, *columns in (STUDIES_TABLE, TRIALS_TABLE, TRIAL_MARKS_TABLE)
)


@dataclass(frozen=True)
class StudyRow:
    """A row of the studies table.

    Attributes:
        intact: False if the Optuna study was deleted from outside, as the dashboard can.
    """

    id: str
    name: str
    optuna_id: int
    plan_json: str
    data: str
    state: str
    reason: str | None
    budget: int | None
    timeout: float | None
    deadline: float | None
    top: int
    errors: int
    crashes: int
    verdict: str | None
    verdict_trials: int | None
    intact: bool

    @cached_property
    def plan(self) -> Plan:
        return self._parse(Plan, self.plan_json, "plan")

    @cached_property
    def outcome(self) -> Outcome:
        return self._parse(Outcome, self.verdict or "", "result")

    @property
    def marks_its_trials(self) -> bool:
        try:
            return self.plan.marks_trials
        except InputError:  # the trials of a study that cannot be read are still counted
            return False

    def _parse(self, model: type[Parsed], text: str, part: str) -> Parsed:
        try:
            return model.model_validate_json(text)
        except ValidationError as error:
            first = error.errors()[0]
            detail = ": ".join([*map(str, first["loc"]), first["msg"]])
            raise InputError(
                f"The {part} of the study {self.name!r} is from a newer pdmopt, or is damaged "
                f"({detail}). Upgrade pdmopt, or restore the database from a backup."
            ) from None

    def blob_key(self, kind: str) -> str:
        return f"{self.id}:{kind}"


_INTACT = sql.exists().where(
    optuna_studies.c.study_id == studies.c.optuna_id, optuna_studies.c.study_name == studies.c.name
)
STUDY_ROWS: sql.Select[*tuple[Any, ...]] = sql.select(
    *(studies.c[field.name.removesuffix("_json")] for field in fields(StudyRow)[:-1]), _INTACT
)


def may_stop(storage: BaseStorage, record: StudyRow) -> bool:
    """Whether early stopping applies, as it does to a study that was given no budget."""
    return record.intact and bool(storage.get_study_system_attrs(record.optuna_id).get(MAY_STOP))


def own_trials(record: StudyRow, trials: Iterable[FrozenTrial]) -> list[FrozenTrial]:
    """Without those whose values come from elsewhere, as through Optuna's `add_trials`."""
    marks = {record.id} if record.marks_its_trials else {record.id, None}
    return [t for t in trials if t.state not in _SCORED or t.system_attrs.get(RUN_BY) in marks]


def trial_counts(connection: sql.Connection, record: StudyRow) -> Counter[TrialState]:
    """The counts of the `own_trials`."""
    if not record.intact:
        return Counter()
    marked = (_marks.c.trial_id == optuna_trials.c.trial_id) & (_marks.c.key == RUN_BY)
    ours = sql.exists().where(marked, _marks.c.value_json == json.dumps(record.id))
    own = ours if record.marks_its_trials else ours | ~sql.exists().where(marked)
    scored = sql.cast(optuna_trials.c.state, sql.String).in_([state.name for state in _SCORED])
    query = sql.select(optuna_trials.c.state, sql.func.count()).group_by(optuna_trials.c.state)
    rows = connection.execute(
        query.where(optuna_trials.c.study_id == record.optuna_id, own | ~scored)
    )
    return Counter({TrialState[state]: count for state, count in rows})


def locked(connection: sql.Connection, study_id: str) -> StudyRow | None:
    """The study's row, which no one else can change until the transaction ends."""
    query = STUDY_ROWS.where(studies.c.id == study_id).with_for_update(of=studies)
    row = connection.execute(query).first()
    return None if row is None else StudyRow(*row)


def update(connection: sql.Connection, record: StudyRow, **values: object) -> None:
    connection.execute(studies.update().where(studies.c.id == record.id).values(values))


def trial_ids(connection: sql.Connection, record: StudyRow, state: TrialState) -> list[int]:
    query = sql.select(optuna_trials.c.trial_id).where(
        optuna_trials.c.study_id == record.optuna_id,
        sql.cast(optuna_trials.c.state, sql.String) == state.name,
    )
    return sorted(connection.scalars(query))
