"""No unit gets an all-clear that its data does not support."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pdmopt
from benchmarks import deciding as benchmark
from benchmarks.deciding import START, advisor_for, cut_at, wearing_fleet, with_dates
from pdmopt.api.deciding import Advisor, open_bundles
from pdmopt.notices import texts
from tests.deciding.fleets import (
    ENDS,
    FORMAT_1,
    LIVES,
    FirstReadingModel,
    before_failure,
    last,
    named,
)
from tests.support import ORDERING

pytestmark = pytest.mark.filterwarnings("ignore::pdmopt.PdmoptWarning")


def until_today(frame):
    return with_dates(frame, ending_together=True)


class ByAge(FirstReadingModel):
    name = "by-age"

    def predict(self, fleet):
        return pdmopt.Point(1000 / (1 + fleet.timeline.time))


@pytest.mark.parametrize("kind", ["ages", "dates"])
@pytest.mark.parametrize("readings", [1, 7, 30])
def test_a_recent_window_on_a_failing_unit_is_never_cleared(bundle, kind, readings):
    window = last(before_failure(2, units=40), readings)
    listed = pdmopt.load(bundle(kind)).decide(until_today(window) if kind == "dates" else window)
    assert len(listed) == 40 and "keep running" not in set(listed.action)
    assert set(listed.status[listed.action == "check"]) <= {"too_little_history"}
    assert listed.age.isna().all() == (kind == "dates")


@pytest.fixture(scope="module")
def stopping():
    fleet = pdmopt.synthetic_fleet(120, seed=1)
    options = ORDERING | {"policy": "order-stop", "holdout": 0, "folds": 2}
    return advisor_for(fleet[fleet.unit <= 80], **options), fleet[fleet.unit > 80]


@pytest.mark.parametrize("readings", [1, 10, 30])
@pytest.mark.slow
def test_a_window_does_not_let_a_failing_unit_wait_for_its_spare(stopping, readings):
    advisor, fleet = stopping
    ages = fleet.groupby("unit").time.max() - 7
    listed = advisor.decide(last(cut_at(fleet, ages), readings), ordered=(ages - 10).to_dict())
    assert len(listed) == 40 and "keep running" not in set(listed.action)
    healthy = advisor.decide(last(cut_at(fleet, ages // 2), 30))
    assert (healthy.action == "keep running").mean() > 0.7


def test_a_long_window_with_ages_decides_the_clear_cases(bundle):
    advisor = pdmopt.load(bundle("ages"))
    whole = cut_at(LIVES, ENDS - np.arange(len(ENDS)) * 3)
    before, after = (advisor.decide(each).set_index("unit") for each in (whole, last(whole, 30)))
    left = ENDS.rename(index=str) - after.time
    assert set(after.action[left <= 6]) == set(before.action[left <= 6]) == {"replace"}
    assert set(after.action[left > 40]) == set(before.action[left > 40]) == {"keep running"}


@pytest.mark.parametrize("days", [1, 5, 60, 1000])
def test_whole_histories_with_dates_count_from_new(bundle, days):
    advisor, today = pdmopt.load(bundle("dates")), with_dates(cut_at(LIVES, np.minimum(ENDS, days)))
    told, untold = (advisor.decide(today, all_rows=True, from_new=each) for each in (True, False))
    pd.testing.assert_frame_equal(told, untold)
    assert set(advisor.decide(until_today(LIVES[LIVES.time <= days])).status) == {"ok"}


def test_a_model_that_needs_the_first_readings_takes_no_window(tmp_path):
    advisor = advisor_for(wearing_fleet(40, seed=2), model=FirstReadingModel)
    assert set(advisor.decide(before_failure(100)).status) == {"ok"}
    listed = advisor.decide(last(before_failure(2), 20))
    assert set(listed.status) == {"too_little_history"} and "keep running" not in set(listed.action)
    assert listed.note.str.contains("from when the part was new").all()
    assert listed.rul.isna().all()


def test_looking_new_proves_nothing_where_only_age_tells():
    def noise(frame):
        return frame[["unit", "time", "speed", "humidity"]]

    history = with_dates(noise(wearing_fleet(40, seed=2)))
    advisor = advisor_for(history, model=ByAge, interval="10d")
    week = until_today(noise(last(before_failure(2), 7)))
    listed = advisor.decide(week)
    assert set(listed.action) == {"check"} and listed.note.str.contains("--installed-col").all()
    installed = START - pd.to_timedelta(week.unit.map(ENDS - 2), unit="D")
    aged = advisor.decide(week.assign(since=installed), installed_col="since").set_index("unit")
    assert aged.age.to_dict() == (ENDS - 2)[:6].rename(index=str).to_dict()
    assert set(aged.action) == {"replace"}
    assert set(aged.why) == {"no sensor has a clear effect on the risk"}
    # A unit that began later than the export did was not cut by it.
    younger = advisor.decide(until_today(noise(named(old=2, new=ENDS[1] - 7))))
    assert younger.set_index("unit").loc["new", ["action", "status"]].tolist() == [
        "keep running",
        "ok",
    ]


def test_stale_units_are_set_apart(bundle):
    today = until_today(named(live=100, scrapped=1, silent=100))
    today["time"] -= pd.to_timedelta(
        today.unit.map({"live": 0, "scrapped": 365, "silent": 11}), "D"
    )
    advisor = pdmopt.load(bundle("dates"))
    with pytest.warns(pdmopt.PdmoptWarning, match="2 unit.s. have no recent reading"):
        plan = advisor.plan(today)
    assert [(u["unit"], u["action"], u["status"]) for u in plan["units"]] == [
        ("live", "keep running", "ok"),
        ("scrapped", "check", "stale"),
        ("silent", "check", "stale"),
    ]
    assert "365 days, and its last one called for replacement" in plan["units"][1]["note"]
    assert (plan["now"], plan["next_decision"]) == ("2030-01-01", "2030-01-11")
    assert plan["outlook"][0]["replacements"]["high"] == 0
    assert set(advisor.decide(today, now="2030-02-01").status) == {"stale"}


def test_ages_tell_staleness_only_with_now(bundle):
    advisor, today = pdmopt.load(bundle("ages")), cut_at(LIVES, pd.Series({1: 20, 2: 50}))
    assert set(advisor.decide(today).status) == {"ok"}
    assert advisor.decide(today, now=50).set_index("unit").status.to_dict() == {
        "2": "ok",
        "1": "stale",
    }


def test_readings_after_now_count_for_nothing(bundle):
    advisor, lives = pdmopt.load(bundle("ages")), LIVES[LIVES.unit <= 6]
    marked = lives.assign(failed=lives.time == lives.unit.map(ENDS))
    expected = advisor.decide(lives[lives.time <= 100], now=100)
    pd.testing.assert_frame_equal(advisor.decide(marked, now=100), expected)
    with pytest.raises(pdmopt.InputError, match="before every reading"):
        advisor.decide(lives, now=0.5)
    with pytest.raises(pdmopt.InputError, match=r"--now: 'soon'.*a number"):
        advisor.decide(lives, now="soon")


def test_each_machine_is_listed_once_from_its_life_in_service(bundle):
    worn = named(changed=0, twice=0, worn=2)
    second = named(twice=ENDS[1] - 30).assign(time=lambda rows: rows.time + ENDS[1])
    today = until_today(pd.concat([worn, second]))
    log = pd.DataFrame({"unit": ["changed", "twice"], "time": ["2030-01-02", "2029-12-02"]})
    advisor = pdmopt.load(bundle("dates"))
    listed = advisor.decide(today, replacements=log).set_index("unit")
    assert listed.action.to_dict() == dict.fromkeys(listed.index, "keep running") | {
        "worn": "replace"
    }
    assert (listed.age["changed"], listed.age["twice"]) == (0, 31)
    assert listed.note["changed"] == "new part, not read yet" and listed.p_fail["changed"] < 1e-3
    earlier = advisor.decide(today, replacements=log, now="2030-01-01").set_index("unit")
    assert earlier.action["changed"] == "replace"


def test_the_latest_age_holds_whatever_the_sensors_say(bundle):
    tuned = open_bundles([bundle("order-wait")], ())[0]
    advisor = Advisor(replace(tuned, setting=replace(tuned.setting, latest_age=60)))
    today = cut_at(LIVES, pd.Series({1: 30, 2: 31, 3: 50, 4: 51}))
    listed = advisor.decide(today).set_index("unit").sort_index()
    assert listed.action.tolist() == ["keep running", "order", "order", "replace"]
    assert listed.note.str.contains("no further than 60").tolist() == [False, True, True, True]
    assert listed.due.tolist() == [60, 51, 60, 51]
    rows = advisor.decide(today[today.unit == 4], all_rows=True)
    assert [rows.time[rows[signal] == 1].min() for signal in ("order", "replace")] == [31, 51]
    assert (rows.note != "").tolist() == (rows.order == 1).tolist()


@pytest.mark.parametrize(
    ("spoil", "code", "said"),
    [
        (
            lambda values: values.mask(values.index >= values.index[-5]),
            "sensor_missing",
            "no value in the last 5",
        ),
        (
            lambda values: values.mask(values.index >= values.index[-12], 2.1),
            "sensor_stuck",
            "stuck: the last 12",
        ),
        (lambda values: values * 25.4, "sensor_out_of_range", "unlike any in training"),
    ],
)
def test_a_faulty_sensor_is_named_with_its_unit(bundle, spoil, code, said):
    today = before_failure(80, units=40)
    today.loc[today.unit == 3, "vibration"] = spoil(today.vibration[today.unit == 3])
    flagged = [unit for unit in pdmopt.load(bundle("ages")).plan(today)["units"] if unit["alerts"]]
    assert [unit["unit"] for unit in flagged] == ["3"]
    assert [each["code"] for each in flagged[0]["notices"]] == [code]
    assert flagged[0]["note"].startswith("vibration") and said in flagged[0]["note"]


def test_an_old_bundle_gets_the_checks_that_it_can_support():
    advisor, fleet = pdmopt.load(FORMAT_1 / "kernel.pdm"), pd.read_csv(FORMAT_1 / "fleet.csv")
    whole = advisor.plan(fleet)
    assert {unit["status"] for unit in whole["units"]} == {"ok"}
    assert (whole["verdict"], whole["outlook"], whole["units"][0]["rul"]) == (None, [], None)
    for options in ({}, {"time_origin": "first"}):
        listed = advisor.decide(last(fleet, 3), **options)
        assert set(listed.status) == {"too_little_history"}
        assert "keep running" not in set(listed.action)
    young = fleet.groupby("unit").head(3)
    assert set(advisor.decide(young, time_origin="first").status) == {"ok"}
    assert set(advisor.decide(young, now=100).status) == {"stale"}


@pytest.mark.parametrize(
    ("kind", "options", "thinning", "said"),
    [
        ("ages", {"now": 53}, 1, "every 10, but --now 53 is not a multiple"),
        ("dates", {"last_run": "2029-12-02"}, 1, "the last was 30 days ago.*more units will fail"),
        ("dates", {"now": "2030-01-07"}, 1, "newest reading is 6 days older"),
        ("ages", {}, 5, "readings are 5 apart, and in the study they were 1"),
    ],
)
def test_another_interval_is_pointed_out(bundle, kind, options, thinning, said):
    advisor, today = pdmopt.load(bundle(kind)), LIVES[LIVES.time <= 50]
    today = until_today(today) if kind == "dates" else today
    usual = {"now": 50} if kind == "ages" else {"last_run": "2029-12-22"}
    assert advisor.plan(today, **usual)["warnings"] == texts(
        advisor._bundles[0].provenance.warnings
    )
    with pytest.warns(pdmopt.PdmoptWarning, match=said):
        advisor.decide(today.iloc[::thinning], **options)


@pytest.mark.parametrize(
    ("times", "warned"),
    [([1, 2, 3, 5, 8, 13], False), ([1, 3, 5, 8, 13, 14], True)],
    ids=["gaps of 1, 1, 2, 3, 5", "gaps of 2, 2, 3, 5, 1"],
)
def test_uneven_readings_differ_from_the_study_only_if_most_gaps_do(bundle, times, warned):
    # The median gap is 2 in both, and the study's is 1.
    notices = pdmopt.load(bundle("ages")).plan(LIVES[LIVES.time.isin(times)])["notices"]
    assert ("sampling_interval_differs" in [each["code"] for each in notices]) == warned


def test_engines_cut_to_their_last_30_cycles(data_dir):
    train, test = (benchmark.cmapss(f"{name}_FD001") for name in ("train", "test"))
    rul = pd.Series(np.loadtxt(data_dir / "cmapss/RUL_FD001.txt.gz"), index=range(1, 101))
    cleared, same, _ = benchmark.window_outcome(advisor_for(train), test, rul, 30, dated=False)
    assert cleared == 0 and same >= 0.9
    advisor = advisor_for(benchmark.with_dates(train))
    # In 10 cycles, one failing engine reads like a new one.
    for cycles in (10, 30):
        assert benchmark.window_outcome(advisor, test, rul, cycles, dated=True)[0] == 0
