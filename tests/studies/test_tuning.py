import json

import numpy as np
import optuna
import pytest

import pdmopt
from pdmopt.models.base import Configured
from pdmopt.studies.submission import prepare
from tests.support import COSTS, ORDERING, small_frame

FRAME = small_frame(30)


def tune(storage, frame=FRAME, **options):
    defaults = COSTS | {"study": "s", "model": "kernel", "trials": 3}
    return pdmopt.tune(frame, storage=storage, **defaults | options)


def trials_of(storage, study="s"):
    trials = optuna.load_study(study_name=study, storage=storage).trials
    return [(trial.state, trial.params, trial.value) for trial in trials]


def test_held_out_readings_change_no_trial_and_no_winner(storage):
    changed, held = FRAME.assign(batch="a"), FRAME.unit > 24
    changed.loc[held, "load":"noise"] = np.random.default_rng(0).normal(50, 9, (held.sum(), 7))
    changed.loc[held, "batch"] = "b"
    options = {"model": ["kernel", "lightgbm", "tree"], "trials": 9, "holdout_units": "25-30"}
    first, second = tune(storage, **options), tune(storage, changed, study="t", **options)
    assert trials_of(storage, "s") == trials_of(storage, "t")
    assert (first.best.trial, first.best.params) == (second.best.trial, second.best.params)
    assert first.baselines["age_replacement"].params == second.baselines["age_replacement"].params
    assert first.best.holdout.m < second.best.holdout.m


def test_one_seed_gives_the_same_trials_whether_run_at_once_or_extended(storage):
    options = {"model": ["kernel", "gnb"]}
    tune(storage, trials=9, **options)
    for trials in (1, 6, 9):
        result = tune(storage, study="steps", trials=trials, **options)
        assert result.trials.complete + result.trials.pruned == trials
    assert trials_of(storage, "steps") == trials_of(storage)
    tune(storage, study="other", trials=9, seed=1, **options)
    assert trials_of(storage, "other")[3][1] != trials_of(storage)[3][1]


def test_the_same_call_again_runs_nothing(storage):
    first = tune(storage, study=None)
    before = trials_of(storage, first.study)
    assert tune(storage, FRAME.sample(frac=1, random_state=0), study=None) == first
    assert pdmopt.tune(study=first.study, storage=storage) == first
    assert trials_of(storage, first.study) == before
    assert tune(storage, study=None, cc=500).study != first.study


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"cc": 500}, "--cc was 1000, not 500"),
        ({"frame": FRAME.assign(flow=FRAME.flow + 1)}, "the data"),
        ({"holdout": 0.3}, "held out"),
        ({"model": "gnb"}, "--model was kernel, not gnb"),
        (ORDERING, "--lead-time was unset, not 20"),
    ],
)
def test_the_same_name_with_another_plan_is_refused(storage, change, named):
    tune(storage, trials=1)
    with pytest.raises(pdmopt.InputError, match=named):
        tune(storage, **change)
    assert len(trials_of(storage)) == 1


def test_the_result_agrees_with_plain_optuna(storage):
    result = tune(storage, model=["kernel", "gnb", "tree"], trials=12, top=2)
    study = optuna.load_study(study_name="s", storage=storage)
    assert study.best_trial.number == result.best.trial
    assert study.best_value == pytest.approx(result.best.train_m + result.best.penalty)
    assert study.best_params == result.best.params
    assert 0 < study.best_params["p_thres"] < 1
    assert study.metric_names == ["M"]
    assert {"cost_rate", "failures"} <= study.best_trial.user_attrs.keys()
    assert [trial.params["model"] for trial in study.trials[:3]] == ["kernel", "gnb", "tree"]
    assert study.trials[2].params["tree.depth"] == 4
    assert result.trials.pruned > 0
    assert len(result.top) == 2 and result.top[0] == result.best
    assert result.families.keys() == {"kernel", "gnb", "tree"}
    for other in (each for each in result.families.values() if each != result.best):
        assert other.versus_best.difference == pytest.approx(
            other.holdout.m - result.best.holdout.m
        )
    for baseline in result.baselines.values():
        saving = 1 - result.best.holdout.cost_rate / baseline.holdout.cost_rate
        assert baseline.best_versus.saving == pytest.approx(saving)


@pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
@pytest.mark.parametrize(("mode", "modelled"), [("solved", False), ("sampled", True)])
def test_the_sampler_models_a_threshold_only_if_it_is_sampled(storage, mode, modelled):
    tune(storage, thresholds=mode)
    submission = prepare(FRAME, COSTS | {"model": "kernel", "thresholds": mode})
    problem = submission.plan.problem(submission.fleet, submission.models, 1)
    study = optuna.load_study(study_name="s", storage=storage)
    space = problem.search.sampler(0).infer_relative_search_space(study, study.trials[-1])
    assert "kernel.gamma" in space
    assert ("p_thres" in space) == modelled


def test_the_in_sample_objective_is_the_papers_protocol(storage, tmp_path):
    result = tune(storage, objective="in-sample", holdout=0, model="tree", trials=1)
    assert (result.judged_on, result.best.holdout) == ("training", None)
    pdmopt.export("s", tmp_path / "s.pdm", storage=storage)
    rows = pdmopt.load(tmp_path / "s.pdm").decide(FRAME, all_rows=True)
    rows["failure_time"] = rows.groupby("unit").time.transform("max")
    assert pdmopt.evaluate(rows, **COSTS, optimize=True).m == pytest.approx(result.best.train_m)


class Counting(Configured):
    """Predicts from age alone, and counts its fits."""

    name, fits = "counting", 0

    @staticmethod
    def suggest(space):
        return {"sigma": space.suggest_float("sigma", 0.2, 1.0)}

    def fit(self, fleet):
        type(self).fits += 1
        self.life = fleet.timeline.end_time.mean()

    def predict(self, fleet):
        left = np.maximum(self.life - fleet.timeline.time, 20)
        return pdmopt.Lognormal(np.log(left), np.full(len(left), self.params["sigma"]))


@pytest.mark.filterwarnings("ignore::pdmopt.PdmoptWarning")
def test_several_policies_share_one_fit_and_the_best_is_kept(storage):
    names, Counting.fits = ["threshold", "renewal", "opportunity", "lookahead"], 0
    together = tune(storage, model=Counting, policy=names, trials=1)
    assert Counting.fits == 5
    alone = {
        n: tune(storage, model=Counting, policy=n, study=n, trials=1).best.train_m for n in names
    }
    assert together.best.train_m == pytest.approx(min(alone.values()))
    assert together.best.params["policy"] == min(alone, key=alone.get)


@pytest.mark.filterwarnings("ignore::pdmopt.PdmoptWarning")
def test_the_cap_on_failures_binds(storage):
    def failures(study, **options):
        tune(storage, model=Counting, cc=120, study=study, **options)
        return optuna.load_study(study_name=study, storage=storage).best_trial.user_attrs[
            "failures"
        ]

    assert failures("free") > 0.1 * 24 >= failures("capped", max_failure_share=0.1)


class Broken(Counting):
    name = "broken"

    def fit(self, fleet):
        raise RuntimeError("no luck")


def test_a_family_that_raises_is_recorded_and_the_study_goes_on(storage):
    with pytest.warns(pdmopt.PdmoptWarning, match="RuntimeError: no luck"):
        result = tune(storage, model=[Broken, "gnb"], trials=15)
    assert result.trials.complete + result.trials.pruned == 15
    assert 1 <= result.trials.failed < 15


def test_when_every_trial_fails_the_study_stops_early(storage):
    with pytest.raises(pdmopt.StudyError, match="RuntimeError: no luck"):
        tune(storage, model=Broken, trials=100)
    assert len(trials_of(storage)) == 5


def test_a_timeout_alone_ends_the_study_with_a_result(storage):
    result = tune(storage, trials=None, timeout=0.001)
    assert (result.state, result.budget, result.trials.complete) == ("finished", None, 1)


def test_leaks_are_left_out_unless_kept(storage):
    leaky = FRAME.assign(gauge=3 * (FRAME.groupby("unit").time.transform("max") - FRAME.time))
    with pytest.warns(pdmopt.PdmoptWarning, match="gauge"):
        tune(storage, leaky, study="guarded")
    tune(storage)
    assert trials_of(storage, "guarded") == trials_of(storage)
    tune(storage, leaky, study="kept", keep="gauge")
    assert trials_of(storage, "kept") != trials_of(storage)


def cut_short(frame, seen_until):
    life, limit = frame.groupby("unit").time.transform("max"), seen_until[frame.unit - 1]
    return frame.assign(failure=(frame.time == life).astype(int))[frame.time <= limit]


def test_survivors_are_split_evenly_and_never_count_as_failed(storage):
    seen_until = np.where(np.arange(50) % 5 < 1, np.linspace(40, 110, 50), np.inf)
    result = tune(storage, cut_short(small_frame(50), seen_until))
    assert (result.metric, result.best.holdout.n_surviving) == ("m", 2)
    assert result.baselines["run_to_failure"].holdout.n_failures == 8
    assert result.best.holdout.m < result.baselines["run_to_failure"].holdout.m


def test_where_most_units_outlive_the_records_there_is_a_latest_age_and_no_m(storage):
    result = tune(storage, cut_short(small_frame(80), np.full(80, 185)))
    as_json = json.loads(result.model_dump_json())
    assert as_json["metric"] == "cost_rate"
    assert as_json["best"]["train_m"] is as_json["best"]["holdout"]["m"] is None
    assert as_json["verdict"]["m"] is None
    assert "at the age of 180 at the latest" in result.rule
    # No cycle is longer than 180, and each costs at least 100.
    assert 100 / 180 <= result.verdict.cost_rate < 1
    assert result.best.holdout.cost_rate < result.baselines["run_to_failure"].holdout.cost_rate
