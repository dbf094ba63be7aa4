"""Lives from the marks, times and levels in the readings. Expected values are by hand."""

import numpy as np
import pandas as pd
import pytest

from pdmopt.errors import InputError
from tests.records.plants import dated, lives, log, records, telemetry, today

NAN = None


def marked(*marks, name="event", **columns):
    times = np.arange(1, len(marks) + 1)
    return pd.DataFrame({"unit": "A", "time": times, "x": times * 1.5, name: marks} | columns)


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
    assert "3 lives of 1 machine." in words.notes[-1]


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
    assert "only give the age of its part: 'A' at 100, 'A' at 460." in " ".join(reading.notes)


def test_ages_that_start_late_are_late_entry_and_dates_cannot_tell():
    starts = {"new": 1, "old": 80, "older": 120}
    table = pd.concat(marked(0, 0, 1, unit=u, time=t + np.arange(3)) for u, t in starts.items())
    assert [life[1:3] for life in lives(records(table))] == [(0, 3), (80, 82), (120, 122)]
    for reading in (records(dated(table)), records(table, time_origin="first")):
        assert [life[1:3] for life in lives(reading)] == [(NAN, 2)] * 3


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
