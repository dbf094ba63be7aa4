"""The options for the database and the workers."""

from dataclasses import dataclass
from pathlib import Path

from pdmopt.options.declaration import Names, Options, option


@dataclass(frozen=True, kw_only=True)
class StorageOptions(Options):
    storage: str | Path | None = option(
        None, "URL", "The database.  [default: $PDMOPT_STORAGE or sqlite:///pdmopt.db]"
    )


@dataclass(frozen=True, kw_only=True)
class PluginOptions(Options):
    plugin: Names = option((), "MODULE:NAME", "A model of your own; or FILE.py:NAME.")


@dataclass(frozen=True, kw_only=True)
class WorkerOptions(PluginOptions, StorageOptions):
    threads: int | None = option(
        None, "N", "Cores per worker.  [default: up to an equal share of all]", ge=1, le=1024
    )
