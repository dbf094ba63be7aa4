"""Readings that a historian marks as bad are missing. The codes are from each one's manual."""

import numpy as np
import pandas as pd
import pytest

from pdmopt.errors import InputError
from tests.records.plants import records, today


def long_table(codes, column="quality"):
    """Each reading of x has one of the codes, and reads its position. Tag y has the first code."""
    x = pd.DataFrame({"time": range(1, len(codes) + 1), "tag": "x", "value": range(len(codes))})
    y = x.assign(tag="y", **{column: codes[0]})
    return pd.concat([x.assign(**{column: codes}), y]).assign(unit="A")


def kept(reading, sensor="x"):
    values = reading.fleet.readings[:, reading.fleet.sensors.index(sensor)]
    return np.flatnonzero(~np.isnan(values)).tolist()


@pytest.mark.parametrize(
    ("column", "usable", "bad"),
    [
        ("quality", [192, 216, 193, 64, 84], [0, 8, 20, 24]),
        ("OPCQuality", [0x400C0, 0x1C0], [0x40000, 0x118]),
        ("StatusCode", [0, 0x00960000, 0x40900000], [0x80000000, 0x808C0000, -2138308608]),
        ("quality", ["0x00000000"], ["0x80310000"]),
        ("dataintegrity", [192, 0, 200, 257], [512, 516, 770]),
        ("quality", [192, 1073742081], [-2147483132, -1073741056]),
        ("quality", [192], [0, 300, 500]),
        ("status", [0], [-246, -254, -307]),
        ("Good", [True], [False]),
        ("quality", ["Good", "GoodLocalOverride", "Uncertain", None], ["Bad_Stale", "Error_IO"]),
        ("quality", ["Good", "Questionable"], ["I/O Timeout", "Bad Input", "Shutdown"]),
        ("Status", ["Good"], ["BadNotConnected"]),
        ("quality", [0, 0], []),
    ],
)
def test_each_coding(save, column, usable, bad):
    table = long_table(usable + bad, column)
    for source in (table, save(table.to_csv(index=False))):
        reading = records(source)
        assert reading.fleet.sensors == ("x", "y")
        assert kept(reading) == list(range(len(usable)))
        assert [each.values["count"] for each in reading.notices] == [len(bad)] * bool(bad)


def test_an_unknown_coding_gets_a_question_and_the_answer_is_remembered():
    table = long_table([3, 3, 1, 0, 3])
    with pytest.raises(InputError, match=r"give --good-quality 3\. "):
        records(table)
    study = records(table, good_quality=3)
    assert kept(study) == [0, 1, 4]
    assert kept(today(long_table([3, 7, 3]), study)) == [0, 2]
    assert kept(today(long_table([1, 1]), study)) == []
    assert kept(records(table, drop="quality")) == [0, 1, 2, 3, 4]
    assert "quality" in records(table, keep="quality").fleet.sensors


def test_zero_alone_means_today_what_it_meant_in_the_study():
    zeros = long_table([0, 0])
    assert kept(today(zeros, records(long_table([192, 192])))) == []
    assert kept(today(zeros, records(long_table([0, 0x80000000])))) == [0, 1]


def test_an_export_of_a_single_tag():
    def one_tag(codes, column):
        return long_table(codes, column).query("tag == 'x'")

    assert kept(records(one_tag([192, 0, 192], "Tag Quality")), "value") == [0, 2]
    assert kept(records(one_tag([True, False, True], "IsGood")), "value") == [0, 2]
    with pytest.raises(InputError, match=r"give --good-quality 1\. "):
        records(one_tag([1, 0, 1], "quality"))


def test_the_other_columns_of_pi_are_no_sensors():
    table = long_table([0, -254, 0], "status").assign(questionable=False, substituted=False)
    assert records(table).fleet.sensors == ("x", "y")


def test_quality_in_wide_and_joined_tables():
    wide = pd.DataFrame({"unit": "A", "time": [1, 2, 3], "x": [0.5, 0, 0.7], "y": [0.0, 0, 0]})
    each = records(wide.assign(x_quality=[192, 24, 192], y_quality=0))
    assert (each.fleet.sensors, kept(each)) == (("x",), [0, 2])
    assert kept(today(wide.assign(x_quality=0, y_quality=0), each)) == []
    row = records(wide.assign(quality=[192, 0, 192]))
    assert (row.fleet.sensors, kept(row), kept(row, "y")) == (("x", "y"), [0, 2], [0, 2])
    joined = records(wide[["unit", "time"]].assign(z=1.0), join=long_table([192, 192, 0]))
    assert joined.fleet.readings[:, 0].tolist() == [0, 1, 1]


def test_the_quality_of_a_product_stays_a_sensor():
    wide = pd.DataFrame({"unit": "A", "time": [1, 2, 3], "oil": [0.5, 0.6, 0.7]})
    reading = records(wide.assign(oil_quality=[0.9, 0.8, 0.75], quality=[5, 4, 2]))
    assert (reading.fleet.sensors, reading.notices) == (("oil", "oil_quality", "quality"), ())
    words = wide.assign(quality=["good", "bad", "good"])
    assert [each.code for each in records(words).notices] == ["possible_quality_column"]
    assert kept(records(words), "oil") == [0, 1, 2]
    assert kept(records(words, good_quality="good"), "oil") == [0, 2]
