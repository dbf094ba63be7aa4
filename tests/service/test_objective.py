"""`pdmopt.objective` in other people's Optuna loops."""

import pickle
import shutil

import joblib
import optuna
import pytest
from sklearn.linear_model import Ridge

import pdmopt
from pdmopt.service.catalogue import Catalogue
from pdmopt.service.storage.address import Address
from tests.service.gated import Gated
from tests.service.servers import on


def objective_of(service, model=Gated):
    return pdmopt.objective("s", storage=service.url, models=[model])


@on("postgres")
def test_it_holds_no_connection_between_trials(service, postgres):
    service.submit(trials=9)
    objectives = [objective_of(service) for _ in range(3)]
    objectives[0].study.optimize(objectives[0], n_trials=2, n_jobs=2)
    assert len(objectives[1].study.trials) == 2
    query = (
        f"SELECT pid FROM pg_stat_activity WHERE datname = '{Address(service.url).url.database}'"
    )
    # A server's process ends a moment after its client has left.
    assert any(postgres.admin("SELECT pg_sleep(0.1)", query) == [] for _ in range(30))


def run_one(objective):
    objective.study.optimize(objective, n_trials=1)


@on("sqlite")
def test_joblib_ships_it_with_models_that_cannot_be_imported(service):
    scope = {"Gated": Gated, "__name__": "__main__"}
    exec("class Mine(Gated):\n    def fit(self, fleet): self.life = 200", scope)
    own = (scope["Mine"], pdmopt.sklearn_model(Ridge()))
    service.submit(own=own, trials=9)
    objective = pdmopt.objective("s", storage=service.url, models=own)
    with joblib.externals.loky.ProcessPoolExecutor(1) as elsewhere:
        elsewhere.submit(run_one, objective).result()
    study, copy = pickle.loads(pickle.dumps((objective.study, objective)))
    study.optimize(copy, n_trials=1)
    assert [(t.params["model"], t.state.name) for t in service.trials()] == [
        ("gated", "COMPLETE"),
        ("Ridge", "COMPLETE"),
    ]


@on("sqlite")
def test_a_finished_study_names_what_waits_and_ignores_its_namesakes(service):
    service.submit(trials=1)
    service.tune()
    objective = objective_of(service)
    copy = shutil.copy(Address(service.url).file, service.folder / "copy.db")
    namesakes = [
        optuna.create_study(study_name="s"),
        optuna.load_study(study_name="s", storage=f"sqlite:///{copy}"),
    ]
    for study in namesakes:
        with pytest.raises(pdmopt.InputError, match="belongs to the study 's' in"):
            study.optimize(objective, n_trials=1)
    assert (service.result().state, len(service.trials())) == ("finished", 1)

    objective.study.enqueue_trial({"gated.sigma": 0.25})
    assert "extend it with --trials 2" in " ".join(service.tune().warnings)
    assert "enqueued" not in " ".join(service.tune(trials=2).warnings)
    assert service.trials()[1].params["gated.sigma"] == 0.25


@on("sqlite")
def test_it_does_not_serve_a_later_study_of_its_name(service):
    service.submit(trials=1)
    objective = objective_of(service)
    with service.database() as database:
        Catalogue(database).delete("s")
    service.submit(trials=1, cc=500)
    later = optuna.load_study(study_name="s", storage=service.url)
    with pytest.raises(pdmopt.InputError, match="was deleted"):
        later.optimize(objective, n_trials=1)
