"""What a worker tells the others: that it lives, and what it can serve."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields

import sqlalchemy as sql

from pdmopt.service.storage.tables import workers


def sign_of_life(worker_id: str, now: sql.ColumnElement[float]) -> sql.Update:
    return workers.update().where(workers.c.id == worker_id).values(seen_at=now)


@dataclass(frozen=True)
class Offer:
    """What a worker can serve.

    Attributes:
        takes_tasks: False for a plain Optuna loop, which runs only the trials that it starts.
        only: The name of the one study that it serves, if so.
        models: Those that it has, each with its hash if that is known.
        declined: Why it leaves a study to others, by the study's id.
    """

    takes_tasks: bool = True
    only: str | None = None
    models: Mapping[str, str | None] = field(default_factory=dict)
    declined: Mapping[str, str] = field(default_factory=dict)

    def dump(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def parse(cls, text: str) -> Offer:
        stored = json.loads(text)
        return cls(**{each.name: stored[each.name] for each in fields(cls) if each.name in stored})
