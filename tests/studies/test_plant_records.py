"""Studies on the records that plants have, against the truth of the fleets behind them."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pdmopt
from benchmarks import honesty, plants
from benchmarks.plants import Recording, Wear
from pdmopt.studies.submission import prepare

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::pdmopt.PdmoptWarning")]
COSTS = {"cp": plants.CP, "cc": plants.CC, "interval": plants.INTERVAL}


def records(recording, wear=None, seed=0):
    return recording.record(wear or Wear(), np.random.default_rng(seed))


def outcome_of(given, **options):
    return honesty.study(given | COSTS | honesty.QUICK | options)[0]


def assessment_of(given, **options):
    return prepare(given.pop("data"), given | COSTS | options).plan.assessment


def codes(found):
    return [notice.code for notice in found.notices]


def dated(frame):
    days = frame.groupby("unit").cumcount()
    return frame.drop(columns="time").assign(date=plants.START + pd.to_timedelta(days, unit="D"))


@pytest.mark.slow
def test_verdicts_are_true_however_the_fleet_was_recorded():
    draws = [
        honesty.draw(recording, honesty.WEARS[(index + turn) % 4], turn, new_units=300)
        for index, recording in enumerate(honesty.RECORDINGS.values())
        for turn in (0, 1)
    ]
    # Under an alarm, a small fleet may have too few failures to tune on.
    draws = list(filter(None, draws))
    verdicts = [each.result.verdict for each in draws]
    assert "unsupported" not in {each.claim for each in verdicts}
    # Intervals that cover 95 % miss more than 3 of 20 once in 60 times.
    assert sum(each.covers("saving") for each in draws) >= 17
    assert sum(each.covers("cost_rate") for each in draws) >= 17
    errors = [each.result.verdict.saving - each.saving for each in draws]
    assert abs(np.median(errors)) < 0.05
    assert all(each.saving > 0 for each in draws if each.result.verdict.claim == "saves")


def test_a_rule_tuned_on_windows_beats_age_replacement_on_new_units():
    assert honesty.draw(Recording(800, window=True), Wear(), 0, new_units=300).saving > 0.3


@pytest.mark.parametrize("unmarked", [False, True])
def test_under_an_alarm_the_recorded_practice_is_the_baseline(unmarked):
    given = records(Recording(200, alarm=True, unmarked=unmarked))
    last = given["data"].groupby("unit").last()
    recorded = np.where(last.event == "failed", plants.CC, plants.CP).sum() / last.time.sum()
    outcome = outcome_of(given, holdout=0)
    assert outcome.baselines["current_practice"].train.cost_rate == pytest.approx(
        recorded, rel=0.02
    )
    assert outcome.verdict.m is None
    assert any("beside the rule" in each for each in outcome.verdict.assumptions)


def test_under_a_schedule_the_rule_has_a_latest_age():
    outcome = outcome_of(records(Recording(150, schedule=True)))
    assert outcome.rule.endswith("at the age of 45 at the latest")
    assert outcome.verdict.cost_rate >= plants.CP / 45
    assert "current_practice" in outcome.baselines


@pytest.mark.parametrize("recording", [Recording(200, young=True), Recording(150, schedule=True)])
def test_endings_that_ignore_health_are_not_taken_for_an_alarm(recording):
    found = [assessment_of(records(recording, seed=seed)) for seed in range(10)]
    assert sum(each.estimand.on_condition for each in found) <= 1


def test_a_wreck_on_the_failure_row_gains_nothing():
    wrecked, sound = (
        outcome_of(records(Recording(60, stopped=wreck), Wear(useless=True)))
        for wreck in (True, False)
    )
    assert wrecked.verdict == sound.verdict
    assert wrecked.verdict.claim != "saves"
    assert wrecked.verdict.m > 0.4


def test_readings_that_stop_early_still_give_a_useful_rule():
    frame = records(Recording(100))["data"].drop(columns="event")
    frame["failure_time"] = frame.groupby("unit").time.transform("max")
    verdict = outcome_of({"data": frame[frame.time < frame.failure_time - 4]}).verdict
    assert verdict.m < 0.4
    assert "readings_stop_early" in codes(verdict)


def test_old_units_with_dates_alone_support_no_claim_until_their_ages_are_given():
    frame = records(Recording(400, window=True))["data"]
    verdict = outcome_of({"data": dated(frame)}, interval="3d").verdict
    assert (verdict.claim, verdict.saving, verdict.cost_rate) == ("unsupported", None, None)
    assert "--installed-col" in verdict.needs
    began = plants.START - pd.to_timedelta(frame.groupby("unit").time.transform("min"), unit="D")
    given = {"data": dated(frame).assign(began=began), "installed_col": "began"}
    assert assessment_of(given, interval="3d").blocker is None
    assert assessment_of({"data": dated(frame), "from_new": True}, interval="3d").blocker is None


@pytest.mark.parametrize("wear", honesty.WEARS)
def test_new_units_with_dates_alone_count_as_new_and_say_so(wear):
    assessment = assessment_of(
        {"data": dated(records(Recording(100), wear)["data"])}, interval="3d"
    )
    assert (assessment.blocker, assessment.assumed_new, assessment.metric) == (None, True, "m")
    assert assessment.assumed[0].code == "assumed_new"


def test_records_that_end_before_any_wear_out_support_no_claim():
    frame = records(Recording(400), Wear(sudden=0.1))["data"]
    verdict = outcome_of({"data": frame[frame.time <= 22]}).verdict
    assert (verdict.claim, verdict.saving) == ("unsupported", None)
    assert verdict.notices[0].code in ("no_old_lives", "longer_lives_may_be_cheapest")


def test_equal_lifetimes_support_no_claim():
    frame = records(Recording(60))["data"].drop(columns="event")
    verdict = outcome_of({"data": frame[frame.time <= 24]}).verdict
    assert verdict.claim == "unsupported" and "end of a test" in verdict.summary


def test_one_machine_with_many_lives_can_be_tuned():
    given = records(replace(honesty.RECORDINGS["repeated lives"], count=2))
    verdict = outcome_of(given, interval="3d", holdout=0).verdict
    assert "independent_lives" in codes(verdict)


def test_with_dates_the_verdict_gives_a_year_of_the_fleet(cli):
    readings, orders = pdmopt.synthetic_plant(20)
    readings.to_csv("readings.csv", index=False)
    orders.to_csv("orders.csv", index=False)
    flags = "--cp 100 --cc 1000 --interval 7d --model kernel --trials 1 --study s"
    status, out, err = cli("tune", "readings.csv", "--failures", "orders.csv", *flags.split())
    assert status == 0, err
    verdict = json.loads(cli("report", "s", "--json")[1])["verdict"]
    assert " ".join(out.split()).startswith(f"Study s: finished Verdict {verdict['summary']}")
    without = verdict["cost_rate"] / (1 - verdict["saving"])
    yearly = (without - verdict["cost_rate"]) * 365.25 * 20
    assert verdict["per_year"]["saving"] == pytest.approx(yearly)
    assert "replacing by age, 20 machines save" in out


@pytest.mark.slow
def test_the_summary_leads_with_practice_and_the_claim_rests_on_the_cheapest_baseline(storage):
    readings, orders = pdmopt.synthetic_plant(20)
    options = {"cp": 100, "cc": 1000, "interval": "7d", "model": "kernel", "trials": 1}
    result = pdmopt.tune(readings, failures=orders, storage=storage, **options)
    verdict = result.verdict
    practice = verdict.practice
    assert verdict.against == "age_replacement"
    assert practice.saving == pytest.approx(1 - verdict.cost_rate / practice.cost_rate)
    assert practice.saving > verdict.saving > 0
    first, second = verdict.summary.split(". ")
    assert f"{100 * practice.saving:.0f} % of the cost of today's practice" in first
    assert f"{100 * verdict.saving:.0f} %" in second and "best age rule" in second
    assert "latest_age" in codes(verdict)
    assert all(codes(result).count(code) == 1 for code in codes(verdict))
    assert not set(verdict.assumptions) & set(result.warnings)


@pytest.mark.slow
def test_an_untested_verdict_states_the_assumptions_of_its_own_records():
    given = records(Recording(150, window=True))
    verdict = outcome_of(given, objective="in-sample", holdout=0, folds=None).verdict
    assert verdict.saving_ci is None and verdict.claim != "saves"
    assert {"independent_entry", "independent_censoring"} <= set(codes(verdict))
