"""What the columns of a table mean."""

import numpy as np
import pandas as pd
import pytest

from pdmopt.errors import InputError, PdmoptWarning
from pdmopt.options.reading import ReadOptions
from pdmopt.records.durations import parse_duration
from pdmopt.records.reader import read_like
from pdmopt.records.results.spare_orders import read_orders
from pdmopt.records.summary import summarize


def one_unit(*times):
    return "unit,time,x\n" + "".join(f'A,"{time}",1\n' for time in times)


def test_ids_are_text_in_natural_order(read):
    text = "unit,time,x\nP10,1,0\nP2,1,0\n10,1,0\n2.0,1,0\n007,1,0\nNA,1,0\n1E5,1,0\n"
    assert read(text).fleet.timeline.units == ("1E5", "2", "007", "10", "NA", "P2", "P10")


def test_ids_that_differ_only_in_case_stay_apart_with_a_warning(read):
    reading = read("unit,time,x\nP1,1,0\np1,1,0\n")
    assert reading.fleet.timeline.units == ("P1", "p1")
    assert "'P1' and 'p1' differ only in case" in reading.warnings[0]


def test_usual_names_are_recognised_and_reported(read):
    reading = read("Machine ID,Cycles (n),x\n1,1,0\n")
    assert reading.notes[0] == "Unit: column 'Machine ID'. Time: column 'Cycles (n)'."


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("machine,asset,time,x\n1,1,1,0\n", {}, "'machine', 'asset'.*--unit-col"),
        ("unit,date,cycle,x\n1,2024-01-01,1,0\n", {}, "'date', 'cycle'.*--time-col"),
        ("unit,a,x\n1,1,0\n", {}, "--time-col"),
        ("unit,time\n1,1\n", {}, "no sensor"),
        ("unit,time,vib\n1,1,0\n", {"drop": ["vibe"]}, "--drop vibe.*Did you mean 'vib'"),
        ("unit,time,x\n1,1,0\n,2,0\n", {}, "'unit' is empty on line 3"),
        ("unit,time,x\n1,1,0\n1,,0\n", {}, "no time on line 3"),
        ("unit,time,x,event\n1,1,0,oil change\n", {}, "'oil change' on line 2.*--drop event"),
        ("unit,time,x,failed,censored\n1,1,0,1,0\n", {}, "--event-col"),
        ("unit,time,x,failure_time\n1,1,0,5\n1,2,0,6\n", {}, "'5' on line 2.*'6' on line 3"),
        ("unit,time,x,failure_time\n1,3,0,2\n", {}, "before its first reading"),
        (one_unit(-2, -1), {}, "negative.*--time-origin first"),
        (one_unit(1700000000, 1700003600), {}, "timestamps.*--time-origin first"),
        (one_unit("01/02/2024", "02/02/2024"), {}, "01/02/2024.*--date-order"),
        (one_unit("13/02/2024", "02/14/2024"), {}, "mixes"),
        (one_unit("24-01-05", "24-01-06"), {}, "year may come first"),
        (one_unit("2024-02-28", "2024-02-30"), {}, "'2024-02-30' on line 3"),
        (one_unit("10:00", "11:00"), {}, "times of day"),
    ],
)
def test_unclear_table_names_cause_and_flag(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    "dates",
    [
        ("2024-01-31", "2024-02-02"),
        ("31/01/2024", "02/02/2024"),
        ("1/31/24", "2/2/24"),
        ("31.01.2024", "2.2.2024"),
        ("2024/1/31", "2024/2/2"),
        ("31-Jan-2024", "Feb 2, 2024"),
        ("20240131", "20240202"),
        ("1/31/2024 12:00 AM", "2/2/2024 0:00"),
    ],
)
def test_dates_become_days(read, dates):
    reading = read(one_unit(*dates))
    assert reading.fleet.timeline.time.tolist() == [0, 2]
    assert reading.time_labels(np.array([0, 1])) == ["2024-01-31", "2024-02-02"]
    assert reading.clock.age_of(0, "2024-02-01 18:00") == 1.75


def test_date_order_flag(read):
    text = one_unit("01/02/2024", "02/02/2024")
    assert read(text, date_order="dmy").fleet.timeline.end_time.tolist() == [1]
    assert read(text, date_order="mdy").fleet.timeline.end_time.tolist() == [31]


@pytest.mark.parametrize("day", ["2024-03-31T", "31.03.2024 "])
def test_zones_count_real_time(read, day):
    reading = read(one_unit(f"{day}00:00:00+01:00", f"{day}07:00:00+02:00"))
    assert reading.fleet.timeline.time.tolist() == [0, 0.25]
    assert reading.time_labels(np.array([1])) == ["2024-03-31T05:00:00Z"]


def test_frame_with_a_date_index_and_bins(read):
    columns = {"unit": 1, "level": pd.cut([1, 2, 3], 2)}
    fleet = read(pd.DataFrame(columns, index=pd.date_range("2024-01-01", periods=3))).fleet
    assert fleet.timeline.time.tolist() == [0, 1, 2]
    assert sorted(fleet.readings.sum(axis=0)) == [1, 2]


def test_date_and_time_of_day_in_two_columns(read):
    reading = read("unit,Date,Time,x\n1,2024-01-01,18:00,0\n1,2024-01-02,06:00,0\n")
    assert reading.fleet.timeline.time.tolist() == [0, 0.5]
    assert reading.fleet.sensors == ("x",)


def test_spreadsheet_day_numbers(read):
    reading = read("unit,date,x\n1,45322,0\n1,45324,0\n")
    assert reading.time_labels(np.array([0, 1])) == ["2024-01-31", "2024-02-02"]


def test_times_that_start_late(read):
    text = "unit,time,x\n1,100,0\n1,110,0\n2,500.5,0\n2,520.5,0\n"
    assert "--time-origin" in read(text).warnings[0]
    assert read(text, time_origin="zero").warnings == ()
    reading = read(text, time_origin="first")
    assert reading.fleet.timeline.time.tolist() == [0, 10, 0, 20]
    assert reading.time_labels(np.array([1, 3])) == ["110", "520.5"]
    assert reading.clock.age_of(1, "505.5") == 5
    with pytest.raises(InputError, match="not a time"):
        reading.clock.age_of(1, "soon")


def test_rounding_noise_and_signed_zero_do_not_change_the_digest(read):
    digest = read("unit,time,x\n1,0.1,0\n1,0.3,\n").fleet.digest
    for time in ([0.1, 0.1 + 0.2], np.array([0.1, 0.3], dtype=np.float32)):
        table = pd.DataFrame({"unit": 1.0, "time": time, "x": [-0.0, -np.nan]})
        assert read(table).fleet.digest == digest


@pytest.mark.parametrize(
    ("name", "marks"),
    [
        ("failure", [0, 1, 0, 0]),
        ("Failed", [True, True, False, False]),
        ("event", ["", "yes", "", ""]),
        ("event", ["running", "failed", "running", "running"]),
        ("censored", [0, 0, 1, 1]),
        ("censored", [0, 0, 0, 1]),
        ("censored", [1, 0, 1, 1]),
        ("is_censored", ["", "", "", "TRUE"]),
    ],
)
def test_event_column(read, name, marks):
    table = pd.DataFrame({"unit": [1, 1, 2, 2], "time": [1, 2, 1, 2], "x": 0, name: marks})
    fleet = read(table).fleet
    assert fleet.timeline.failed.tolist() == [True, False]
    assert fleet.timeline.end_time.tolist() == [2, 2]
    assert fleet.sensors == ("x",)


def test_readings_after_a_failure_are_left_out(read):
    reading = read("unit,time,x,down\n1,1,5,0\n1,2,6,1\n1,3,7,1\n2,1,8,0\n", event_col="down")
    assert reading.fleet.readings.ravel().tolist() == [5, 6, 8]
    assert reading.fleet.timeline.offsets.tolist() == [0, 2, 3]
    assert "after the failure of unit(s) '1', first line 4" in reading.warnings[0]


def test_likely_event_column_warns(read):
    assert "--event-col seal_fail" in read("unit,time,x,seal_fail\n1,1,5,0\n").warnings[0]


def test_failure_time_column(read):
    fleet = read("unit,time,x,failure_time\n1,1,0,7.5\n1,2,0,7.5\n2,4,0,\n").fleet
    assert fleet.timeline.end_time.tolist() == [7.5, 4]
    assert fleet.timeline.failed.tolist() == [True, False]
    assert fleet.sensors == ("x",)
    dated = read("unit,date,x,failure_time\n1,2024-01-01,0,2024-01-11\n").fleet
    assert dated.timeline.end_time.tolist() == [10]


def test_duplicates(read):
    text = "unit,time,x\n1,1,2\n1,2,9\n1,1,5\n"
    with pytest.raises(InputError, match=r"differ in 'x': line 2 .* line 4 .*--duplicates"):
        read(text)
    for rule, value in (("first", 2), ("last", 5), ("mean", 3.5)):
        assert read(text, duplicates=rule).fleet.readings.ravel().tolist() == [value, 9]
    assert read(text.replace("5", "2")).fleet.readings.ravel().tolist() == [2, 9]


def test_text_columns(read):
    table = pd.DataFrame({"unit": 1, "time": range(30), "mode": ["Low", "high", None] * 10})
    table = table.assign(note=[f"visit {i}" for i in range(30)], site="Ulm", blank=np.nan, level=4)
    reading = read(table)
    assert reading.fleet.sensors == ("level", "mode=high", "mode=low")
    np.testing.assert_array_equal(reading.fleet.readings[:3, 1], [0, 1, np.nan])
    assert set(reading.dropped) == {"note", "site", "blank"}


def test_stray_words_in_a_numeric_column(read):
    reading = read("unit,time,x,y\n1,1,1.5,n/a\n1,2,Bad,-\n1,3,2,#N/A\n1,4,inf,3\n")
    np.testing.assert_array_equal(
        reading.fleet.readings.T, [[1.5, np.nan, 2, np.nan], [np.nan, np.nan, np.nan, 3]]
    )
    (notice,) = reading.notices
    assert notice.code == "unreadable_cells"
    assert (notice.values["column"], notice.values["count"]) == ("x", 2)
    assert "'Bad' on line 3" in notice.message


def test_units_in_service_are_read_like_the_fleet(read, save):
    trained = read("no,h,x,mode,failure\n1,1,5,a,0\n1,2,6,b,1\n", unit_col="no", time_col="h")

    def like(text):
        return read_like(save(text, "P7.csv"), trained.schema, ("x", "mode=b"), ReadOptions())

    reading = like("MODE,extra,X,H,NO\nb,1,7,900,9\n")
    assert reading.fleet.sensors == ("x", "mode=b")
    assert reading.fleet.readings.tolist() == [[7, 1]]
    assert reading.fleet.timeline.time.tolist() == [900]
    assert reading.fleet.timeline.failed.tolist() == [False]
    assert reading.warnings == ()
    notice = like("no,h,x,mode\n1,1,1,c\n").notices[0]
    assert (notice.code, notice.values["categories"]) == ("unseen_categories", ["c"])
    assert like("h,x,mode\n1,1,a\n").fleet.timeline.units == ("P7",)
    assert like("no,h,x,mode,failure\n1,1,1,a,1\n").fleet.timeline.failed.tolist() == [True]
    with pytest.raises(InputError, match=r"needs the column.*'x'"):
        like("no,h,mode\n1,1,a\n")
    with pytest.raises(InputError, match="Name it with --unit-col"):
        like("h,x,mode\n1,1,a\n1,2,a\n")
    with pytest.raises(InputError, match="tuned with numbers"):
        like("no,h,x,mode\n1,2024-01-01,1,a\n")


@pytest.mark.parametrize(
    ("text", "orders"),
    [
        ("unit\nPump B\nPump A\n", {"Pump A": "", "Pump B": ""}),
        ("unit\n10\n07\n", {"07": "", "10": ""}),
        ("unit\nPump A\nPump 2\n", {"Pump 2": "", "Pump A": ""}),
        ("unit\n", {}),
        ("unit;order_time\n1;12,5\n2;\n", {"1": "12.5", "2": ""}),
        ("unit,order_time\nA,\nB,\nC,\nD,7\n", {"A": "", "B": "", "C": "", "D": "7"}),
        ("device,order_time\nA,2024-01-31\n", {"A": "2024-01-31"}),
    ],
)
def test_orders(save, text, orders):
    assert read_orders(save(text), ReadOptions()) == orders


def test_durations():
    assert parse_duration("10", flag="--interval", dated=False) == 10
    assert parse_duration(1e-7, flag="--interval", dated=False) == 1e-7
    for text, days in (("7d", 7), ("12h", 0.5), ("2 W", 14), ("30min", 1 / 48)):
        assert parse_duration(text, flag="--interval", dated=True) == days
    with pytest.warns(PdmoptWarning, match="10 days"):
        assert parse_duration(10, flag="--interval", dated=True) == 10
    for text, dated in (("7d", False), ("3m", True), ("nan", False), ("", True)):
        with pytest.raises(InputError, match="--lead-time"):
            parse_duration(text, flag="--lead-time", dated=dated)


def test_summary(read):
    table = pd.DataFrame(
        {
            "unit": [1] * 5 + [2] * 2 + [3],
            "time": [1, 2, 3, 7, 8, 1, 2, 1],
            "failure": [0, 0, 0, 0, 1, 0, 1, 0],
            "x": [1, 2, None, None, 5, 6, 7, 8],
            "flat": 3,
        }
    )
    summary = summarize(read(table), {"x": "a reason"})
    assert (summary.n_units, summary.n_rows, summary.n_failed, summary.n_surviving) == (3, 8, 2, 1)
    assert summary.lifetime.model_dump() == {"min": 2, "median": 5, "max": 8}
    assert (summary.step, summary.n_gaps, summary.longest_gap) == (1, 1, 4)
    assert summary.missing == {"x": 0.25}
    assert summary.short_units == ("2", "3")
    assert summary.sensors == summary.constant_sensors == ("flat",)
