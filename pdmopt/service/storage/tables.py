"""pdmopt's own tables, beside Optuna's. Times are seconds since 1970 on the database's clock."""

from sqlalchemy import (
    CheckConstraint,
    Column,
    Double,
    Integer,
    LargeBinary,
    MetaData,
    String,
    Table,
    Text,
)
from sqlalchemy.dialects.mysql import LONGBLOB, LONGTEXT
from sqlalchemy.schema import SchemaItem

from pdmopt.service.storage.backends.mysql import CHARSET, COLLATION

# Covers these tables and the JSON in them.
SCHEMA_VERSION = 3

metadata = MetaData()

# MySQL's plain types end at 64 kB, and its names ignore case unless told otherwise.
_TEXT = Text().with_variant(LONGTEXT(), "mysql")
_BYTES = LargeBinary().with_variant(LONGBLOB(), "mysql")


def _table(name: str, *parts: SchemaItem) -> Table:
    return Table(name, metadata, *parts, mysql_charset=CHARSET, mysql_collate=COLLATION)


schema = _table("pdmopt_schema", Column("version", Integer, primary_key=True, autoincrement=False))

studies = _table(
    "pdmopt_studies",
    Column("id", String(32), primary_key=True),
    Column("name", String(512), nullable=False, unique=True),
    Column("optuna_id", Integer, nullable=False),
    Column("plan", _TEXT, nullable=False),
    Column("data", String(64), nullable=False),
    # open, stopped, finished or failed
    Column("state", String(16), nullable=False),
    Column("reason", _TEXT),
    Column("budget", Integer),
    Column("timeout", Double),
    Column("deadline", Double),
    Column("top", Integer, nullable=False),
    # Since the last success: trials that raised, and tasks given up after killing their workers.
    Column("errors", Integer, nullable=False, default=0),
    Column("crashes", Integer, nullable=False, default=0),
    Column("verdict", _TEXT),
    # How many complete trials the verdict was chosen from.
    Column("verdict_trials", Integer),
    Column("created_at", Double, nullable=False),
    Column("served_at", Double, nullable=False, default=0),
)

blobs = _table(
    "pdmopt_blobs",
    Column("key", String(80), primary_key=True),
    Column("position", Integer, primary_key=True),
    Column("content", _BYTES, nullable=False),
)

workers = _table(
    "pdmopt_workers",
    Column("id", String(32), primary_key=True),
    Column("host", String(255), nullable=False),
    Column("pid", Integer, nullable=False),
    Column("study_id", String(32)),
    Column("seen_at", Double, nullable=False),
    # Its `Capabilities`, as JSON.
    Column("offer", _TEXT),
)

# Which worker runs which task. The task is an Optuna trial's id, or RESCORING.
RESCORING = -1
leases = _table(
    "pdmopt_leases",
    Column("study_id", String(32), primary_key=True),
    Column("task", Integer, primary_key=True),
    Column("worker_id", String(32), nullable=False),
    # Stops running workers of format 1, which do not check the version before each task.
    Column("version", Integer, default=SCHEMA_VERSION),
    CheckConstraint("coalesce(version, 0) >= 2", name="this_database_needs_a_newer_pdmopt"),
)
