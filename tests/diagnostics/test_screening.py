import numpy as np
import pytest

from benchmarks.faults import hindsight, rest
from benchmarks.faults.plant import history, records
from benchmarks.plants import Wear
from pdmopt.studies.submission import prepare

CLEAR = Wear()
NOISE = Wear(useless=True)


def rng():
    return np.random.default_rng(0)


def prepared(given, **options):
    given = given | options
    return prepare(given.pop("data"), given)


def codes(given, **options):
    plan = prepared(given, **options).plan
    return {each.code: each.severity for each in plan.notices if each.severity != "assumption"}


@pytest.mark.parametrize("wear", hindsight.WEARS)
def test_sound_records_get_no_warning(wear):
    assert codes(records(history(wear, rng()))) == {}


@pytest.mark.parametrize("meanwhile", ["stopped", "frozen", "no readings"])
def test_a_life_ends_at_the_stop_when_its_failure_is_logged_late(meanwhile):
    given = hindsight.logged_late(NOISE, rng(), (1.0, 3, 10), meanwhile).given
    found = prepared(given)
    assert "late_failures" in codes(given)
    # The same random numbers give the same lives.
    twin = rng()
    twin.integers(3, 11, 125), twin.random(125)
    true = history(NOISE, twin).query("left == 0").groupby("machine")["day"].last().sum()
    timeline = found.fleet.timeline
    assert timeline.end_time[timeline.failed].sum() == pytest.approx(true, abs=100)


def test_running_always_takes_the_dates_as_they_are():
    given = hindsight.logged_late(NOISE, rng(), (1.0, 3, 10), "stopped").given
    assert "late_failures" not in codes(given, running="always")


def test_a_failure_dated_after_the_repair_supports_no_claim():
    given = hindsight.logged_late(CLEAR, rng(), (0.5, 2, 8), "new part").given
    assert codes(given)["renewed_before_failure"] == "blocker"


def test_an_alarm_shortly_before_each_failure_is_no_renewal():
    frame = history(CLEAR, rng())
    frame["alarms"] = (frame["left"] == 2).astype(float)
    assert codes(records(frame), keep="alarms") == {}


@pytest.mark.parametrize("kind", [("count", 0.0), ("count", 0.2), ("max", 0.0), ("mean", 0.0)])
def test_a_summary_of_the_whole_record_is_a_leak(kind):
    given = hindsight.whole_record_summary(CLEAR, rng(), kind).given
    assert list(prepared(given).plan.leaks) == ["summary"]
    assert not prepared(given, keep="summary").plan.leaks


def test_a_set_point_is_no_summary_of_the_sensor_that_follows_it():
    frame = history(CLEAR, rng())
    frame["set_point"] = rng().uniform(10, 90, 125)[frame["part"]]
    frame["speed"] = frame["set_point"] + rng().normal(0, 0.5, len(frame))
    assert not prepared(records(frame)).plan.leaks


def test_samples_taken_only_on_suspicion_are_left_out():
    given = hindsight.sampled_on_suspicion(NOISE, rng(), (0.8, 0.01)).given
    assert "suspecting" in prepared(given).plan.leaks["oil"]


@pytest.mark.parametrize(("late", "expected"), [(0.2, {}), (0.9, {"targeted_samples": "warning"})])
def test_routine_samples_stay(late, expected):
    frame = history(CLEAR, rng())
    sampled = np.random.default_rng(1).random(len(frame)) < np.where(frame["left"] < 8, late, 0.2)
    assert codes(records(frame.assign(s0=frame["s0"].where(sampled)))) == expected


@pytest.mark.parametrize(("per_day", "leaks"), [(0.0, []), (0.006, ["s0"])])
def test_one_cohort_cannot_tell_age_from_date(per_day, leaks):
    plan = prepared(hindsight.calendar_drift(CLEAR, rng(), per_day).given).plan
    assert list(plan.leaks) == leaks
    assert "one_cohort" in [each.code for each in plan.notices]


def test_drift_over_several_cohorts_is_a_warning():
    frame = history(CLEAR, rng())
    drifted = frame.assign(s0=frame["s0"] + 0.003 * frame["day"])
    assert codes(records(drifted))["sensor_drift"] == "warning"


def test_a_sawtooth_of_another_part_blocks_nothing():
    frame = history(CLEAR, rng())
    assert codes(records(frame.assign(clogging=(frame["day"] + frame["machine"]) % 23 / 7))) == {}


def test_a_reset_of_the_wearing_sensor_is_not_mended_by_dropping_it():
    frame = history(CLEAR, rng())
    every_second = frame[(frame["left"] == 0) & (frame["part"] % 5 % 2 == 1)]
    blocker = prepared(records(frame, every_second)).plan.assessment.blocker
    assert blocker.code == "resets" and "--drop" not in blocker.fix


@pytest.mark.parametrize("value", [-999, 0, 9999])
def test_sentinel_values_count_as_missing(value):
    given = rest.faulty_sensor(CLEAR, rng(), (0.3, value)).given
    found = prepared(given)
    assert found.plan.sentinels == {"s0": (value,)}
    for part in found.plan.split(found.fleet):
        assert not (part.readings == value).any()
    assert not prepared(given, keep="s0").plan.sentinels


def test_a_sensor_that_saturates_before_failure_is_no_sentinel():
    frame = history(CLEAR, rng())
    frame.loc[frame["left"].between(0, 3), "s0"] = 99
    assert not prepared(records(frame)).plan.sentinels


def test_held_out_machines_do_not_decide_what_is_a_sentinel():
    frame = history(CLEAR, rng())
    frame.loc[(frame["machine"] < 5) & (frame["day"] < 9), "s0"] = -999
    assert not prepared(records(frame), holdout_units="0-4").plan.sentinels
