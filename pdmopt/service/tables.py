"""pdmopt's own tables, beside Optuna's. Times are seconds since 1970 on the database's clock."""

from sqlalchemy import (
    Column,
    Double,
    Integer,
    LargeBinary,
    MetaData,
    String,
    Table,
    Text,
    column,
    table,
)

# Covers these tables and the JSON in them.
SCHEMA_VERSION = 1

metadata = MetaData()

schema = Table("pdmopt_schema", metadata, Column("version", Integer, primary_key=True))

studies = Table(
    "pdmopt_studies",
    metadata,
    Column("id", String(32), primary_key=True),
    Column("name", String(512), nullable=False, unique=True),
    Column("optuna_id", Integer, nullable=False),
    Column("plan", Text, nullable=False),
    Column("data", String(64), nullable=False),
    # open, stopped, finished or failed
    Column("state", String(16), nullable=False),
    Column("reason", Text),
    Column("budget", Integer),
    Column("timeout", Double),
    Column("deadline", Double),
    Column("top", Integer, nullable=False),
    # Since the last success: trials that raised, and tasks given up after killing their workers.
    Column("errors", Integer, nullable=False, default=0),
    Column("crashes", Integer, nullable=False, default=0),
    Column("verdict", Text),
    # How many complete trials the verdict was chosen from.
    Column("verdict_trials", Integer),
    Column("created_at", Double, nullable=False),
    Column("served_at", Double, nullable=False, default=0),
)

blobs = Table(
    "pdmopt_blobs",
    metadata,
    Column("key", String(80), primary_key=True),
    Column("position", Integer, primary_key=True),
    Column("content", LargeBinary, nullable=False),
)

workers = Table(
    "pdmopt_workers",
    metadata,
    Column("id", String(32), primary_key=True),
    Column("host", String(255), nullable=False),
    Column("pid", Integer, nullable=False),
    Column("study_id", String(32)),
    Column("seen_at", Double, nullable=False),
)

# Who does what. The task is an Optuna trial's id, or RESCORING.
RESCORING = -1
leases = Table(
    "pdmopt_leases",
    metadata,
    Column("study_id", String(32), primary_key=True),
    Column("task", Integer, primary_key=True),
    Column("worker_id", String(32), nullable=False),
)

# Optuna's tables are only read here; all writing goes through its storage.
optuna_studies = table("studies", column("study_id"), column("study_name"))
optuna_trials = table("trials", column("trial_id"), column("study_id"), column("state"))
