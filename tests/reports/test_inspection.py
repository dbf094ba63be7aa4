"""`inspect`: the lives, the survival curve, the answer, and the page."""

import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest

from pdmopt.fleet.lives import Lives
from pdmopt.reports.figures.approach import Approach
from pdmopt.survival.curve import curve_of
from tests.support import fleet_of, small_frame

MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture
def inspect(cli):
    def call(data, *flags):
        if isinstance(data, pd.DataFrame):
            data.to_csv("data.csv", index=False)
            data = "data.csv"
        status, out, err = cli("inspect", data, *flags, "--json")
        assert status == 0, err
        return json.loads(out)

    return call


def share_at(curve, age):
    return [1, *curve["shares"]][np.searchsorted(curve["ages"], age, side="right")]


def stopped_test():
    """20 units drift for 4,000 hours. Those from a rate of 2.5 on reach 10."""
    rates = np.arange(1.05, 5, 0.2)
    rows = [(u, t, rate * t / 1000) for u, rate in enumerate(rates) for t in range(0, 4001, 100)]
    return pd.DataFrame(rows, columns=["unit", "hours", "drift %"])


def plant():
    """Machines with several lives: the readings, and the log of their failures."""
    rng, readings, log = np.random.default_rng(0), [], []
    for machine in [MARKUP, *"BCDEFGH"]:
        lives = rng.integers(30, 70, 6)
        wear = np.concatenate([np.linspace(0, 1, life) ** 2 for life in lives])[:170]
        days = pd.date_range("2024-01-01", periods=170)
        sensors = {MARKUP: wear + rng.normal(0, 0.03, 170), "noise": rng.normal(0, 1, 170)}
        readings.append(pd.DataFrame({"machine": machine, "date": days, **sensors}))
        log += [(machine, days[end - 1]) for end in lives.cumsum() if end < 170]
    return pd.concat(readings), pd.DataFrame(log, columns=["machine", "date"])


def test_the_curve_by_hand():
    # At 2, one of the 3 lives then watched fails. At 4, one of 2: the late one has joined.
    lives = Lives(
        units=tuple("abcde"),
        entry=np.array([0, 0, 0, 2.5, np.nan]),
        end_time=np.array([2, 3, 4, 6, 1.0]),
        failed=np.array([True, False, True, False, True]),
    )
    curve = curve_of(lives)
    assert (curve.ages, curve.at_risk, curve.n_lives, curve.median) == ((2, 4), (3, 2), 4, 4)
    assert curve.shares == pytest.approx([2 / 3, 1 / 3])
    # Greenwood's sums are 1/6 and 1/6 + 1/2.
    assert curve.low == pytest.approx([0.0541, 0.0090], abs=1e-4)
    assert curve.high == pytest.approx([0.9452, 0.7741], abs=1e-4)


def test_one_early_failure_does_not_wipe_out_the_curve():
    entry, end = np.array([0.0, *[10] * 8]), np.array([5.0, *range(20, 28)])
    curve = curve_of(Lives(units=tuple("abcdefghi"), entry=entry, end_time=end, failed=end > 0))
    assert (curve.from_age, curve.shares[0]) == (10, 7 / 8)


def test_transformers_match_the_reference_values(inspect, cli, data_dir):
    found = inspect(data_dir / "transformers")
    shares = [share_at(found["survival"], age) for age in (40, 60, 80)]
    assert shares == pytest.approx([0.9107, 0.7248, 0.3175], abs=5e-5)
    assert (found["n_units"], found["n_failed"], found["ready"]) == (1650, 318, "no")
    assert "91.1 % at 40" in cli("inspect", data_dir / "transformers")[1]


def test_three_lasers_are_too_few(inspect, data_dir):
    found = inspect(data_dir / "lasers", "--fails-at", "increase>=10")
    assert (found["n_failed"], found["enough_failures"]) == (3, False)
    assert "too few" in found["advice"]


def test_the_advice_on_equal_lifetimes_works(inspect):
    found = inspect(stopped_test())
    assert (found["ready"], found["enough_failures"]) == ("no", False)
    flags = re.search(r"--fails-at '.*'", found["oddities"][0]["message"])[0]
    found = inspect(stopped_test(), *shlex.split(flags.replace("LEVEL", "10")))
    assert (found["n_failed"], found["n_running"]) == (12, 8)
    assert (found["oddities"], found["leaks"], found["enough_failures"]) == ([], {}, True)


def test_the_advice_on_resets_works(inspect, cli):
    readings, log = plant()
    assert "resets" in [each["kind"] for each in inspect(readings)["oddities"]]
    log.to_csv("log.csv", index=False)
    found = inspect(readings, "--failures", "log.csv")
    assert (found["oddities"], found["n_machines"], found["n_failed"]) == ([], 8, len(log))
    assert (found["n_unknown_age"], found["n_from_new"]) == (8, len(log))
    shown = " ".join(cli("inspect", "data.csv", "--failures", "log.csv")[1].split())
    assert f"{len(log) + 8} in 8 machines" in shown
    assert found["assumptions"] and all(each in shown for each in found["assumptions"])


@pytest.mark.parametrize("n_units", [5, 6, 7, 8])
@pytest.mark.slow
def test_the_advice_on_the_holdout_is_what_tune_needs(inspect, cli, n_units):
    barely = "--holdout 0" in inspect(small_frame(n_units))["advice"]
    submit = ["submit", "data.csv", "--cp", 1, "--cc", 10, "--interval", 10, "--model", "gnb"]
    assert (cli(*submit)[0] != 0) == barely
    assert not barely or cli(*submit, "--holdout", 0)[0] == 0


def test_telling_sensors_come_first_and_the_failure_row_tells_nothing():
    frame = small_frame(30)[["unit", "time", "vibration", "noise"]]
    last = frame.time == frame.groupby("unit").time.transform("max")
    signals = Approach(fleet_of(frame.assign(rpm=frame.noise.shift(7) - 10 * last))).signals()
    assert signals[0].sensor == "vibration"
    assert [signal.is_clear for signal in signals] == [True, False, False]


def test_wear_shows_through_changing_regimes():
    approach = Approach(fleet_of(small_frame(30, regimes=4)))
    assert approach.regimes and approach.signals()[0].strength > 0.9


def test_the_page_never_replaces_an_input(cli, tmp_path):
    readings, log = plant()
    readings.to_csv("data.csv", index=False)
    log.to_csv("log.csv", index=False)
    for name in ("data.csv", "log.csv"):
        before = (tmp_path / name).read_bytes()
        assert cli("inspect", "data.csv", "--failures", "log.csv", "--html", name)[0] == 2
        assert (tmp_path / name).read_bytes() == before


def test_the_page_draws_each_failure_and_keeps_text_as_text(inspect, open_page, tmp_path):
    readings, log = plant()
    log.to_csv("log.csv", index=False)
    inspect(readings, "--failures", "log.csv", "--html", "page.html")
    page = open_page((tmp_path / "page.html").read_text(encoding="utf-8"), 360)
    assert page.locator(".plot:has(.trace)").count() == 3
    assert page.evaluate("document.documentElement.scrollWidth - innerWidth") <= 0
    assert page.locator("#sensors h3").all_text_contents() == [MARKUP]
    assert page.locator("img").count() == 0
    marks = page.evaluate("figures.machines.data.find(each => each.name == 'failed')")
    assert sorted(marks["x"]) == sorted(log.date.astype(str))
    assert page.locator("#plot-machines .ytick").count() == 8


def test_the_page_of_5000_machines_counts_all_and_draws_some(inspect, open_page, tmp_path):
    rng = np.random.default_rng(0)
    entry, failed = rng.uniform(0, 50, 5000), np.arange(5000) % 100 == 0
    lives = pd.DataFrame(
        {"entry": entry, "time": entry + rng.uniform(1, 30, 5000), "event": failed}
    )
    inspect(lives, "--html", "page.html")
    page = open_page((tmp_path / "page.html").read_text(encoding="utf-8"))
    assert sum(page.evaluate("figures.totals.data.find(each => each.name == 'failed').y")) == 50
    assert "50 of the 50 with a failure" in page.inner_text("#machines")
    assert page.locator("#plot-machines").bounding_box()["height"] < 1000


@pytest.mark.parametrize(
    "text",
    [
        "unit,time,x\n1,0,1\n",
        "unit,time,x\n1,1,1\n2,1,2\n3,1,\n4,1,2\n5,1,7\n",
        "unit,date,x,failure\n1,2024-01-01,1,0\n1,2024-01-02,,0\n",
        "unit,time,failure\n1,1,0\n1,2,1\n2,1,0\n",
    ],
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_next_to_nothing_still_has_a_page(inspect, tmp_path, text):
    (tmp_path / "few.csv").write_text(text)
    assert inspect("few.csv", "--html", "page.html")["ready"] == "no"
    assert "How it was read" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_each_assumption_and_warning_is_a_notice(inspect):
    readings, log = plant()
    log.to_csv("log.csv", index=False)
    found = inspect(readings, "--failures", "log.csv")
    texts = {f"{each['message']} {each['fix']}".strip() for each in found["notices"]}
    assert found["assumptions"]
    assert texts >= {*found["assumptions"], *found["doubts"], *found["warnings"]}
