"""Each file's own date order, time zones and daylight saving. Expected values are by hand."""

import numpy as np
import pandas as pd
import pytest

from pdmopt.errors import InputError
from tests.records.plants import lives, log, records, telemetry, today


def written(table, form):
    return table.assign(date=table.date.dt.strftime(form))


READINGS = written(telemetry(A=range(100)), "%d/%m/%Y")


@pytest.mark.parametrize("flags", [{}, {"date_order": "dmy"}])
def test_the_study_remembers_the_logs_own_order(flags):
    study = records(READINGS, failures=written(log(A=[20, 62]), "%m/%d/%Y"), **flags)
    assert [life[2] for life in lives(study)] == [20, 42, 37]
    # 02/03/2024 is day 33, and would be day 61 with the day first.
    now = today(READINGS, study, failures=written(log(A=[33]), "%m/%d/%Y"))
    assert (lives(now)[0][2], now.notices) == (33, ())


def test_an_ambiguous_log_is_never_read_silently():
    orders = written(log(A=[33]), "%m/%d/%Y")
    guessed = records(READINGS, failures=orders)
    assert [notice.code for notice in guessed.notices] == ["assumed_date_order"]
    told = records(READINGS, failures=orders, log_date_order="mdy")
    assert (lives(told)[0][2], told.notices) == (33, ())
    with pytest.raises(InputError, match=r"02/09/2024.*--log-date-order mdy"):
        records(READINGS, failures=written(log(A=[39]), "%m/%d/%Y"))


def hourly(zone="Europe/Berlin", start="2023-10-28 22:00"):
    """Ten hours across the end of daylight saving; x counts them."""
    utc = pd.date_range(start, periods=10, freq="h", tz="UTC")
    local = utc.tz_convert(zone).tz_localize(None)
    return pd.DataFrame({"machine": "A", "date": local, "x": np.arange(10.0)}), utc


@pytest.mark.parametrize(
    ("zone", "start"), [("Europe/Berlin", "2023-10-28 22:00"), ("America/New_York", "2023-11-05")]
)
@pytest.mark.parametrize("step", [1, -1])
def test_the_repeated_hour(zone, start, step):
    readings = hourly(zone, start)[0][::step]
    with pytest.raises(InputError, match=f"daylight saving.*--time-zone {zone}"):
        records(readings)
    study = records(readings, time_zone=zone)
    np.testing.assert_allclose(study.fleet.timeline.time * 24, study.fleet.readings[:, 0])
    assert today(readings, study).fleet.timeline.n_rows == 10


def test_the_repeated_hour_in_a_long_table_and_a_joined_one():
    wide = hourly()[0].assign(y=lambda table: -table.x)
    long = wide.melt(["machine", "date"], var_name="tag")
    joined = records(wide.drop(columns="y"), join=wide.drop(columns="x"), time_zone="Europe/Berlin")
    for reading in (records(long, time_zone="Europe/Berlin"), joined):
        assert reading.fleet.readings.tolist() == [[hour, -hour] for hour in range(10)]


def test_a_log_in_local_time_beside_readings_in_utc():
    local, utc = hourly()
    study = records(
        local.assign(date=utc), failures=local[6:7].iloc[:, :2], time_zone="Europe/Berlin"
    )
    assert (lives(study)[0][2] * 24, study.notices) == (pytest.approx(6), ())
    assert study.time_labels(np.array([2, 3])) == [
        "2023-10-29T02:00:00+0200",
        "2023-10-29T02:00:00+0100",
    ]
    assert study.clock.age_of(0, "2023-10-29 05:00") * 24 == pytest.approx(6)


def test_daily_readings_keep_their_dates_and_a_zoned_log_joins_them():
    orders = pd.DataFrame({"machine": ["A"], "date": ["2024-04-04T22:00:00Z"]})
    study = records(telemetry(A=range(100)), failures=orders, time_zone="Europe/Berlin")
    assert (lives(study)[0][2], study.time_labels(np.array([99]))) == (95, ["2024-04-09"])


def test_a_zone_that_cannot_be_right_is_refused():
    readings = hourly("UTC", "2023-03-26")[0]
    with pytest.raises(InputError, match=r"clocks of Europe/Berlin skip.*UTC\+01:00"):
        records(readings, time_zone="Europe/Berlin")
    assert records(readings, time_zone="UTC+01:00").time_labels(np.array([2])) == [
        "2023-03-26T02:00:00+0100"
    ]
    with pytest.raises(InputError, match="Did you mean 'Europe/Berlin'"):
        records(readings, time_zone="Europe/Berln")
