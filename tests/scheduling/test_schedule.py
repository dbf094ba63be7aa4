"""From records to the plan."""

import io
import json
from datetime import date
from pathlib import Path

import pandas as pd
import pytest
from icalendar import Calendar

import pdmopt
from pdmopt import InputError

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::pdmopt.PdmoptWarning")]
FORMATS = Path(__file__).parents[1] / "formats"
SHUTDOWNS = {"shutdowns": ["2024-11-01", "2025-01-15", "2025-03-28"], "outage_cost": 200}


def parts(table, machine="machine"):
    return set(zip(table[machine], table["component"], strict=True))


def codes(plan):
    return {each.code for each in plan.notices}


@pytest.fixture(scope="module")
def free(plant):
    return plant.schedule()


def test_without_limits_it_is_the_list(plant, free):
    listed = pdmopt.load(plant.bundle).decide(plant.readings, failures=plant.orders)
    called = parts(listed[listed.action == "replace"], "unit")
    assert len(called) > 2 and parts(free.jobs[free.jobs.period == 0]) == called
    assert (free.jobs.time == free.jobs.due).all() and set(free.jobs.reason) == {"due"}
    days = pd.to_datetime(free.jobs.time) - pd.Timestamp("2024-12-30")
    assert (days.dt.days == 7 * free.jobs.period).all()
    assert free.at_risk.empty and free.orders.empty and free.extra_job_value is None
    assert plant.schedule(crew=500, stock=500).jobs.equals(free.jobs)
    assert plant.schedule(periods=3).jobs.equals(free.jobs[free.jobs.period < 3])


def test_a_small_crew_leaves_units_at_risk(plant, free):
    plan = plant.schedule(crew=1)
    assert plan.jobs.period.is_unique and plan.extra_job_value > 0
    waiting = plan.at_risk[plan.at_risk.due == "2024-12-30"]
    assert len(waiting) == (free.jobs.period == 0).sum() - 1 and set(waiting.reason) == {"crew"}
    assert "due_but_waiting" in codes(plan)
    assert plant.schedule(crew=0).jobs.empty


def test_a_critical_machine_gets_the_crew(plant, free):
    last = free.jobs[free.jobs.period == 0].machine.iloc[-1]
    costs = pd.DataFrame({"machine": [last], "cp": 100, "cc": 10**6})
    assert plant.schedule(crew=1).jobs.machine[0] != last
    assert plant.schedule(crew=1, costs=costs).jobs.machine[0] == last


def test_a_shutdown_within_a_period(plant):
    plan = plant.schedule(**SHUTDOWNS, crew=2, shutdown_crew=6)
    inside = plan.jobs[plan.jobs.time == "2025-01-15"]
    assert set(inside.period) == {2} and 2 < len(inside) <= 6
    assert plan.jobs[plan.jobs.period != 2].period.value_counts().max() <= 2
    job = inside[inside.due > "2025-01-20"].iloc[0]
    days = (date.fromisoformat(job.due) - date(2025, 1, 15)).days
    words = f"brought forward to the shutdown of 2025-01-15: {days} days of life given up"
    assert job.why == f"{words}, one outage saved"


def test_a_shutdown_today_counts_in_any_time_zone(plant):
    late = pd.Timedelta(hours=18)
    zoned = {
        "data": plant.readings.assign(date=(plant.readings.date + late).dt.tz_localize("EST5EDT")),
        "failures": plant.orders.assign(date=(plant.orders.date + late).dt.tz_localize("EST5EDT")),
    }
    times = ["2024-12-30", "2025-03-17"]
    plan = plant.schedule(**zoned, time_zone="EST5EDT", shutdowns=times, outage_cost=200)
    # The second is after the change to daylight saving.
    assert {each.period: each.shutdown for each in plan.load if each.shutdown} == {
        0: times[0],
        11: times[1],
    }


def test_pooled_spares(plant):
    site = {"stock": {"seal": 1}, "lead_time": {"seal": "20d"}, "deliveries": "seal:1=2025-01-07"}
    plan = plant.schedule(**site, safety_stock={"seal": 0})
    used = plan.jobs[plan.jobs.component == "seal"].period
    assert (used < 2).sum() <= 1 and (used < 3).sum() <= 2
    assert set(plan.orders.component) == {"seal"} and plan.orders.arrives[0] == "2025-01-20"
    for period in range(3, 12):
        arrived = plan.orders.quantity[plan.orders.period + 3 <= period].sum()
        assert (used <= period).sum() <= 2 + arrived
    assert "no_lead_time" in codes(plant.schedule(stock=1))


def test_pinned_and_forbidden_jobs(plant, free):
    first, second = free.jobs.drop_duplicates("machine").iloc[:2].itertuples()
    pin = {f"{first.component}:{first.machine.lower()}": date(2025, 5, 1), "P20": "2024-01-01"}
    plan = plant.schedule(pin=pin, forbid=second.machine)
    job = plan.jobs.set_index(["machine", "component"]).loc[first.machine, first.component]
    assert (job.time, job.period, job.reason) == ("2025-05-01", 17, "pinned")
    assert second.machine not in set(plan.jobs.machine) and "pins_past" in codes(plan)
    assert {first.machine, second.machine} == set(plan.at_risk.machine)
    moved = plant.schedule(forbid={second.machine: "now"}).jobs
    assert 0 not in set(moved.period[moved.machine == second.machine])


def test_a_unit_that_is_set_apart_stays_visible_and_can_be_pinned(plant):
    readings = plant.readings.query("machine != 'P07' or date < '2024-12-01'")
    orders = plant.orders.query("machine != 'P07' or date < '2024-11-25'")
    plan = plant.schedule(readings, orders)
    assert set(plan.set_apart.machine) == {"P07"} and "P07" not in set(plan.jobs.machine)
    assert "P07" in set(plant.schedule(readings, orders, pin="P07=now").jobs.machine)


@pytest.mark.parametrize(
    ("site", "message"),
    [
        ({"crew": -1}, "--crew is -1"),
        ({"crew": 1.5}, "--crew is 1.5"),
        ({"setup_cost": float("nan")}, "--setup-cost is nan"),
        ({"shutdowns": ["soon"]}, "--shutdowns: 'soon' is not a time"),
        ({"shutdown_crew": 4}, "Give their times"),
        ({"stock": {"seel": 1}}, "Did you mean 'seal'"),
        ({"stock": -1}, "whole number of spares"),
        ({"deliveries": "2=2025-01-07"}, "as in bearing:2="),
        ({"pin": "P99=now"}, "no unit 'P99'"),
        ({"pin": "P01"}, "needs a time"),
        ({"pin": "P01=now", "crew": 1}, "2 jobs are pinned .* can do 1"),
        ({"pin": "P01=now", "forbid": "seal:P01"}, "also forbidden"),
        ({"pin": ["P01=now", "seal:P01=2025-02-01"]}, "another time"),
        ({"pin": "P01=now", "stock": 0}, "only 0 can be there"),
        ({"replay": True, "shutdowns": "2025-02-01"}, "one shutdown shows none"),
    ],
)
def test_impossible_input(plant, site, message):
    with pytest.raises(InputError, match=message):
        plant.schedule(**site)


def test_the_command_writes_every_format(plant, cli):
    name = "=P01;a,b"
    for file, frame in (("readings.csv", plant.readings), ("orders.csv", plant.orders)):
        frame.replace({"machine": {"P01": name}}).to_csv(file, index=False)
    site = FORMATS / "3" / "site.toml"
    command = ["schedule", plant.bundle, "readings.csv", "--failures", "orders.csv", "--site", site]
    command += ["--pin", f"seal:{name}=now", "--crew", 2]
    status, out, _ = cli(*command, "--json", "--ics", "plan.ics")
    plan = json.loads(out)
    assert status == 0 and [each["capacity"] for each in plan["load"][:3]] == [2, 2, 8]
    events = Calendar.from_ical(Path("plan.ics").read_bytes()).walk("VEVENT")
    assert len({each["UID"] for each in events}) == len(plan["jobs"]) + len(plan["orders"])
    starts = {str(each["SUMMARY"]): each.decoded("DTSTART") for each in events}
    assert starts[f"Replace seal of {name}"] == date(2024, 12, 30)
    table = pd.read_csv(io.StringIO(cli(*command, "--csv")[1]))
    assert (table.action == "replace").sum() == len(plan["jobs"])
    assert f"'{name}" in set(table.machine)
    assert "pinned by the planner" in cli(*command)[1]
    assert cli(*command, "--ics", "orders.csv")[0] == 2


def test_bundles_of_earlier_releases_and_times_that_are_ages(tmp_path):
    fleet = pd.read_csv(FORMATS / "2" / "fleet.csv")
    left = fleet.groupby("unit").time.transform("max") - fleet.time
    today = fleet[left > 3 * fleet.unit]
    for name in ("age", "blend", "gnb"):
        plan = pdmopt.schedule(FORMATS / "2" / f"{name}.pdm", today, crew=1, stock=9)
        assert len(plan.jobs) and plan.jobs.period.is_unique and "times_from_now" in codes(plan)
        assert (plan.jobs.time == plan.interval * plan.jobs.period).all()
    # This rule runs to failure, so a shutdown saves it no outage.
    site = {"shutdowns": [0, 200], "outage_cost": 500, "periods": 20}
    assert pdmopt.schedule(FORMATS / "2" / "alarm.pdm", today, **site).jobs.empty
    with pytest.raises(InputError, match="holds no lives to replay"):
        pdmopt.schedule(FORMATS / "2" / "blend.pdm", today, replay=True)
    with pytest.raises(InputError, match="--ics needs dates"):
        pdmopt.schedule(FORMATS / "2" / "blend.pdm", today, ics=tmp_path / "plan.ics")
    with pytest.raises(InputError, match="format version 1"):
        pdmopt.schedule(FORMATS / "1" / "kernel.pdm", FORMATS / "1" / "fleet.csv")
