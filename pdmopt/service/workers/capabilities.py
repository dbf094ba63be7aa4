"""What a worker stores in its row: its heartbeat, and which studies it can serve."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Self

import sqlalchemy as sql

from pdmopt.service.storage.tables import workers


def heartbeat_update(worker_id: str, now: sql.ColumnElement[float]) -> sql.Update:
    return workers.update().where(workers.c.id == worker_id).values(seen_at=now)


@dataclass(frozen=True)
class Capabilities:
    """What a worker can serve. The attribute names are stored, as JSON keys in the column `offer`.

    Attributes:
        takes_tasks: False for a plain Optuna loop, which runs only the trials that it starts.
        only: The name of the one study that it serves, or None for all.
        models: The models that it has, each with its hash if that is known.
        declined: The reason why it cannot serve a study, by the study's id.
    """

    takes_tasks: bool = True
    only: str | None = None
    models: Mapping[str, str | None] = field(default_factory=dict)
    declined: Mapping[str, str] = field(default_factory=dict)

    def dump(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def parse(cls, text: str) -> Self:
        stored = json.loads(text)
        return cls(**{each.name: stored[each.name] for each in fields(cls) if each.name in stored})
