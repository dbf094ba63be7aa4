"""Lives from logs of failures and replacements. Expected values are by hand."""

import json
from dataclasses import asdict

import numpy as np
import pytest

from pdmopt.errors import InputError
from pdmopt.fleet.synthetic import synthetic_plant
from pdmopt.options.reading import ReadOptions
from pdmopt.studies.files import read_study_file
from tests.records.plants import DAY, days_of, lives, log, records, telemetry, today


def test_a_flag_and_a_log_give_the_plants_own_lives():
    readings, orders = synthetic_plant(6, days=500, seed=1)
    by_log = records(readings, failures=orders)
    expected = []
    for machine, own in orders.groupby("machine"):
        born = days_of(own.date, "2023-01-01")
        ends = [*born[1:], 499]
        kinds = [*own.type[1:].map({"failure": "failed", "planned": "replaced"}), "running"]
        entries = [-born[0]] + [0] * len(born)
        expected += [
            (machine, entry, end - start, kind)
            for start, end, kind, entry in zip(born, ends, kinds, entries, strict=False)
        ]
    assert [(unit[:2], *rest) for unit, *rest in lives(by_log)] == expected
    assert {kind for *_, kind in expected} == {"failed", "replaced", "running"}
    assert (by_log.fleet.timeline.n_rows, by_log.warnings) == (3000, ())

    inside = orders[orders.date >= "2023-01-01"]
    flagged = readings.merge(inside.rename(columns={"type": "event"}), how="left")
    two_logs = {
        "failures": inside[inside.type == "failure"].drop(columns="type"),
        "replacements": inside.drop(columns="type").sample(frac=1, random_state=0),
    }
    by_flag = records(flagged.sample(frac=1, random_state=0))
    assert by_flag.fleet.digest == records(readings, **two_logs).fleet.digest
    assert (~by_flag.fleet.timeline.age_known).sum() == 6
    assert records(flagged, from_new=True).fleet.timeline.entry.max() == 0


@pytest.mark.parametrize(("shift", "next_life"), [(0, 59), (0.25, 58.75), (2, 57), (-0.5, 59)])
def test_an_entry_in_both_logs_is_one_failure(shift, next_life):
    reading = records(
        telemetry(A=range(100)), failures=log(A=[40]), replacements=log(A=[-10, 40 + shift])
    )
    assert lives(reading) == [("A#1", 10, 50, "failed"), ("A#2", 0, next_life, "running")]


def test_a_replacement_ends_the_downtime_and_a_later_one_a_life():
    readings = telemetry(A=[*range(41), *range(60, 100)], B=range(100))
    reading = records(readings, failures=log(A=[40], B=[40]), replacements=log(A=[59], B=[59]))
    assert [life[2:] for life in lives(reading)] == [
        *[(40, "failed"), (40, "running")],
        *[(40, "failed"), (19, "replaced"), (40, "running")],
    ]


def test_an_early_failure_after_a_repair_is_a_life_of_its_own():
    both = log(A=[40, 42])
    reading = records(telemetry(A=range(200)), failures=both, replacements=both)
    assert [life[2] for life in lives(reading)] == [40, 2, 157]


def test_a_life_without_a_reading_keeps_its_length():
    reading = records(telemetry(A=range(0, 100, 10)), failures=log(A=[42, 47]))
    assert [life[2:] for life in lives(reading)] == [(42, "failed"), (5, "failed"), (43, "running")]
    line = reading.fleet.timeline
    assert line.time[line.offsets[1] : line.offsets[2]].tolist() == [5]
    np.testing.assert_array_equal(reading.fleet.readings[4:7, 0], [40, np.nan, 50])
    assert "no reading in 1 life of 'A'" in reading.warnings[0]


def test_entries_after_the_readings():
    readings = telemetry(A=range(100), B=range(100), C=range(100), D=range(60))
    reading = records(readings, failures=log(A=[100], B=[130], D=[68, 90], Z=[5, 9]))
    # The log reaches day 100, so it shows that B and C lived until then. D fell silent.
    expected = [(100, "failed"), (100, "running"), (100, "running"), (68, "failed")]
    assert [life[2:] for life in lives(reading)] == expected
    strangers, late = reading.warnings
    assert "2 entries match no machine" in strangers and "'Z', first row" in strangers
    assert "Left out 2 log entries" in late and "'B' at 2024-05-10, 'D' at 2024-03-31" in late


def test_a_log_of_dates_keeps_that_days_wreck_out_of_both_lives():
    reading = records(telemetry(A=np.arange(0, 20, 0.25)), failures=log(A=[10]))
    values = reading.fleet.readings.ravel()
    assert values[(values > 9.5) & (values < 11.5)].tolist() == [9.75, 10, 11, 11.25]
    assert [life[2] for life in lives(reading)] == [10, 9.75]


def test_components():
    readings = telemetry(A=range(100))
    failures = log(A=[20, 50]).assign(failure=["seal", "Bearing"])
    changes = log(A=[20, 50, 70, 80]).assign(comp=["seal", "bearing", "seal", "bearing"])
    logs = {"failures": failures, "replacements": changes}
    reading = records(readings, component="bearing", **logs)
    assert [life[2:] for life in lives(reading)] == [
        (50, "failed"),
        (30, "replaced"),
        (19, "running"),
    ]
    assert lives(today(readings, reading, failures=failures[:1], replacements=changes))[0][2:] == (
        50,
        "replaced",
    )
    with pytest.raises(InputError, match=r"several components.*--component bearing.*--drop comp"):
        records(readings, **logs)
    assert len(lives(records(readings, drop="comp", **logs))) == 5
    with pytest.raises(InputError, match="Did you mean 'bearing'"):
        records(readings, component="baering", **logs)
    with pytest.raises(InputError, match="for the component 'bearing'"):
        today(readings, reading, component="seal", **logs)


def test_types_of_work_orders():
    readings = telemetry(A=range(100))
    orders = log(A=[20, 50, 70]).assign(order_type=["CM", "Inspection", "PM"], action="replaced")
    with pytest.raises(InputError, match="--failure-value and --replaced-value"):
        records(readings, failures=orders)
    reading = records(readings, failures=orders, failure_value="CM", replaced_value="PM")
    assert [life[2:] for life in lives(reading)] == [
        (20, "failed"),
        (50, "replaced"),
        (29, "running"),
    ]
    assert "1 log entry of another type" in " ".join(reading.notes)


def test_a_log_with_its_own_names_and_spellings(save):
    text = "WO;Tag No;Raised;Closed\n1;a;02.02.2024;03.02.2024\n2;a;;\n"
    readings = telemetry(A=range(100))
    readings["date"] = readings.date.dt.strftime("%d.%m.%Y")
    with pytest.raises(InputError, match=r"'Raised', 'Closed'.*--log-time-col"):
        records(readings, failures=save(text))
    reading = records(readings, failures=save(text), log_time_col="raised")
    assert lives(reading)[0][2:] == (32, "failed")
    assert "1 log entry without a time" in reading.warnings[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"failures": log(X=[5])}, "No entry .* matches a machine.*'X'.*'A'"),
        ({"failures": log(A=[5]).assign(date=5)}, "must hold dates"),
        ({"failures": "nowhere.csv"}, "--failures: nowhere.csv does not exist"),
        ({"failures": 5}, "--failures: Give a path"),
        ({"component": "seal"}, "--component applies only to logs"),
        ({"failure_value": "trip"}, "--failure-value trip: there is no such word"),
        ({"installed_col": "fitted"}, "--installed-col fitted: .* no such column"),
    ],
)
def test_flags_that_cannot_work_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        records(telemetry(A=range(9), B=range(9)), **options)


def test_todays_logs_give_ages_and_renewals():
    history = telemetry(A=range(200), B=range(200))
    study = records(history, failures=log(A=[50, 110, 160], B=[70, 140]))
    window = telemetry(A=range(190, 200), B=range(190, 200))
    reading = today(window, study, failures=log(A=[160], B=[140, 205, 230]))
    assert lives(reading) == [("A", 30, 39, "running"), ("B", 50, 65, "failed")]
    assert reading.renewed == {"B": reading.clock.origins[1] + 90 * DAY}
    assert "Give today's too: --failures failures.parquet" in today(window, study).warnings[0]
    with pytest.raises(InputError, match="Give today's too: --failures"):
        today(history, study)
    assert today(history, study, failures=log(A=[1])[:0]).warnings == ()


def test_a_machine_that_dies_for_good_is_not_renewed():
    readings, failures = telemetry(A=range(50), B=range(99)), log(A=[49])
    assert today(readings, records(readings, failures=failures), failures=failures).renewed == {}


def test_a_study_file_finds_its_tables_and_a_plan_can_store_them(save):
    save(log(A=[4]).to_csv(index=False), "plant/log.csv")
    path = save('failures = "log.csv"\nfailure-value = [2, "trip"]', "plant/study.toml")
    options = ReadOptions.check(read_study_file(path)[1] | {"join": log(A=[1])})
    assert (options.failures, options.failure_value) == (
        (path.with_name("log.csv"),),
        ("2", "trip"),
    )
    stored = json.loads(json.dumps(asdict(options.stored_reading)))
    assert (stored["failures"], stored["join"]) == (["log.csv"], ["join.parquet"])
