"""The search's controls, through the database and with two workers that share nothing else."""

import shutil
from pathlib import Path

import numpy as np
import optuna
import pytest
from optuna.trial import TrialState

import pdmopt
from pdmopt.studies.submission import prepare
from tests.optimizer import steered
from tests.optimizer.steered import Epochs, MeanLife
from tests.support import small_frame

pytestmark = [
    pytest.mark.parametrize("service", ["sqlite"], indirect=True),
    pytest.mark.filterwarnings("ignore::pdmopt.PdmoptWarning"),
]
PLUGINS = [f"--plugin={steered.__file__}:{name}" for name in ("MeanLife", "Epochs")]


def run(service, **studies):
    """Submit the studies, and let two workers finish them."""
    for name, options in studies.items():
        service.submit(name, **{"own": (MeanLife,), "trials": 8} | options)
    for worker in [service.worker(*PLUGINS, "--exit-when-done") for _ in range(2)]:
        assert worker.wait() == 0, service.logs()
    return {name: service.trials(name) for name in studies}


def values(trials, name):
    return [trial.params[name] for trial in trials if name in trial.params]


def test_samplers(service):
    fixed = {"param": "mean.floor=none"}
    seeded = optuna.samplers.RandomSampler(seed=7)
    found = run(
        service,
        random=fixed | {"sampler": "random", "seed": 7},
        object=fixed | {"sampler": seeded},
        qmc=fixed | {"sampler": "qmc", "trials": 16},
    )
    # A random sampler's draw depends on the trial's number alone, and not on the worker.
    seeds = [np.random.SeedSequence([7, number]).generate_state(1)[0] for number in range(8)]
    expected = [np.random.RandomState(seed).uniform(0.3, 1.5) for seed in seeds]
    assert values(found["random"], "mean.share") == pytest.approx(expected)
    assert values(found["object"], "mean.share") == pytest.approx(expected)
    # Points 8 to 15 of a Sobol sequence fall into different eighths of the range.
    eighths = (np.array(values(found["qmc"], "mean.share")[8:]) - 0.3) // 0.15
    assert sorted(eighths) == list(range(8))


def test_pruners(service):
    by_epoch = {"own": (Epochs,), "param": "epochs.floor=none", "sampler": "random"}
    found = run(
        service,
        none=by_epoch | {"pruner": "none"},
        median=by_epoch,
        hyperband=by_epoch | {"pruner": "hyperband"},
        object=by_epoch | {"pruner": optuna.pruners.ThresholdPruner(upper=400.0)},
    )
    pruned = {k: [t for t in v if t.state == TrialState.PRUNED] for k, v in found.items()}
    assert [name for name in pruned if pruned[name]] == ["median", "hyperband", "object"]
    assert any("completed_rung_0" in trial.system_attrs for trial in found["hyperband"])
    assert all(trial.intermediate_values[trial.last_step] > 400 for trial in pruned["object"])


def test_fixed_and_narrowed_hyperparameters(service):
    param = {"gnb.smoothing": (2.0, 2.5), "gnb.temperature": 3, "mean.least": [2, 5]}
    param |= {"mean.floor": "some"}
    options = {"param": param, "model": ["gnb", "mean"], "trials": 10, "sampler": "random"}
    trials = run(service, s=options)["s"]
    smoothing = values(trials, "gnb.smoothing")
    assert smoothing[0] == 2.0  # the default, moved into the range
    assert len(set(smoothing)) > 1 and all(2 <= each <= 2.5 for each in smoothing)
    assert set(values(trials, "gnb.temperature")) == {3}
    assert set(values(trials, "mean.least")) == {2, 5}
    assert "gnb.temperature=3" in service.result().options["param"]
    with pytest.raises(pdmopt.InputError, match=r"--param was gnb.smoothing=2.0:2.5.*, not unset"):
        service.submit(own=(MeanLife,), **options | {"param": None})


def test_a_warm_start_scores_the_best_trials_anew_and_copied_trials_never_win(service):
    old = run(service, old={"cc": 101})["old"]
    service.submit("copied", own=(MeanLife,), trials=3)
    with service.database() as database:
        optuna.load_study(study_name="copied", storage=database).add_trials(old)
    found = run(service, new={"warm_start": "old", "trials": 6, "holdout_units": "3-5"})
    best = sorted(old, key=lambda trial: (trial.value, trial.number))[:5]
    assert values(found["new"][:5], "mean.share") == values(best, "mean.share")
    assert min(trial.value for trial in found["new"]) > max(trial.value for trial in old)
    (seen,) = [each for each in service.result("new").notices if each.code.startswith("warm")]
    assert seen.values["machines"] == 2

    copied = service.result("copied")
    assert (copied.state, copied.trials.complete) == ("finished", 3)
    assert copied.best.train_m == copied.best_value > max(trial.value for trial in old)
    assert "foreign_trials" in [each.code for each in copied.notices]


def test_the_rmse_objective(service):
    options = {"objective": "rmse", "param": "mean.floor=none", "holdout_units": None, "holdout": 0}
    trials = run(service, s=options)["s"]
    plan = service.prepare(own=(MeanLife,), **options)
    folds = plan.plan.problem(plan.plan.split(plan.fleet)[0], plan.models, 1).folds.of_unit
    frame = small_frame(12)
    frame["life"] = frame.groupby("unit").time.transform("max")
    lives = frame.groupby("unit").life.first().to_numpy()
    frame = frame[frame.time < frame.life]
    others = np.array([lives[folds != fold].mean() for fold in folds])[frame.unit - 1]
    for trial in trials:
        rul = np.maximum(trial.params["mean.share"] * others - frame.time, 0)
        assert trial.value == pytest.approx(np.sqrt(np.mean((rul - frame.life + frame.time) ** 2)))
    result = service.result()
    assert result.best.train_rmse == result.best_value == min(trial.value for trial in trials)
    assert result.minimizes_rmse and result.best.train_m < 10 < result.best.train_rmse


def test_a_sampler_of_ones_own_runs_only_where_it_is(service):
    class Halves(optuna.samplers.RandomSampler):
        ended = 0

        def sample_independent(self, study, trial, name, values):
            return 0.5 if name == "mean.share" else values.choices[0]

        def after_trial(self, *arguments):
            self.ended += 1

    sampler = Halves()
    service.submit(own=(MeanLife,), sampler=sampler, trials=3)
    assert service.worker(*PLUGINS, "--exit-when-done").wait() == 0
    assert "Halves object that only its own process has" in service.logs()
    with pytest.raises(pdmopt.InputError, match=r"Pass it to pdmopt\.tune"):
        service.tune(model=MeanLife)
    service.tune(model=MeanLife, sampler=sampler)
    assert (values(service.trials(), "mean.share"), sampler.ended) == ([0.5] * 3, 3)


def test_an_older_study_resumes_with_its_own_space(service):
    shutil.copy(Path(__file__).parents[1] / "formats/2/study.db", service.folder / "studies.db")
    before = service.trials("gnb")
    service.store(prepare(None, {"study": "gnb", "trials": 4}))
    for worker in [service.worker("--exit-when-done") for _ in range(2)]:
        assert worker.wait() == 0, service.logs()
    assert service.result("gnb").trials.complete + service.result("gnb").trials.pruned == 4
    spaces = [{k: v for k, v in t.distributions.items() if "." in k} for t in service.trials("gnb")]
    assert len(before) < 4 and all(space == spaces[0] for space in spaces)
