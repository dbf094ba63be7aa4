"""monitor and decide on plants whose truth is known."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pdmopt
from benchmarks.monitoring.plant import CC, CP, STUDY_DAYS, date_of
from pdmopt.archive import pack, unpack
from pdmopt.deciding.bundle_set import pack_bundle_set

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::pdmopt.PdmoptWarning")]
FORMATS = Path(__file__).parents[1] / "formats"


def codes(rule):
    return [each.code for each in rule.notices]


def as_files(plant):
    records = plant.records()
    records["data"].to_csv("readings.csv", index=False)
    records["failures"].to_csv("orders.csv", index=False)
    return "readings.csv", "--failures", "orders.csv"


def test_an_unchanged_plant_is_ok_and_its_figures_are_those_of_the_log(site):
    plant = site.after(40)
    result = pdmopt.monitor(site.path, **plant.records())
    rule = result.rules[0]
    failures, planned = map(len, plant.endings(STUDY_DAYS))
    assert (result.status, rule.since, rule.n_machines) == ("ok", "2024-01-01", 24)
    assert (rule.failures.actual, rule.replacements.actual) == (failures, planned)
    assert rule.cost.actual == CP * planned + CC * failures
    assert rule.counts["followed_call"] == planned and not rule.notices
    promised = pdmopt.load(site.path).verdict.cost_rate * 24 * 280
    assert rule.cost.promised == pytest.approx(promised, rel=0.01)
    for measure in (rule.failures, rule.replacements, rule.life, rule.cost):
        assert measure.range[0] <= measure.actual <= measure.range[1]

    earlier = pdmopt.monitor(site.path, **plant.records(), now=date_of(STUDY_DAYS + 70))
    assert earlier.status == "too_early"
    assert earlier == pdmopt.monitor(site.path, **site.after(10).records())


def test_without_later_records_it_is_too_early(site):
    result = pdmopt.monitor(site.path, **site.after(0).records())
    assert (result.status, result.rules[0].since) == ("too_early", None)
    with pytest.raises(pdmopt.InputError, match="not after --since"):
        pdmopt.monitor(site.path, **site.after(0).records(), since="2023-05-01", now="2023-01-01")


def test_a_plant_that_ignores_the_rule_does_not_degrade_it(site):
    plant = site.after(40, follows=False)
    rule = pdmopt.monitor(site.path, **plant.records()).rules[0]
    failures = len(plant.endings(STUDY_DAYS)[0])
    assert rule.status == "ok" and "calls_not_followed" in codes(rule)
    assert rule.counts["failure_after_call"] >= failures - 1 > 20


def test_replacements_without_a_call_are_named(site):
    plant = site.after(10)
    young = [
        n
        for n, own in zip(plant.names, plant.orders, strict=True)
        if 20 < plant.day - own[-1][0] < 70
    ]
    plant.replace(young)
    plant.day += 1
    rule = pdmopt.monitor(site.path, **plant.records()).rules[0]
    assert [each.unit for each in rule.events if each.kind == "unasked_replacement"] == young
    assert "unasked_replacements" in codes(rule)


@pytest.mark.parametrize(
    ("change", "test"), [({"steepness": 5.0}, "failures"), ({"early": 0.5}, "lives")]
)
def test_worse_outcomes_are_degraded(site, change, test):
    result = pdmopt.monitor(site.path, **site.after(52, **change).records())
    assert (result.status, result.rules[0].notices[0].values) == ("degraded", {"tests": [test]})


@pytest.mark.parametrize(
    ("change", "kind"),
    [
        ({"gain": 0.5}, "level"),
        ({"sensor": "current", "offset": 3.0}, "level"),
        ({"sensor": "current", "gain": 2.0, "offset": -32.0}, "spread"),
        ({"sensor": "current", "gain": np.nan}, "missing"),
    ],
)
def test_a_changed_sensor_is_named_within_four_weeks(site, change, kind):
    plant = site.after(8, **change)
    result = pdmopt.monitor(site.path, **plant.records())
    assert result.status == "drift"
    (shift,) = result.rules[0].shifts
    assert (shift.sensor, shift.kind) == (plant.change.sensor, kind)
    assert abs(pd.Timestamp(shift.since) - date_of(plant.change.day)).days <= 7
    if kind == "level":
        expected = shift.usual * plant.change.gain + plant.change.offset
        assert shift.now == pytest.approx(expected, rel=0.05)


def test_an_alarm_that_has_cleared_is_still_reported(site):
    records = site.after(24).records()
    readings = records["data"]
    readings.loc[readings.date.between("2024-02-01", "2024-03-15"), "current"] += 4
    rule = pdmopt.monitor(site.path, **records).rules[0]
    (past,) = rule.notices
    assert not rule.shifts and past.code == "past_alarm" and "current" in past.message
    assert "2024-02-01" < past.values["first"] < "2024-03-01" < past.values["last"] < "2024-04-15"


def test_a_call_at_the_time_of_failure_is_no_miss_where_calls_are_ignored(tmp_path, storage):
    def fleet(count):
        """Every fourth part warns only at its last reading, just before it fails."""
        rng = np.random.default_rng(count)
        lives = rng.integers(20, 40, count)
        unit = np.repeat(np.arange(count), lives)
        time = np.concatenate([np.arange(1, life + 1) for life in lives])
        left = lives[unit] - time
        wear = (left < np.where(unit % 4, 6, 1)) + rng.normal(0, 0.01, len(unit))
        columns = {"unit": unit, "time": time - 0.25, "wear": wear, "failure_time": lives[unit]}
        return pd.DataFrame(columns)

    study = {"cp": CP, "cc": CC, "interval": 1, "model": "alarm", "trials": 1, "storage": storage}
    pdmopt.tune(fleet(60), study="ties", threads=1, **study)
    pdmopt.export("ties", tmp_path / "ties.pdm", storage=storage)
    later = fleet(80)
    followed = later.unit.isin([1, 2, 3])
    later = later.assign(failure_time=later.failure_time.mask(followed))[
        ~followed | (later.failure_time - later.time > 4)
    ]
    rule = pdmopt.monitor(tmp_path / "ties.pdm", later).rules[0]
    counts = (rule.counts["followed_call"], rule.counts["failure_after_call"])
    assert (rule.status, *counts) == ("ok", 3, 77)


def test_with_ages_a_record_that_stops_at_a_call_was_replaced():
    bundle = FORMATS / "2" / "gnb.pdm"
    fleet = pd.read_csv(FORMATS / "2" / "fleet.csv").assign(event=0)
    signals = pdmopt.load(bundle).decide(fleet, all_rows=True).astype({"unit": int, "time": float})
    first_call = signals.query("replace == 1").groupby("unit").time.min()
    followed = fleet[fleet.time <= fleet.unit.map(first_call)]
    rule = pdmopt.monitor(bundle, followed).rules[0]
    assert rule.replacements.actual == rule.counts["followed_call"] == len(first_call) > 5
    assert rule.life.actual == pytest.approx(first_call.mean())
    assert codes(rule) == ["replaced_at_call"]


def test_outcomes_are_read_from_columns_that_decide_ignores(tmp_path, storage):
    fleet = pdmopt.synthetic_fleet(30, seed=0)[["unit", "time", "vibration"]]
    left = fleet.groupby("unit").time.transform("max") - fleet.time
    study = {"cp": CP, "cc": CC, "interval": 10, "model": "alarm", "trials": 1, "storage": storage}
    pdmopt.tune(fleet.assign(left=left), rul_col="left", study="rul", threads=1, **study)
    pdmopt.export("rul", tmp_path / "rul.pdm", storage=storage)
    marks = {
        "failed": (left == 0) & (fleet.unit > 10),
        "replaced": (left == 0) & (fleet.unit <= 10),
    }
    for columns, expected in [({"left": left}, (30, 0)), (marks, (20, 10))]:
        rule = pdmopt.monitor(tmp_path / "rul.pdm", fleet.assign(**columns)).rules[0]
        assert (rule.failures.actual, rule.replacements.actual) == expected
    assert len(pdmopt.load(tmp_path / "rul.pdm").decide(fleet.assign(left=left))) == 30


def test_one_faulty_machine_and_one_odd_week_are_no_drift(site):
    records = site.after(8).records()
    readings = records["data"]
    readings.loc[(readings.machine == "P01") & (readings.date > "2024-01-01"), "current"] += 20
    readings.loc[readings.date > readings.date.max() - pd.Timedelta(days=7), "temperature"] += 9
    assert pdmopt.monitor(site.path, **records).rules[0].shifts == []


def test_drift_shows_in_records_that_begin_after_the_study(site):
    records = site.after(8, gain=0.5).records()
    records = {key: table.query("date > '2024-01-01'") for key, table in records.items()}
    assert [each.sensor for each in pdmopt.monitor(site.path, **records).rules[0].shifts] == [
        "vibration"
    ]


def test_the_commands_give_the_alarm_first(site, cli):
    records = as_files(site.after(8, gain=0.5))
    status, out, _ = cli("monitor", site.path, *records, "--json")
    assert (status, json.loads(out)["status"]) == (3, "drift")
    status, out, _ = cli("monitor", site.path, *records, "--now", "2024-01-20")
    assert status == 0 and out.splitlines()[-2].startswith("Status: too_early.")

    status, out, _ = cli("decide", site.path, *records)
    assert status == 0 and "vibration" in out.splitlines()[0] and "saves" not in out
    plan = json.loads(cli("decide", site.path, *records, "--json")[1])
    assert plan["alarm"] == plan["notices"][0]["code"] == "drift"
    assert (
        json.loads(cli("decide", site.path, *records, "--now", "2024-01-20", "--json")[1])["alarm"]
        is None
    )


def test_a_set_of_bundles_has_the_status_of_its_worst(site, tmp_path):
    other = unpack("bundle", site.path.read_bytes(), "it") | {"study": "later"}
    other["records_end"] += 70
    (tmp_path / "set.pdm").write_bytes(
        pack_bundle_set([pack("bundle", other), site.path.read_bytes()])
    )
    result = pdmopt.monitor(tmp_path / "set.pdm", **site.after(8, gain=0.5).records())
    assert [each.status for each in result.rules] == ["too_early", "drift"]
    assert result.status == "drift" and result.summary.startswith("pumps: ")


@pytest.mark.parametrize(
    ("version", "untested"), [("1", ["no_promise", "sensors_not_tested"]), ("2", [])]
)
def test_released_bundles_get_the_checks_that_they_support(version, untested):
    fleet = pd.read_csv(FORMATS / version / "fleet.csv")
    bundle = FORMATS / version / "gnb.pdm"
    fleet["event"] = (fleet.groupby("unit").time.transform("max") == fleet.time).astype(int)
    rule = pdmopt.monitor(bundle, fleet).rules[0]
    assert (rule.status, rule.failures.actual) == ("too_early", fleet.unit.nunique())
    assert [code for code in codes(rule) if code != "calls_not_followed"] == untested

    # Five times as many parts, which all fail at a third of their age, before they show any wear.
    young = fleet[fleet.time <= fleet.groupby("unit").time.transform("max") / 3]
    young = young.assign(event=(young.groupby("unit").time.transform("max") == young.time) * 1)
    many = pd.concat(young.assign(unit=young.unit + 100 * copy) for copy in range(5))
    assert pdmopt.monitor(bundle, many).status == "degraded"
    shifted = pdmopt.monitor(bundle, many.assign(vibration=many.vibration + 1)).rules[0].shifts
    assert [each.sensor for each in shifted] == ([] if untested else ["vibration"])


def test_damaged_limits_of_drift_are_refused(site, tmp_path):
    content = unpack("bundle", site.path.read_bytes(), "it")
    content["profile"]["drift_limits"]["band"] = np.zeros(3)
    (tmp_path / "bad.pdm").write_bytes(pack("bundle", content))
    with pytest.raises(pdmopt.InputError, match="damaged"):
        pdmopt.load(tmp_path / "bad.pdm")
