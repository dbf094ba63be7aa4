"""Which workers can serve a study, and the reason if none can."""

from collections import defaultdict
from collections.abc import Set
from dataclasses import dataclass, replace

import sqlalchemy as sql

from pdmopt.compat.models_v1 import is_first_kind
from pdmopt.errors import InputError
from pdmopt.models.registry import Models, needs_extra
from pdmopt.service.storage.database import Database
from pdmopt.service.storage.tables import studies, workers
from pdmopt.service.study_rows import StudyRow
from pdmopt.service.workers.capabilities import Capabilities
from pdmopt.service.workers.heartbeat import GRACE_PERIOD
from pdmopt.studies.submission import Submission

NO_WORKER = "No worker is running on this database. Start one with: pdmopt worker"
_HOSTS_SHOWN = 3


@dataclass(frozen=True)
class WorkerRow:
    """A live worker.

    Attributes:
        study: The name of the open study that it last took a task of.
        capabilities: None for a worker of format 1, which stores none.
    """

    host: str
    pid: int
    study: str | None
    capabilities: Capabilities | None


def present(database: Database) -> list[WorkerRow]:
    offer = sql.null() if database.version == 1 else workers.c.offer
    query = (
        sql.select(workers.c.host, workers.c.pid, studies.c.name, offer)
        .outerjoin(studies, (studies.c.id == workers.c.study_id) & (studies.c.state == "open"))
        .where(workers.c.seen_at > database.now - GRACE_PERIOD, workers.c.pid > 0)
        .order_by(workers.c.host, workers.c.pid)
    )
    with database.transaction(write=False) as connection:
        rows = connection.execute(query).all()
    return [
        WorkerRow(host, pid, study, Capabilities.parse(text) if text else None)
        for host, pid, study, text in rows
    ]


def require_unchanged(record: StudyRow, models: Models, unchanged: Set[str] = frozenset()) -> None:
    """Refuse if one of these models differs from the one that the study was created with.

    Args:
        unchanged: The names of models that need no check.
    """
    versions = record.plan.model_versions
    to_check = (versions.keys() & models.names()) - unchanged if versions else set()
    if changed := models.changed({name: versions[name] for name in sorted(to_check)}):
        raise InputError(
            f"The study {record.name!r} exists, and differs: the model {changed[0]!r} has changed. "
            "Choose another --study name, or give the model as it was then."
        )


def require_servable(record: StudyRow, models: Models, unchanged: Set[str] = frozenset()) -> None:
    """Refuse unless this process has all the study's models and policies, unchanged."""
    plan = record.plan
    for name in plan.models:
        models.check(name)
    for name in plan.policies:
        plan.policy(name)
    require_unchanged(record, models, unchanged)


def why_queued(record: StudyRow, live: list[WorkerRow]) -> str | None:
    """Why no live worker can serve the study; None if one can, and is only busy."""
    hosts: dict[str, list[str]] = defaultdict(list)
    for worker in live:
        if worker.capabilities is None:
            return None
        if worker.capabilities.takes_tasks:
            obstacle = _obstacle(worker.capabilities, record)
            if obstacle is None:
                return None
            hosts[obstacle].append(worker.host)
    if not hosts:
        return NO_WORKER
    each = (f"On {_listed(names)}: {obstacle}" for obstacle, names in hosts.items())
    return f"No live worker can serve it. {' '.join(each)}"


def _listed(hosts: list[str]) -> str:
    names = sorted(set(hosts))
    return ", ".join(names[:_HOSTS_SHOWN]) + (" and others" if names[_HOSTS_SHOWN:] else "")


def _obstacle(able: Capabilities, record: StudyRow) -> str | None:
    if able.only not in (None, record.name):
        return f"The worker serves only the study {able.only!r}. Start one without --study."
    for name in record.plan.models:
        ours = record.plan.model_versions.get(name)
        theirs = able.models.get(name)
        if name not in able.models:
            fix = "Install torch there" if needs_extra(name) else "Start a worker with its --plugin"
            return f"The model {name!r} is missing. {fix}, or submit with other --model flags."
        if ours and theirs and ours != theirs and not is_first_kind(ours):
            return (
                f"The model {name!r} is not the one that was submitted. Restart the worker with "
                "that one, or submit this one under another --study name."
            )
    return able.declined.get(record.id)


def for_the_workers(submission: Submission, live: list[WorkerRow]) -> tuple[Submission, list[str]]:
    """The submission without the default models that no live worker has, and their names.

    The defaults are what is installed here, but a submitted study runs elsewhere.
    """
    plan = submission.plan
    if plan is None or submission.options.model:
        return submission, []
    announced = filter(None, (worker.capabilities for worker in live))
    available = {name for able in announced if able.only is None for name in able.models}
    lacking = [name for name in plan.models if needs_extra(name) and name not in available]
    kept = tuple(name for name in plan.models if name not in lacking)
    changes = {"models": kept, "reserves": tuple(name for name in plan.reserves if name in kept)}
    return replace(submission, plan=plan.model_copy(update=changes)), lacking
