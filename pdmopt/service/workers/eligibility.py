"""Who can serve a study, and why no one does."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Set
from dataclasses import dataclass, replace

import sqlalchemy as sql

from pdmopt.compat.models_v1 import is_first_kind
from pdmopt.errors import InputError, warn
from pdmopt.models.registry import Models, needs_extra
from pdmopt.service.storage.database import Database
from pdmopt.service.storage.tables import studies, workers
from pdmopt.service.study_rows import StudyRow
from pdmopt.service.workers.heartbeat import GRACE
from pdmopt.service.workers.presence import Offer
from pdmopt.studies.submission import Submission

NO_WORKER = "No worker is running on this database. Start one with: pdmopt worker"
_HOSTS_SHOWN = 3


@dataclass(frozen=True)
class Present:
    """A live worker.

    Attributes:
        study: The name of the open study that it last took a task of.
        offer: None for a worker of format version 1, which does not say.
    """

    host: str
    pid: int
    study: str | None
    offer: Offer | None


def present(database: Database) -> list[Present]:
    offer = sql.null() if database.version == 1 else workers.c.offer
    query = (
        sql.select(workers.c.host, workers.c.pid, studies.c.name, offer)
        .outerjoin(studies, (studies.c.id == workers.c.study_id) & (studies.c.state == "open"))
        .where(workers.c.seen_at > database.now - GRACE, workers.c.pid > 0)
        .order_by(workers.c.host, workers.c.pid)
    )
    with database.transaction(write=False) as connection:
        rows = connection.execute(query).all()
    return [
        Present(host, pid, study, Offer.parse(text) if text else None)
        for host, pid, study, text in rows
    ]


def require_unchanged(record: StudyRow, models: Models, unchanged: Set[str] = frozenset()) -> None:
    """Refuse if one of the models at hand is not the one that the study was made with.

    Args:
        unchanged: Those that are known to be the same.
    """
    versions = record.plan.model_versions
    at_hand = (versions.keys() & models.names()) - unchanged if versions else set()
    if changed := models.changed({name: versions[name] for name in sorted(at_hand)}):
        raise InputError(
            f"The study {record.name!r} exists, and differs: the model {changed[0]!r} has changed. "
            "Choose another --study name, or give the model as it was then."
        )


def warn_of_unchecked(record: StudyRow, models: Models) -> None:
    warn(
        *(
            f"The study {record.name!r} is from a pdmopt that did not notice every edit of a "
            f"model. If you have changed {name!r} since, choose another --study name."
            for name, version in record.plan.model_versions.items()
            if name in models.own and is_first_kind(version)
        )
    )


def require_servable(record: StudyRow, models: Models, unchanged: Set[str] = frozenset()) -> None:
    """Refuse unless this process would compute the study's trials as its others were."""
    plan = record.plan
    for name in plan.models:
        models.check(name)
    for name in plan.policies:
        plan.policy(name)
    require_unchanged(record, models, unchanged)


def why_queued(record: StudyRow, live: list[Present]) -> str | None:
    """None if some worker can serve the study, and is only busy."""
    hosts: dict[str, list[str]] = defaultdict(list)
    for worker in live:
        if worker.offer is None:
            return None
        if worker.offer.takes_tasks:
            if (obstacle := _obstacle(worker.offer, record)) is None:
                return None
            hosts[obstacle].append(worker.host)
    if not hosts:
        return NO_WORKER
    each = (f"On {_listed(names)}: {obstacle}" for obstacle, names in hosts.items())
    return f"No live worker can serve it. {' '.join(each)}"


def _listed(hosts: list[str]) -> str:
    names = sorted(set(hosts))
    return ", ".join(names[:_HOSTS_SHOWN]) + (" and others" if names[_HOSTS_SHOWN:] else "")


def _obstacle(offer: Offer, record: StudyRow) -> str | None:
    if offer.only not in (None, record.name):
        return f"The worker serves only the study {offer.only!r}. Start one without --study."
    for name in record.plan.models:
        ours = record.plan.model_versions.get(name)
        theirs = offer.models.get(name)
        if name not in offer.models:
            fix = "Install torch there" if needs_extra(name) else "Start a worker with its --plugin"
            return f"The model {name!r} is missing. {fix}, or submit with other --model flags."
        if ours and theirs and ours != theirs and not is_first_kind(ours):
            return (
                f"The model {name!r} is not the one that was submitted. Restart the worker with "
                "that one, or submit this one under another --study name."
            )
    return offer.declined.get(record.id)


def for_the_workers(submission: Submission, live: list[Present]) -> tuple[Submission, list[str]]:
    """The submission without the default models that no live worker has, and their names.

    The defaults are what is installed here, but a submitted study runs elsewhere.
    """
    plan = submission.plan
    if plan is None or submission.options.model:
        return submission, []
    offers = [worker.offer for worker in live if worker.offer and worker.offer.only is None]
    offered = {name for offer in offers for name in offer.models}
    lacking = [name for name in plan.models if needs_extra(name) and name not in offered]
    kept = tuple(name for name in plan.models if name not in lacking)
    changes = {"models": kept, "reserves": tuple(name for name in plan.reserves if name in kept)}
    return replace(submission, plan=plan.model_copy(update=changes)), lacking
