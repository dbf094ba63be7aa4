"""What pdmopt relies on in Optuna and its dashboard. Run this before allowing another version."""

import re
import tomllib
from importlib.metadata import version
from pathlib import Path

import optuna
import optuna_dashboard
import pytest
import sqlalchemy as sql
from optuna.distributions import FloatDistribution
from optuna.trial import TrialState
from plotly.graph_objects import Figure, Scatter
from sqlalchemy.orm import Session

import pdmopt
from pdmopt.optimizer import optuna_internals

PACKAGE = Path(pdmopt.__file__).parent


@pytest.fixture
def database(storage):
    return optuna.storages.RDBStorage(storage)


@pytest.fixture
def study(database):
    return optuna.create_study(study_name="s", storage=optuna_internals.cached(database))


@pytest.mark.parametrize("name", ["optuna", "optuna-dashboard"])
def test_only_the_tested_version_is_allowed(name):
    project = tomllib.loads((PACKAGE.parent / "pyproject.toml").read_text())["project"]
    assert f"{name}=={version(name)}" in project["dependencies"]


def test_one_module_holds_all_that_is_private():
    private = re.compile(
        r"\._(trial_id|study_id|storage|suggest)\b|fixed_params|scoped_session"
        r"|trial\.storage|get_storage|optuna\.Trial\(|optuna(_dashboard)?[\w.]*\._"
    )
    users = [path.name for path in PACKAGE.rglob("*.py") if private.search(path.read_text())]
    assert users == ["optuna_internals.py"]


def test_a_queued_trial_is_what_enqueueing_makes(study):
    study.enqueue_trial({"x": 0.25})
    study.add_trial(optuna_internals.queued_trial({"x": 0.75}, {"pdmopt:mark": 1}))
    assert [optuna_internals.queued_params(trial) for trial in study.trials] == [
        {"x": 0.25},
        {"x": 0.75},
    ]
    assert [study.ask().suggest_float("x", 0, 1) for _ in range(2)] == [0.25, 0.75]
    assert study.trials[1].system_attrs["pdmopt:mark"] == 1


def test_a_trial_started_in_the_storage_can_be_run(study, database):
    started = database.create_new_trial(database.get_study_id_from_name("s"))
    assert optuna_internals.trial_id(study.trials[0]) == started
    trial = optuna_internals.running_trial(study, started)
    drawn = trial.suggest_float("x", 0, 1)
    optuna_internals.set_param(trial, "solved", 0.5, FloatDistribution(0, 1))
    optuna_internals.set_mark(trial, "pdmopt:mark", "here")
    stored = database.get_trial(optuna_internals.trial_id(trial))
    assert stored.params == {"x": drawn, "solved": 0.5}
    assert (stored.system_attrs["pdmopt:mark"], stored.user_attrs) == ("here", {})


def test_the_tables_hold_what_is_read_from_them(study, database):
    study.add_trials([optuna.create_trial(value=1.0), optuna_internals.queued_trial({}, {})])
    with optuna_internals.engine_of(database).connect() as connection:
        studies, trials = (
            connection.exec_driver_sql(f"SELECT {', '.join(columns)} FROM {table}").all()
            for table, *columns in (optuna_internals.STUDIES_TABLE, optuna_internals.TRIALS_TABLE)
        )
        names = sql.inspect(connection).get_table_names()
    assert (studies, trials) == ([(1, "s")], [(1, 1, "COMPLETE"), (2, 1, "WAITING")])
    assert {*optuna_internals.NAMING_TABLES, *optuna_internals.SET_UP_TABLES} <= set(names)


def test_writes_of_optuna_and_its_dashboard_join_a_transaction(study, database):
    with (
        optuna_internals.engine_of(database).connect() as connection,
        connection.begin() as transaction,
    ):
        optuna_internals.use_session(
            database, Session(connection, join_transaction_mode="rollback_only")
        )
        trial = database.create_new_trial(1)
        database.set_trial_state_values(trial, TrialState.COMPLETE, [1.0])
        optuna_dashboard.save_note(study, "text")
        assert optuna_dashboard.get_note(study) == "text"
        transaction.rollback()
    database.remove_session()
    assert (study.trials, optuna_dashboard.get_note(study)) == ([], "")


def test_a_note_and_plots_are_stored_as_the_dashboard_stores_them(study, database):
    theirs = optuna.create_study(study_name="theirs", storage=database)
    for size in (3000, 10):
        note, figure = "é." * size, Figure([Scatter(y=list(range(size)))])
        optuna_dashboard.save_note(theirs, note)
        optuna_dashboard.save_plotly_graph_object(theirs, figure, graph_object_id="cost")
        optuna_internals.show_in_dashboard(study, note, {"cost": figure.to_json()})
        assert optuna_dashboard.get_note(study) == note
        assert database.get_study_system_attrs(1) == database.get_study_system_attrs(2)
