"""A maintenance system's own export gives the lives that a hand-cut log gives."""

import shlex

import numpy as np
import pandas as pd
import pytest

from pdmopt.errors import InputError
from pdmopt.fleet.synthetic import synthetic_plant
from pdmopt.records.orders import wording
from pdmopt.records.orders.components import SeveralComponentsError
from pdmopt.studies.inspection import examine
from tests.records import exports
from tests.records.plants import lives, log, records, telemetry, today


def proposal(source, **options):
    """The keywords that the question proposes."""
    with pytest.raises(InputError) as asked:
        records(source, **options)
    words = shlex.split(str(asked.value).split("If that is right, add: ")[1].splitlines()[0])
    answer = {}
    for flag, value in zip(words[::2], words[1::2], strict=True):
        key = flag[2:].replace("-", "_")
        repeats = key in ("where", "failure_value", "replaced_value")
        answer[key] = [*answer.get(key, ()), value] if repeats else value
    return answer


def codes(reading):
    return [notice.code for notice in reading.notices]


@pytest.fixture(scope="module")
def plant():
    return exports.plant()


@pytest.mark.parametrize("costs", [True, False])
@pytest.mark.parametrize("system", [exports.sap, exports.maximo])
def test_one_question_and_its_answer_give_each_parts_lives(plant, system, costs):
    readings, jobs = plant
    export = system(jobs)
    given = {"failures": export if costs else export.filter(regex="^(?!.*(?i:cost))")}
    given |= {"ids": exports.assets(jobs)} if system is exports.sap else {}
    given |= proposal(readings, **given)
    with pytest.raises(SeveralComponentsError) as several:
        records(readings, **given)
    failed = jobs[jobs.type == "failure"].part.value_counts().to_dict()
    assert {name.lower(): n for name, n in several.value.failures.items()} == failed
    for part in failed:
        study = records(readings, **given | {"component": part})
        assert lives(study) == lives(records(readings, failures=exports.renewals(jobs, part)))
        assert codes(study) == []
        assert sum(kind.count for kind in study.orders.kinds) == len(jobs)
        if costs:
            found = study.orders.costs
            expected = (exports.COSTS[part, "planned"], exports.COSTS[part, "failure"])
            assert (found.cp, found.cc) == expected
        again = today(readings, study, failures=given["failures"])
        assert (again.fleet.digest, codes(again)) == (study.fleet.digest, [])


@pytest.mark.parametrize("columns", [["cost"], []])
def test_routine_work_that_only_a_code_marks(plant, columns):
    readings, jobs = plant
    types = jobs.type.map({"greasing": "PM01", "failure": "PM02", "planned": "PM03"})
    export = jobs[["machine", "date", "part", *columns]].assign(order_type=types).dropna()
    expected = {"failure_value": ["PM02"], "replaced_value": ["PM03"]}
    assert proposal(readings, failures=export) == expected


def test_routine_work_that_only_the_sensors_show():
    readings, jobs = exports.plant(20)
    orders = exports.renewals(jobs, "bearing").query("type == 'failure'")
    greasing = readings.sample(400, random_state=0)[["machine", "date"]].assign(type="PM")
    found = examine(records(readings, failures=pd.concat([orders, greasing])), ())
    (doubt,) = (each for each in found.oddities if each.kind == "not_renewed")
    assert found.ready == "no" and "--where 'type!=PM'" in doubt.fix


def test_saps_field_names_dates_and_currency_in_a_file_with_tabs(plant, save):
    readings, jobs = plant
    names = "AUFNR AUART WERKS TPLNR PLTXT BAUTL KTEXT STTXT ERDAT GSTRI PKOSTEN IKOSTEN"
    export = exports.sap(jobs).set_axis(names.split(), axis=1).assign(PLTXT="Pump")
    export["GSTRI"] = jobs.date.dt.strftime("%Y%m%d").where(jobs.type != "cancelled", "00000000")
    export["ERDAT"] = export.ERDAT.where(jobs.type != "cancelled", "00.00.0000")
    export["IKOSTEN"] = [f"{cost:,}".replace(",", ".") + ",50 €" for cost in jobs.cost]
    twice = pd.concat([export, export]).to_csv(sep="\t", index=False)
    ids = exports.assets(jobs).to_csv(index=False).replace("\n1000,", "\nn/a,", 1)
    given = {"failures": save(twice), "ids": save(ids, "ids.csv"), "component": "seal"}
    given |= proposal(readings, **given | {"component": None})
    study = records(readings, **given)
    assert lives(study) == lives(records(readings, failures=exports.renewals(jobs, "seal")))
    assert (study.orders.costs.cp, study.orders.costs.cc, codes(study)) == (60.5, 400.5, [])


def test_without_the_id_table_the_same_question_asks_for_it(plant):
    readings, jobs = plant
    answer = proposal(readings, failures=exports.sap(jobs))
    with_ids = proposal(readings, failures=exports.sap(jobs), ids=exports.assets(jobs))
    assert answer == with_ids | {"ids": "FILE"}


def test_a_reset_that_another_components_order_explains_is_no_fault():
    readings, jobs = exports.plant(20)
    shared = readings[["machine", "date"]].assign(x=readings.vibration + 1.5 * readings.leakage)
    orders = jobs[jobs.type.isin(["failure", "planned"])]
    for given, expected in ((orders[orders.part == "bearing"], ["resets"]), (orders, [])):
        found = examine(records(shared, failures=given, component="bearing"), ())
        assert [each.kind for each in found.oddities if each.misleads] == expected


ORDERS = log(A=[20, 40, 60, 80]).assign(code=["X1", "x2", "Y, Z", None], shop=[1, 2, 2, 1])


@pytest.mark.parametrize(
    ("where", "ends"),
    [
        ("code=x1", [20]),
        ("Code = X1, X2", [20, 40]),
        ("code=Y, Z", [60]),
        ('code="Y, Z",x1', [20, 60]),
        ("code!=x1,x2", [60, 80]),
        ("code!=", [20, 40, 60]),
        ("code~x,z", [20, 40, 60]),
        ("code!~x", [60, 80]),
        (["code~x", "shop=2"], [40]),
    ],
)
def test_where(where, ends):
    reading = records(telemetry(A=range(100)), failures=ORDERS, where=where)
    assert np.cumsum([life[2] for life in lives(reading)]).tolist() == [*ends, 99]


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("code", "is not a condition"),
        ("code~", "is not a condition"),
        ("cod=x1", "no log has the column 'cod'. Did you mean 'code'"),
        ("code=x11", "no entry has such a value"),
    ],
)
def test_a_where_that_cannot_be_meant_is_refused(where, message):
    with pytest.raises(InputError, match=message):
        records(telemetry(A=range(100)), failures=ORDERS, where=where)


@pytest.mark.parametrize(
    ("text", "renews"),
    [
        ("Replaced DE bearing, cleaned and greased", True),
        ("Bearing seized, no grease", True),
        ("Replace oil seal", True),
        ("Check valve stuck", True),
        ("Lagerwechsel und schmieren", True),
        ("Lack of lubrication", True),
        ("Found during routine inspection", True),
        ("High temp", True),
        ("Temp. repair", False),
        ("Regrease", False),
        ("Oil change", False),
        ("Replace the grease", False),
        ("Checked, no replacement needed", False),
        ("Casing failed, patched", False),
        ("Clean heat exchanger", False),
        ("Ölwechsel", False),
    ],
)
def test_what_a_text_says(text, renews):
    assert (wording.names_renewal(text) or not wording.names_routine_work(text)) == renews


def test_the_part_that_was_only_greased_is_not_renewed():
    text = "Replace seal and grease brg"
    assert (wording.names_part(text, "seal"), wording.names_part(text, "bearing")) == (True, False)
    assert wording.names_part("Replace seal and bearings", "bearing")


def test_routine_work_is_asked_about_in_a_study_and_left_out_today():
    readings = telemetry(A=range(100))
    orders = log(A=[20, 50]).assign(type=["CM", "PM"], text=["new bearing", "grease bearing"])
    assert proposal(readings, failures=orders) == {"where": ["text!=grease bearing"]}
    assert len(lives(records(readings, failures=orders, doubtful_orders="count"))) == 3
    study = records(readings, failures=orders[:1])
    requested = log(A=[90]).assign(type="PM", text="Replace bearing", status="WAPPR")
    now = today(readings, study, failures=pd.concat([orders, requested]))
    assert (lives(now)[-1][2], codes(now)) == (79, ["doubtful_orders"])


def ends(reading):
    return [life[2:] for life in lives(reading)]


def test_planned_work_that_names_no_renewal_is_doubted_whatever_its_words_and_column():
    readings = telemetry(A=range(100))
    texts = ["Bearing replaced", "Bearing worn", "Yearly PM", *(f"Job {n}, rota" for n in "123456")]
    orders = log(A=[20, 50, *range(55, 90, 5)]).assign(type=["CM", *["PM"] * 8], resolution=texts)
    assert proposal(readings, failures=orders) == {"doubtful_orders": "skip"}
    study = records(readings, failures=orders, doubtful_orders="skip")
    assert ends(study) == [(20, "failed"), (30, "replaced"), (49, "running")]
    assert ends(today(readings, study, failures=orders[2:], from_new=True)) == [(99, "running")]


@pytest.mark.parametrize(
    ("columns", "warnings"),
    [
        ({"type": ["CM", "PM"] * 3, "text": ["Bearing replaced", "Age limit reached"] * 3}, []),
        ({"comment": ["poor lubrication", "high temp"] * 3, "cause": ["seal", "belt"] * 3}, []),
        ({"text": ["Bearing seized", "Seal leak"] * 3}, ["several_parts_in_text"]),
        ({"text": ["Replace bearing", "Replace lamp"] * 3}, ["renewals_of_other_parts"]),
        ({"text": ["Noise", "Planned job"] * 3}, ["planned_work_as_failures"]),
    ],
)
def test_a_plain_log_with_remarks_gets_no_question(columns, warnings):
    orders = log(A=range(10, 70, 10)).assign(**columns)
    reading = records(telemetry(A=range(100)), failures=orders)
    assert (len(lives(reading)), codes(reading)) == (7, warnings)


@pytest.mark.parametrize(
    ("column", "cells", "is_asked"),
    [
        ("Planned", ["N", "Y"], False),
        ("Breakdown indicator", ["X", None], False),
        ("Tipo", ["Correctivo", "Preventivo"], True),
        ("Code", ["ZM02", "ZM01"], True),
    ],
)
def test_the_type_under_other_names(column, cells, is_asked):
    readings = telemetry(A=range(100))
    given = {"failures": log(A=[20, 50]).assign(**{column: cells}, cost=[900, 100])}
    given |= proposal(readings, **given) if is_asked else {}
    assert ends(records(readings, **given)) == [(20, "failed"), (30, "replaced"), (49, "running")]


@pytest.mark.parametrize(
    "costs",
    [
        {"Labour cost": 30, "Parts cost": 70, "Cost": 100, "Cost currency": "EUR"},
        {"Total labor cost": 30, "Total parts cost": 70},
        {"Total labor cost": 30, "Downtime cost": 70, "Total cost": 100},
        {"Repair cost": 30, "Downtime cost": 70, "Cost account": 612000},
    ],
)
def test_no_cost_is_counted_twice_or_missed(costs):
    reading = records(telemetry(A=range(100)), failures=log(A=[20]).assign(**costs))
    assert reading.orders.costs.cc == 100


def test_parts_in_any_column_in_the_plural_and_in_lists():
    readings = telemetry(A=range(100))
    items = ["Bearing", "BEARINGS", "Seal", "Seal + Bearing", None, "Bearing"]
    orders = log(A=[10, 30, 40, 60, 70, 90]).assign(item=items)
    assert proposal(readings, failures=orders) == {"component": "all"}
    with pytest.raises(SeveralComponentsError) as several:
        records(readings, failures=orders, component="all")
    assert several.value.failures == {"Bearing": 4, "Seal": 2}
    seal = records(readings, failures=orders, component="seal")
    assert [age for age, _ in ends(seal)] == [40, 20, 39]
    assert codes(seal) == ["entries_without_component"]


def test_an_id_table_without_a_header(save):
    orders = log(**{"CW-1": [10], "CW-2": [20]})
    ids = save("CW-1,A\nCW-2,B\n")
    reading = records(telemetry(A=range(50), B=range(50)), failures=orders, ids=ids)
    assert [age for age, _ in ends(reading)] == [10, 39, 20, 29]


def test_ids_and_parts_as_people_type_them():
    orders = log(**{"a.": [10], "\uff21": [30]}).assign(part=["seal", "\uff33eal."])
    assert [age for age, _ in ends(records(telemetry(A=range(50)), failures=orders))] == [
        10,
        20,
        19,
    ]


def test_components_that_are_read_at_other_times_or_not_at_all():
    bearing = telemetry(A=range(0, 50, 2), B=range(0, 50, 2)).assign(component="bearing")
    seal = telemetry(A=range(1, 50, 2), B=range(1, 50, 2)).assign(component="seal")
    orders = log(A=[5, 25]).assign(part=["bearing", "hose"])
    with pytest.raises(SeveralComponentsError) as several:
        records(pd.concat([bearing, seal]), failures=orders)
    assert list(several.value.failures) == ["bearing", "hose", "seal"]


def test_todays_log_with_none_of_the_studys_types_ends_no_life():
    readings = telemetry(A=range(100))
    orders = log(A=[20, 50, 70]).assign(order_type=["Z1", "Z2", "Z9"])
    study = records(readings, failures=orders, failure_value="Z1", replaced_value="Z2")
    assert len(lives(today(readings, study, failures=orders[2:], from_new=True))) == 1


def test_a_replacement_of_an_unnamed_type_is_not_dropped_silently():
    orders = log(A=[20, 50]).assign(order_type=["Z1", "Z2"], activity="replace")
    reading = records(telemetry(A=range(100)), failures=orders, failure_value="Z1")
    assert codes(reading) == ["renewals_left_out"]


def test_numbers_in_the_id_table_are_never_taken_as_the_machines_own():
    readings = telemetry(**{"1": range(100), "2": range(100), "3": range(100)})
    orders = log(**{"0002": [10], "3": [20], "1": [30]}).rename(columns={"machine": "Equipment"})
    ids = pd.DataFrame({"machine": [1, 2], "EQUNR": [2, 3]})
    reading = records(readings, failures=orders, ids=ids)
    assert [life[::2] for life in lives(reading) if life[3] == "failed"] == [
        ("1#1", 10),
        ("2#1", 20),
    ]
    assert (codes(reading), reading.orders.ids) == (
        ["unmatched_log_entries"],
        {"1": "0002", "2": "3"},
    )
    with pytest.raises(InputError, match="'2' stands for both '1' and '2'"):
        records(readings, failures=orders, ids=ids.assign(EQUNR=2))


def test_readings_with_a_component_column():
    bearing = telemetry(A=range(50), B=range(50)).assign(component="bearing")
    seal = bearing.assign(component="Seal", x=-bearing.x, failed=bearing.x == 30)
    readings = pd.concat([bearing.assign(failed=bearing.x == 10), seal])
    with pytest.raises(SeveralComponentsError) as several:
        records(readings)
    assert list(several.value.failures) == ["bearing", "Seal"]
    study = records(readings, component="seal")
    assert [life[2] for life in lives(study)] == [30, 19, 30, 19]
    assert (study.fleet.sensors, study.fleet.readings.min()) == (("x",), -49)
    assert today(readings, study).fleet.digest == study.fleet.digest
    orders = log(A=[5, 25]).assign(part=["bearing", "seal"])
    logged = records(readings.drop(columns="failed"), failures=orders, component="seal")
    assert [life[2] for life in lives(logged)] == [25, 24, 49]


def test_a_component_that_never_failed_gets_none_of_the_others_failures():
    logs = {"failures": log(A=[20, 40]).assign(what=["seal", "bearing"])}
    logs["replacements"] = log(A=[20, 40, 70]).assign(part=["seal", "bearing", "hose"])
    with pytest.raises(SeveralComponentsError) as several:
        records(telemetry(A=range(100)), **logs)
    assert several.value.failures == {"bearing": 1, "hose": 0, "seal": 1}
    hose = records(telemetry(A=range(100)), component="hose", **logs)
    assert [life[2:] for life in lives(hose)] == [(70, "replaced"), (29, "running")]


def test_a_part_type_for_each_machine_stays_a_sensor():
    readings = telemetry(A=range(9), B=range(9))
    reading = records(readings.assign(part=readings.machine.map({"A": "steel", "B": "brass"})))
    assert reading.fleet.timeline.n_units == 2 and "part=steel" in reading.fleet.sensors


@pytest.mark.parametrize("seed", range(3))
def test_a_log_that_lacks_a_period_or_a_machine(seed):
    readings, orders = synthetic_plant(30, seed=seed)
    cuts = {
        (): orders,
        ("log_lacks_period",): orders[orders.date > "2023-10-01"],
        ("log_lacks_machines",): orders[orders.machine != "P07"],
    }
    for expected, cut in cuts.items():
        assert tuple(codes(records(readings, failures=cut))) == expected
    assert codes(records(readings, failures=orders[orders.date < "2024-05"])) == [
        "log_lacks_period"
    ]


def test_parts_that_went_in_together_leave_no_gap_in_the_log():
    rng = np.random.default_rng(0)
    days = {f"M{i}": np.cumsum(rng.normal(200, 10, 3)).round() for i in range(30)}
    readings = telemetry(**dict.fromkeys(days, range(0, 760, 5)))
    assert codes(records(readings, failures=log(**days))) == []
    # One early failure is no measure of how long parts last.
    days = {machine: [0, own[0] if machine != "M0" else 15] for machine, own in days.items()}
    readings = telemetry(**{machine: range(1, int(own[1]) + 1) for machine, own in days.items()})
    assert codes(records(readings, failures=log(**days))) == []


def test_todays_log_with_other_columns_than_the_studys():
    readings = telemetry(A=range(30))
    orders = log(A=[9, 19]).assign(type=["failure", "planned"])
    study = records(readings, failures=orders)
    assert "no_type_column" in codes(today(readings, study, failures=orders.drop(columns="type")))
    remarked = today(readings, study, failures=orders.assign(remarks=["checked", ""]))
    assert lives(remarked) == lives(study) and not codes(remarked)
