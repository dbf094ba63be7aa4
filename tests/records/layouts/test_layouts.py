"""Long tables, periods, joins and resampling, against pandas or values by hand."""

import numpy as np
import pandas as pd
import pytest

from pdmopt.errors import InputError
from pdmopt.fleet.synthetic import synthetic_fleet, synthetic_plant
from pdmopt.options.reading import ReadOptions
from pdmopt.records.reader import read_fleet
from tests.records.plants import days_of, lives, log, records, telemetry, today


@pytest.fixture(scope="module")
def plant():
    readings, orders = synthetic_plant(4, days=300)
    readings.loc[::17, "current"] = np.nan
    return readings, orders


def melted(readings, tag="tag", value="value"):
    return readings.melt(["machine", "date"], var_name=tag, value_name=value).dropna()


def column(reading, name):
    return reading.fleet.readings[:, reading.fleet.sensors.index(name)].tolist()


def test_a_long_table_gives_the_same_fleet_as_the_wide_one(plant, save):
    readings, orders = plant
    wide = records(readings, failures=orders)
    long = melted(readings)
    measures = long.tag.map({"vibration": "mm/s", "temperature": "°C", "current": "A"})
    forms = [
        long.sample(frac=1, random_state=0),
        save(long.assign(unit=measures, quality="Good").to_csv(index=False)),
        long.assign(tag=long.machine + "." + long.tag).drop(columns="machine"),
    ]
    for form in forms:
        reading = records(form, failures=orders)
        assert (reading.fleet.digest, reading.warnings) == (wide.fleet.digest, ())
        assert today(form, reading, failures=orders).fleet.digest == wide.fleet.digest
    assert today(long, wide, failures=orders).fleet.digest == wide.fleet.digest
    assert today(readings, reading, failures=orders).fleet.digest == wide.fleet.digest
    assert records(long, drop="current").fleet.sensors == ("temperature", "vibration")
    with pytest.raises(InputError, match=r"needs the tag.*'current'"):
        today(long[long.tag != "current"], reading, failures=orders)


@pytest.mark.parametrize("options", [{}, {"resample": 1}])
def test_a_long_table_with_other_names_gets_advice_that_works(options):
    wide = synthetic_fleet(3)[["unit", "time", "flow", "noise"]]
    long = wide.melt(["unit", "time"], var_name="what", value_name="how much")
    with pytest.raises(InputError, match="--tag-col what --value-col 'how much'"):
        records(long, **options)
    reading = records(long, tag_col="what", value_col="how much", **options)
    assert reading.fleet.digest == records(wide).fleet.digest


def test_categorical_tags_and_a_status_tag(read):
    rows = "1,x,5 1,mode,low 1,status,NORMAL 2,x,Bad 2,mode,high 3,x,7 3,status,BROKEN 4,x,0 "
    rows += "5,x,1 5,status,NORMAL 6,x,2"
    reading = read("unit,time,tag,value\n" + "".join(f"A,{row}\n" for row in rows.split()))
    assert lives(reading) == [("A#1", 0, 3, "failed"), ("A#2", 0, 2, "running")]
    assert reading.fleet.sensors == ("mode=high", "mode=low", "x")
    np.testing.assert_array_equal(column(reading, "x"), [5, np.nan, 7, 1, 2])


def test_a_sensor_called_value_does_not_make_a_table_long():
    table = telemetry(A=range(30), B=range(30)).assign(value=1.5)
    described = table.drop(columns="x").assign(sensor_id=table.machine + "1")
    for wide in (described, table.assign(channel=["left", "right"] * 30)):
        assert "value" in records(wide).fleet.sensors


def test_tags_with_different_timestamps_share_rows_without_looking_ahead():
    days = np.arange(20)
    parts = [
        telemetry(A=days + delay).assign(tag=tag) for tag, delay in (("a", 0), ("b", 0.125))
    ] + [telemetry(A=days[::5] + 0.25).assign(tag="slow")]
    long = pd.concat(parts).rename(columns={"x": "value"})
    reading = records(long, failures=log(A=[11.5]))
    timeline = reading.fleet.timeline
    stamps = timeline.time + np.where(timeline.unit_of_row, 11.5, 0)
    assert column(reading, "a") == days.tolist()
    assert column(reading, "b") == (days + 0.125).tolist()
    # The new part has no slow reading until day 15.
    slow = [0.25] * 5 + [5.25] * 5 + [10.25] * 2 + [np.nan] * 3 + [15.25] * 5
    np.testing.assert_array_equal(column(reading, "slow"), slow)
    assert np.nanmax(reading.fleet.readings, axis=1).tolist() == stamps.tolist()


def test_periods_are_read_at_their_start_and_end_at_their_stop():
    table = pd.DataFrame(
        {"unit": list("AAABB"), "start": [1, 11, 21, 1, 11], "stop": [11, 21, 24, 11, 19]}
    ).assign(x=[1.0, 2, 3, 4, 5], event=[0, 0, 1, 0, 0])
    right = table.rename(columns={"start": "time"}).drop(columns=["stop", "event"])
    expected = records(right.assign(failure_time=[24, 24, 24, 19, 19], failed=[1, 1, 1, 0, 0]))
    other = table.rename(columns={"start": "a", "stop": "b"})
    for reading in (
        records(table),
        records(table, time_col="stop"),
        records(other, time_col="a", stop_col="b"),
        today(other, records(other, time_col="a", stop_col="b")),
    ):
        assert reading.fleet.digest == expected.fleet.digest
    assert records(table, time_col="stop", drop="start").fleet.timeline.time[0] == 11
    again = records(table.assign(event=[1, 1, 0, 0, 0]))
    assert [life[2:] for life in lives(again)[:3]] == [
        (11, "failed"),
        (10, "failed"),
        (3, "running"),
    ]
    assert again.fleet.timeline.time[:3].tolist() == [1, 0, 0]
    with pytest.raises(InputError, match="ends before it starts"):
        records(table.assign(stop=5))


def test_a_timed_join_is_pandas_merge_asof():
    rng = np.random.default_rng(0)
    readings = telemetry(A=range(40), B=range(40), C=range(40))
    samples = log(A=rng.choice(60, 9, replace=False) - 9, B=rng.uniform(5, 50, 6).round(1))
    samples["iron"] = rng.integers(100, size=15).astype(float)
    assets = pd.DataFrame({"Machine": list("CBA"), "age": [3, 2, 1], "site": list("xyy")})
    reading = records(readings, join=[samples, assets])
    by_date = (each.astype({"date": "M8[ms]"}).sort_values("date") for each in (readings, samples))
    expected = pd.merge_asof(*by_date, on="date", by="machine").sort_values(["machine", "date"])
    np.testing.assert_array_equal(column(reading, "iron"), expected.iron)
    assert column(reading, "age") == [1] * 40 + [2] * 40 + [3] * 40
    assert column(reading, "site=x") == [0] * 80 + [1] * 40
    notice = reading.notices[0]
    assert (notice.code, notice.values["machines"]) == ("machines_missing_in_join", ["C"])

    for source, joins in ((readings, [assets, samples]), (expected, [assets])):
        np.testing.assert_array_equal(
            today(source, reading, join=joins).fleet.readings, reading.fleet.readings
        )
    with pytest.raises(InputError, match=r"needs 'iron'.*--join join1.parquet"):
        today(readings, reading, join=assets)
    with pytest.raises(InputError, match="differ in 'age'"):
        records(readings, join=pd.concat([assets, assets.assign(age=9)]))


def test_a_join_without_machines_holds_for_all():
    weather = log(A=[1.5]).drop(columns="machine").assign(outside=7.0)
    reading = records(telemetry(A=range(3), B=range(3)), join=weather)
    np.testing.assert_array_equal(column(reading, "outside"), [np.nan, np.nan, 7] * 2)


def test_resampling_is_pandas_with_periods_closed_at_their_end():
    rng = np.random.default_rng(0)
    table = telemetry(A=np.append(rng.choice(np.arange(0, 30, 0.25), 50, replace=False), 30))
    reading = records(table.assign(x=(x := rng.normal(size=51))), resample="12h")
    means = pd.Series(x, table.date).resample("12h", closed="right", label="right").mean().dropna()
    assert column(reading, "x") == pytest.approx(means.tolist(), abs=1e-6)
    labels = reading.time_labels(np.arange(len(means)))
    assert days_of(pd.to_datetime(labels)).tolist() == days_of(means.index).tolist()


def test_a_period_is_cut_at_a_failure():
    reading = records(telemetry(A=range(1, 19)), failures=log(A=[9]), resample="1w")
    # Weeks end on the days 7, 14 and 21. The first life counts from day 1.
    assert reading.fleet.timeline.time.tolist() == [6, 8, 5, 9]
    assert column(reading, "x") == [4, 8.5, 12, 16.5]


def test_events_are_counted_over_the_span_of_all_machines():
    errors = log(A=[0.5, 1.5, 1.5, 2.25, 2.75], B=[4.5]).assign(code=[7, 7, 8, 7, 7, 8])
    logs = {"failures": log(A=[2.5]), "replacements": log(B=[-20])}
    reading = records(errors, resample="1d", **logs)
    assert lives(reading) == [
        *[("A#1", None, 2, "failed"), ("A#2", 0, 2, "running")],
        ("B", 20.5, 24.5, "running"),
    ]
    assert reading.fleet.timeline.time[:6].tolist() == [0.5, 1.5, 2, 0.5, 1.5, 2]
    assert column(reading, "code=7") == [1, 1, 1, 1, 0, 0] + [0] * 5
    assert column(reading, "code=8") == [0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 1]
    assert today(errors, reading, **logs).fleet.digest == reading.fleet.digest
    with pytest.raises(InputError, match="periods of 1d"):
        today(errors, reading, resample="2d", **logs)
    with pytest.raises(InputError, match="count them with --resample 1d"):
        records(errors.assign(code="E" + errors.code.astype(str)), **logs)


def test_joined_events_are_counted_and_joined_states_are_held():
    errors = log(A=[0.5, 2.5, 3, 3.5, 9]).assign(error="E1")
    modes = log(A=[0, 5]).assign(mode=["low", "high"])
    reading = records(telemetry(A=range(7), B=[0]), join=[errors, modes], resample="2d")
    assert reading.fleet.timeline.time.tolist() == [1, 3, 5, 6, 0]
    assert column(reading, "error=e1") == [1, 2, 1, 0, 0]
    assert column(reading, "mode=high")[:4] == [0, 0, 1, 1]


@pytest.mark.parametrize("options", [{}, {"resample": "3d"}])
def test_later_records_change_no_earlier_row(plant, options):
    readings, orders = plant
    long = melted(readings)
    long["date"] += pd.to_timedelta(long.tag.str.len(), unit="h")
    study = records(long, failures=orders, **options)

    def rows(until):
        reading = today(long[long.date <= until], study, failures=orders[orders.date <= until])
        timeline = reading.fleet.timeline
        keys = [
            np.array(timeline.machines)[timeline.unit_of_row],
            reading.time_labels(np.arange(timeline.n_rows)),
        ]
        return pd.DataFrame(reading.fleet.readings, keys).assign(age=timeline.time)

    earlier = rows("2023-06-15 09:30").groupby(level=0).head(-1)
    assert len(earlier) > 200
    pd.testing.assert_frame_equal(earlier, rows("2025").loc[earlier.index])


def test_lifetimes_without_sensors():
    table = pd.DataFrame({"time": [30.5, 8, 12], "event": [1, 0, 1], "entry": [30, 0, None]})
    reading = read_fleet(table, ReadOptions(), needs_sensors=False)
    expected = [(30, 30.5, "failed"), (0, 8, "running"), (None, 12, "failed")]
    assert [life[1:] for life in lives(reading)] == expected
    with pytest.raises(InputError, match=r"no sensor.*inspect shows their survival curve"):
        records(table)
    with pytest.raises(InputError, match="after the life's end"):
        read_fleet(table.assign(entry=9), ReadOptions(), needs_sensors=False)
