"""Several lives for each machine, from marks and from logs. Expected values are by hand."""

import json
from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest

from pdmopt.errors import InputError
from pdmopt.fleet.synthetic import synthetic_plant
from pdmopt.options.reading import ReadOptions
from pdmopt.studies.files import read_study_file
from tests.reading.plants import DAY, dated, days_of, lives, log, records, telemetry, today

NAN = None


def marked(*marks, name="event", **columns):
    times = np.arange(1, len(marks) + 1)
    return pd.DataFrame({"unit": "A", "time": times, "x": times * 1.5, name: marks} | columns)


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


@pytest.mark.parametrize(
    ("marks", "options"),
    [
        (["NORMAL", "BROKEN", "RECOVERING", "RECOVERING"], {}),
        (["NORMAL", "BROKEN", "BROKEN", "RECOVERING"], {"failure_value": "broken"}),
        (["run", "TRIP", "fix", "fix"], {"failure_value": "trip", "repair_value": "FIX"}),
        ([1, 2, 2, 2], {"failure_value": 2}),
    ],
)
def test_status_words_split_lives_and_repairs_belong_to_none(marks, options):
    up = marks[0]
    reading = records(marked(up, up, *marks[1:], up, up, name="machine_status"), **options)
    assert lives(reading) == [("A#1", 0, 3, "failed"), ("A#2", 0, 2, "running")]
    assert reading.fleet.sensors == ("x",)
    assert (reading.fleet.readings.ravel() / 1.5).tolist() == [1, 2, 3, 6, 7]
    again = today(marked(up, up, *marks[1:], up, name="machine_status"), reading)
    assert lives(again)[-1] == ("A#2", 0, 1, "running")


def test_three_endings_in_words_or_in_two_flags():
    words = records(marked("", "replaced", "", "", "failed", ""))
    flags = records(marked(0, 0, 0, 0, 1, 0, name="failed", replaced=[0, 1, 0, 0, 0, 0]))
    expected = [("A#1", 0, 2, "replaced"), ("A#2", 0, 3, "failed"), ("A#3", 0, 1, "running")]
    assert lives(words) == lives(flags) == expected
    assert "3 lives of 1 machines, of which 1 failed and 1 were replaced" in words.notes[-1]


@pytest.mark.parametrize(
    ("marks", "end"), [([1, 1, 1, 1], 4), ([0, 0, 0, 1], 4), ([0, 0, 1, 1], 3), ([1, NAN] * 2, 4)]
)
def test_labels_of_one_complete_life_stay_one_plain_life(marks, end):
    fleet = records(marked(*marks, name="failure")).fleet
    assert fleet.timeline.is_plain
    assert fleet.digest == records(marked(*marks).drop(columns="event")[:end]).fleet.digest


def test_a_record_that_starts_under_repair_starts_with_a_new_life():
    table = marked("broken", "recovering", "ok", "ok", "broken", name="state")
    assert lives(records(dated(table))) == [("A", 0, 3, "failed")]


def test_life_ids_never_clash_with_a_machine():
    table = pd.concat([marked(0, 1, 0), marked(0, 1).assign(unit="A#2")])
    line = records(table).fleet.timeline
    assert (line.units, line.machines) == (("A##1", "A##2", "A#2"), ("A", "A", "A#2"))


def test_ages_that_start_again():
    table = marked(0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, time=[2, 3, 4, 5, 1, 2, 3, 1, 2, 3, 4])
    expected = [("A#1", 0, 5, "failed"), ("A#2", 0, 3, "replaced"), ("A#3", 0, 4, "running")]
    assert lives(records(table)) == expected
    assert lives(today(table[4:].drop(columns="event"), records(table)))[-1][2:] == (4, "running")
    with pytest.raises(InputError, match=r"starts again on row \d+.*Add a column 'event'"):
        records(table.drop(columns="event"))
    with pytest.raises(InputError, match="starts again with each life"):
        records(table, failures=pd.DataFrame({"unit": ["A"], "time": [3]}))


def test_rows_out_of_order_or_exported_twice_are_no_new_life():
    table = marked(*[0] * 11, 1)
    for other in (pd.concat([table[6:], table[:6]]), pd.concat([table, table]), table[::-1]):
        assert lives(records(other)) == [("A", 0, 12, "failed")]


def test_running_hours_do_not_tell_the_first_parts_age():
    table = marked(*[0] * 10, time=np.arange(500, 600, 10)).drop(columns="event")
    failures = pd.DataFrame({"unit": "A", "hours": [525, 570]})
    later = [("A#2", 0, 45, "failed"), ("A#3", 0, 20, "running")]
    assert lives(records(table, failures=failures)) == [("A#1", NAN, 25, "failed"), *later]
    assert lives(records(table, failures=failures, time_origin="zero"))[0][1:3] == (500, 525)
    earlier = pd.DataFrame({"unit": "A", "hours": [100, 460]})
    reading = records(table, failures=failures, replacements=earlier)
    assert lives(reading) == [("A#1", 40, 65, "failed"), *later]
    assert "2 entries lie before their machine's readings ('A' at 100, " in " ".join(reading.notes)


def test_ages_that_start_late_are_late_entry_and_dates_cannot_tell():
    starts = {"new": 1, "old": 80, "older": 120}
    table = pd.concat(marked(0, 0, 1, unit=u, time=t + np.arange(3)) for u, t in starts.items())
    assert [life[1:3] for life in lives(records(table))] == [(0, 3), (80, 82), (120, 122)]
    for reading in (records(dated(table)), records(table, time_origin="first")):
        assert [life[1:3] for life in lives(reading)] == [(NAN, 2)] * 3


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
    assert "1 lives of 'A' have no reading" in reading.warnings[0]


def test_entries_after_the_readings():
    readings = telemetry(A=range(100), B=range(100), C=range(100), D=range(60))
    reading = records(readings, failures=log(A=[100], B=[130], D=[68, 90], Z=[5, 9]))
    # The log reaches day 100, so it shows that B and C lived until then. D fell silent.
    expected = [(100, "failed"), (100, "running"), (100, "running"), (68, "failed")]
    assert [life[2:] for life in lives(reading)] == expected
    strangers, late = reading.warnings
    assert "2 entries match no machine" in strangers and "'Z', first row" in strangers
    assert "2 log entries lie after" in late and "'B' at 2024-05-10, 'D' at 2024-03-31" in late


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
    assert "1 entries are of another type" in " ".join(reading.notes)


def test_a_log_with_its_own_names_and_spellings(save):
    text = "WO;Tag No;Raised;Closed\n1;a;02.02.2024;03.02.2024\n2;a;;\n"
    readings = telemetry(A=range(100))
    readings["date"] = readings.date.dt.strftime("%d.%m.%Y")
    with pytest.raises(InputError, match=r"'Raised', 'Closed'.*--log-time-col"):
        records(readings, failures=save(text))
    reading = records(readings, failures=save(text), log_time_col="raised")
    assert lives(reading)[0][2:] == (32, "failed")
    assert "1 entries have no time" in reading.warnings[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"failures": log(X=[5])}, "No entry .* matches a machine.*'X'.*'A'"),
        ({"failures": log(A=[5]).assign(date=5)}, "must hold dates"),
        ({"failures": "nowhere.csv"}, "--failures: nowhere.csv does not exist"),
        ({"failures": 5}, "--failures: Give a path"),
        ({"component": "seal"}, "--component is about logs"),
        ({"failure_value": "trip"}, "--failure-value trip: there is no such word"),
        ({"installed_col": "fitted"}, "--installed-col fitted: .* no such column"),
    ],
)
def test_flags_that_cannot_work_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        records(telemetry(A=range(9), B=range(9)), **options)


def test_installation_dates():
    table = telemetry(A=range(10), B=range(10)).assign(failed=0)
    since = np.array([-50] * 6 + [6] * 4 + [0] * 10)
    table["install_date"] = table.date.min() + pd.to_timedelta(since, unit="D")
    assert "--installed-col install_date" in records(table).notes[-1]
    expected = [("A#1", 50, 56, "replaced"), ("A#2", 0, 3, "running"), ("B", 0, 9, "running")]
    reading = records(table, installed_col="install_date")
    assert lives(reading) == lives(today(table, reading)) == expected
    assert reading.fleet.timeline.time[5:8].tolist() == [55, 0, 1]
    table.loc[5, "failed"] = 1
    assert lives(records(table, installed_col="install_date"))[0] == ("A#1", 50, 55, "failed")
    with pytest.raises(InputError, match="nothing says which failed"):
        records(table.drop(columns="failed"), installed_col="install_date")

    assets = log(A=[-30], B=[-70]).rename(columns={"date": "fitted"})
    window = telemetry(A=range(10), B=range(10))
    plain = records(window)
    for reading in (
        records(window, join=assets, installed_col="fitted"),
        today(window, plain, join=assets, installed_col="fitted"),
    ):
        assert reading.fleet.timeline.entry.tolist() == [30, 70]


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


def test_one_machine_needs_no_unit_column():
    table = dated(marked(0, 1, 0, 0, 1)).drop(columns="unit")
    assert [life[2] for life in lives(records(table))] == [1, 3]
    with pytest.raises(InputError, match="--unit-col"):
        records(pd.concat([table, table.assign(x=0)]))


def test_a_level_ends_a_life_once():
    table = pd.concat(
        [
            marked(1, 5, 10.1, 9.9, 12, name="drift"),
            marked(1, 2, 3, 4, 10, name="drift", unit="B"),
        ]
    )
    reading = records(table, fails_at="Drift >= 10.1", drop="drift")
    assert lives(reading) == [("A", 0, 3, "failed"), ("B", 0, 5, "running")]
    assert lives(today(table, reading)) == lives(reading)
    assert reading.warnings == ()
    assert [life[2] for life in lives(records(table, fails_at="drift>10.1"))] == [5, 5]
    falling = records(table.assign(drift=-table.drift), fails_at="drift<=-4")
    assert [life[2:] for life in lives(falling)] == [(2, "failed"), (4, "failed")]
    reset = marked(1, 6, 11, 1, 5, 12, name="drift")
    assert "--replacements" in records(reset, fails_at="drift>=10").warnings[0]
    changed = pd.DataFrame({"unit": ["A"], "time": [3]})
    twice = records(reset, fails_at="drift>=10", replacements=changed)
    assert [life[2:] for life in lives(twice)] == [(3, "failed"), (3, "failed")]


def test_a_remaining_life_that_ends_above_zero():
    table = pd.concat([marked(9, 8, 7, name="RUL"), marked(5, 4, 3, 2, name="RUL", unit="B")])
    expected = [("A", 0, 10, "failed"), ("B", 0, 6, "failed")]
    guessed, told = records(table), records(table, rul_col="rul")
    assert lives(guessed) == lives(told) == expected
    assert guessed.fleet.sensors == told.fleet.sensors == ("x",)
    assert ("--rul-col RUL" in guessed.warnings[0], told.warnings) == (True, ())
    assert not today(table, told).fleet.timeline.failed.any()
    for unclear in (table.rename(columns={"RUL": "left"}), table.assign(RUL=24 * table.RUL)):
        with pytest.raises(InputError, match=r"counts down.*--rul-col.*--drop"):
            records(unclear)
    assert [life[2] for life in lives(records(table, drop="RUL"))] == [3, 4]
    assert lives(records(marked(3, 2, 1, name="RUL"))) == [("A", 0, 3, "failed")]


@pytest.mark.parametrize(
    ("column", "options"),
    [
        ({"left": [2, 2, 1, 0, 2, 1, 0, NAN]}, {"rul_col": "left"}),
        ({"failure_time": [4, 4, 4, 4, 7, 7, 7, NAN]}, {}),
    ],
)
def test_each_row_may_state_the_next_failure(column, options):
    table = marked(*[0] * 8, **column).drop(columns="event")
    expected = [(4, "failed"), (3, "failed"), (1, "running")]
    assert [life[2:] for life in lives(records(table, **options))] == expected


def test_todays_few_dates_follow_the_studys_order_and_flags(save):
    text = "unit,date,x,event\nA,12/01/2024,1,oil\nA,{}/2024,2,\nA,{}/2024,4,\n"
    study = records(save(text.format("13/01", "13/01")), drop="event", duplicates="mean")
    reading = today(save(text.format("01/02", "01/02")), study)
    assert reading.fleet.timeline.time.tolist() == [0, 20]
    assert reading.fleet.readings.ravel().tolist() == [1, 3]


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
