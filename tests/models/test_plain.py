"""The age and alarm rules do what their words say, and win where they should."""

import re

import numpy as np
import pandas as pd
import pytest

import pdmopt
from tests.support import COSTS, ORDERING

pytestmark = pytest.mark.filterwarnings("ignore::pdmopt.PdmoptWarning")


def fleet(lives, rng, *, wear=0.0, offsets=0.0):
    """`level` falls from 640 by `wear` over each life."""
    lives = np.maximum(np.round(lives), 2).astype(int)
    unit = np.repeat(np.arange(len(lives)), lives)
    frame = pd.DataFrame({"unit": unit + 1})
    frame["time"] = frame.groupby("unit").cumcount() + 1
    noise = rng.normal(size=(2, len(unit)))
    start = 640 + offsets * rng.normal(size=len(lives))[unit]
    level = start - wear * (frame.time / lives[unit]) ** 2 + 0.05 * noise[1]
    return frame.assign(noise=noise[0], level=level)


def exported(frame, storage, tmp_path, **options):
    result = pdmopt.tune(frame, storage=storage, study="s", **COSTS | options)
    pdmopt.export("s", tmp_path / "s.pdm", storage=storage)
    return result, pdmopt.load(tmp_path / "s.pdm")


@pytest.mark.parametrize("offsets", [0.0, 2.0])
def test_an_alarm_typed_in_from_its_words_gives_the_bundles_signals(storage, tmp_path, offsets):
    rng = np.random.default_rng(0)
    frame = fleet(rng.lognormal(5, 0.3, 40), rng, wear=1.0, offsets=offsets)
    result, advisor = exported(frame, storage, tmp_path, model="alarm")
    words, level = advisor.rule, frame.groupby("unit")["level"]
    assert words == result.rule and "'level'" in words and result.trials.complete == 1

    weight = 1 / int(re.search(r"weight 1/(\d+)", words)[1])
    smoothed = level.transform(lambda own: own.ewm(alpha=weight).mean())
    if offsets:
        change, count = re.search(
            r"at least (\S+) below the mean of its first (\d+)", words
        ).groups()
        start = level.transform(lambda own: own.head(int(count)).expanding().mean()).ffill()
        margin = start - smoothed - float(change)
    else:
        margin = float(re.search(r"at or below (\S+)", words)[1]) - smoothed
    clear = margin.abs() > 1e-3
    signals = advisor.decide(frame, all_rows=True)["replace"]
    assert (signals[clear] == (margin[clear] > 0)).all() and 0.02 < signals.mean() < 0.4


def test_useless_sensors_give_an_age_near_the_true_best(storage, tmp_path):
    rng = np.random.default_rng(0)
    frame = fleet(rng.lognormal(5, 0.25, 80), rng)
    result, advisor = exported(frame, storage, tmp_path, trials=4)
    assert (result.best.model, result.verdict.claim, result.by_age_alone) == (
        "age",
        "no_gain",
        True,
    )
    assert advisor.verdict == result.verdict

    age = float(re.fullmatch(r"replace a unit at the age of (\S+)", advisor.rule)[1])
    signals = advisor.decide(frame, all_rows=True).query("time % 10 == 0")
    assert (signals["replace"] == (signals.time >= age)).all()
    new, ages = rng.lognormal(5, 0.25, (50_000, 1)), np.arange(10, 300, 10)
    rates = np.where(new >= ages, 100, 1000).sum(axis=0) / np.minimum(new, ages).sum(axis=0)
    assert rates[np.searchsorted(ages, age)] < 1.1 * rates.min()


def test_units_that_do_not_age_are_run_to_failure(storage, tmp_path):
    rng = np.random.default_rng(0)
    frame = fleet(60 * rng.weibull(0.8, 150), rng)
    _, advisor = exported(frame, storage, tmp_path, model="age")
    assert advisor.rule == "replace a unit only when it has failed"
    assert not advisor.decide(frame.assign(time=50 * frame.time), all_rows=True)["replace"].any()


def test_by_age_with_spares_it_costs_about_what_the_best_age_does(storage, tmp_path):
    rng = np.random.default_rng(0)
    frame = fleet(rng.lognormal(5, 0.2, 150), rng)
    result, advisor = exported(frame, storage, tmp_path, model="age", holdout=0, **ORDERING)
    assert advisor.rule.endswith("and order its spare 20 before")
    assert result.baselines["age_replacement"].best_versus.saving > -0.1


def test_the_age_is_kept_to_when_readings_stop_early_and_reports_cope(cli):
    rng = np.random.default_rng(0)
    frame = fleet(rng.lognormal(5, 0.15, 60), rng)
    frame["failure_time"] = frame.groupby("unit").time.transform("max")
    frame[frame.time <= 30].to_csv("early.csv", index=False)
    result = pdmopt.tune("early.csv", study="s", model="age", **COSTS)
    age = result.best.params["replace_at_age"]
    assert 80 <= age <= 120 and result.best.holdout.cost_rate >= 100 / age
    assert result.verdict.cost_rate < 2 * 100 / age
    for command in (("report", "s", "--html", "r.html"), ("sweep", "s")):
        assert cli(*command)[0] == 0
    assert cli("export", "s", "--out", "s.pdm", "--refit")[0] == 0

    advisor = pdmopt.load("s.pdm")
    today = frame[(frame.unit == 1) & (frame.time <= 30)].drop(columns="failure_time")
    due = advisor.thresholds["replace_at_age"]
    actions = [advisor.decide(today, now=now).action[0] for now in (due - 10, due)]
    assert actions == ["check", "replace"]


def test_under_a_cap_on_failures_the_age_is_a_limit_like_an_alarms(storage, tmp_path):
    rng = np.random.default_rng(0)
    frame = fleet(rng.lognormal(5, 0.3, 60), rng)
    options = {"model": "age", "cc": 130, "max_failure_share": 0.05, "holdout": 0}
    _, advisor = exported(frame, storage, tmp_path, **options)
    age = float(re.fullmatch(r"replace a unit when its age reaches (\S+)", advisor.rule)[1])
    signals = advisor.decide(frame, all_rows=True)
    assert (signals["replace"] == (signals.time >= age)).all()
    assert (frame.groupby("unit").time.max() < age).mean() <= 0.1


def test_a_users_own_model_named_age_takes_the_place_of_the_built_in(storage, tmp_path):
    class Age:
        name = "age"

        def __init__(self, params, task):
            pass

        suggest = staticmethod(lambda space: {})

        def fit(self, fleet):
            pass

        def predict(self, fleet):
            return pdmopt.Point(np.maximum(150 - fleet.timeline.time, 0))

    rng = np.random.default_rng(0)
    frame = fleet(rng.lognormal(5, 0.2, 20), rng)
    result = pdmopt.tune(frame, storage=storage, **COSTS, model=Age, trials=1)
    assert re.search("(chance|probability) of fail", result.rule) and not result.by_age_alone
