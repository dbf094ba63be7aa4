"""Other programs' layouts give the same fleet as the plain table, in a study and in service."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from pdmopt.errors import InputError
from pdmopt.fleet.synthetic import synthetic_fleet
from tests.records.plants import lives, log, records, telemetry, today
from tests.tables.test_formats import workbook


@pytest.fixture(scope="module")
def plain():
    table = synthetic_fleet(3)[["unit", "time", "flow", "noise"]]
    return table.assign(unit="P" + table.unit.astype(str))


def by_unit(plain, sensor):
    return plain.pivot(index="time", columns="unit", values=sensor).reset_index()


def test_a_column_for_each_unit(plain, save):
    path = save(by_unit(plain, "flow").to_csv(index=False))
    with pytest.raises(InputError, match="give --layout column-per-unit"):
        records(path)
    study = records(path, layout="column-per-unit")
    expected = plain.drop(columns="noise").rename(columns={"flow": "value"})
    assert study.fleet.digest == records(expected).fleet.digest
    assert today(path, study).fleet.digest == today(expected, study).fleet.digest
    assert records(path, layout="column-per-unit", drop="P2").fleet.timeline.n_units == 2
    with pytest.raises(InputError, match="Leave out the flag"):
        records(plain, layout="column-per-unit")


def test_columns_for_each_unit_with_several_sensors(plain, save):
    wide = plain.pivot(index="time", columns="unit")
    wide.columns = [f"{unit}.{sensor}" for sensor, unit in wide.columns]
    study = records(wide, layout="column-per-unit")
    assert study.fleet.digest == records(plain).fleet.digest
    assert today(wide[["P2.flow", "P2.noise"]], study).fleet.timeline.units == ("P2",)
    noise = save(by_unit(plain, "noise").to_csv(index=False), "noise.csv")
    joined = records(by_unit(plain, "flow"), layout="column-per-unit", join=noise)
    assert joined.fleet.digest == records(plain.rename(columns={"flow": "value"})).fleet.digest


def test_a_log_shows_that_the_columns_are_machines():
    wide = telemetry(A=range(9)).drop(columns="machine").rename(columns={"x": "P1"}).assign(P2=1.0)
    failures = log(P1=[3], P2=[5])
    with pytest.raises(InputError, match="give --layout column-per-unit"):
        records(wide, failures=failures)
    reading = records(wide, failures=failures, layout="column-per-unit")
    assert [life[2] for life in lives(reading)] == [3, 5, 5, 3]


INFLUX = """\
#group,false,false,true,true,false,false,true,true,true
#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,dateTime:RFC3339,double,string,string,string
#default,_result,,,,,,,,A
,result,table,_start,_stop,_time,_value,_field,_measurement,machine
,,0,2024-01-01T00:00:00Z,2024-02-01T00:00:00Z,2024-01-01T00:00:00Z,1.5,x,pumps,
,,0,2024-01-01T00:00:00Z,2024-02-01T00:00:00Z,2024-01-02T00:00:00Z,2.5,x,pumps,
,,1,2024-01-01T00:00:00Z,2024-02-01T00:00:00Z,2024-01-01T00:00:00Z,3.5,x,pumps,B

#group,false,false,true,true,false,true,true,true,false
#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,dateTime:RFC3339,string,string,string,long
#default,_result,,,,,,,,
,result,table,_start,_stop,_time,_field,_measurement,machine,_value
,,2,2024-01-01T00:00:00Z,2024-02-01T00:00:00Z,2024-01-01T00:00:00Z,y,motors,A,7
,,2,2024-01-01T00:00:00Z,2024-02-01T00:00:00Z,2024-01-02T00:00:00Z,y,motors,A,8
,,3,2024-01-01T00:00:00Z,2024-02-01T00:00:00Z,2024-01-01T00:00:00Z,y,motors,B,9

"""


def test_influxdb_annotated_csv(save):
    path = save(INFLUX.replace("\n", "\r\n"))
    study = records(path)
    for fleet in (study.fleet, today(path, study).fleet):
        assert (fleet.timeline.units, fleet.sensors) == (("A", "B"), ("x", "y"))
        assert fleet.readings.tolist() == [[1.5, 7], [2.5, 8], [3.5, 9]]
    assert records(save(INFLUX.replace(",y,", ",x,"))).fleet.sensors == ("motors_x", "pumps_x")
    with pytest.raises(InputError, match="on line 15 of"):
        records(save(INFLUX.replace("2024-01-01T00:00:00Z,y,motors,B", "soon,y,motors,B")))
    with pytest.raises(InputError, match=r"incomplete.*out of memory"):
        records(save(INFLUX + "#datatype,string,long\n,error,reference\n,out of memory,576\n"))


def test_a_study_remembers_that_each_folder_is_a_machine(save, tmp_path):
    for folder in ("all", "one"):
        (tmp_path / folder).mkdir()
    for machine in ("all/P1", "all/P2", "one/P3"):
        save("time,x\n1,1\n2,2\n", f"{machine}/jan.csv")
        save("time,x\n3,3\n", f"{machine}/feb.csv")
    study = records(tmp_path / "all", unit_col="folder")
    assert [life[:3] for life in lives(today(tmp_path / "all", study))] == [
        ("P1", 0, 3),
        ("P2", 0, 3),
    ]
    assert today(tmp_path / "one", study).fleet.timeline.units == ("P3",)
    assert today(save("unit,time,x\nP4,1,1\n"), study).fleet.timeline.units == ("P4",)


def test_durations_in_a_workbook_are_the_hours_that_it_shows(save):
    rows = [["A", timedelta(hours=hours), 1.0] for hours in (0.5, 12, 1250.5)]
    path = save(workbook(data=[["unit", "run_hours", "x"], *rows]))
    study = records(path)
    assert study.fleet.timeline.time.tolist() == [0.5, 12, 1250.5]
    assert study.notices[0].code == "workbook_durations"
    assert today(path, study).fleet.timeline.time[1] == 12
    released = replace(study, schema=study.schema.model_copy(update={"duration_hours": False}))
    assert today(path, released).fleet.timeline.time[1] == 0.5


def test_an_alarm_log_with_many_texts_is_counted():
    alarms = log(A=np.arange(1, 91) / 10).assign(text=[f"Valve {i % 30} stuck" for i in range(90)])
    readings = telemetry(A=range(10))
    for source, options in ((alarms, {}), (readings, {"join": alarms})):
        with pytest.raises(InputError, match="count them with --resample 1d"):
            records(source, **options)
        fleet = records(source, resample="1d", **options).fleet
        counts = [index for index, name in enumerate(fleet.sensors) if name.startswith("text=")]
        assert (len(counts), fleet.readings[:, counts].sum()) == (30, 90)
    reading = records(readings, join=alarms.assign(priority=2))
    assert [each.code for each in reading.notices] == ["uncounted_codes"]
    remarks = readings.assign(remark=pd.Series({3: "oil " * 20}))
    assert records(remarks, resample="1d").fleet.sensors == ("x",)
