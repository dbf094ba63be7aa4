"""The public sets read with at most column flags."""

import pytest

from pdmopt.options.reading import ReadOptions
from pdmopt.records.leaks import find_leaks
from pdmopt.records.reader import read_like


@pytest.mark.parametrize(
    ("file", "options", "n_units", "n_failed", "n_sensors", "leaks"),
    [
        ("cmapss/train_FD001.txt.gz", {}, 100, 100, 24, []),
        ("cmapss/train_FD002.txt.gz", {}, 260, 260, 24, []),
        ("filters/Train_Data_CSV.csv.gz", {}, 35, 35, 9, ["Dust_feed"]),
        ("devices/dataset1.gz", {}, 1163, 106, 8, []),
        ("cracks/VirklerData.csv", {"unit_col": "V1", "time_col": "V2"}, 68, 68, 1, []),
    ],
)
def test_public_fleet(read, data_dir, file, options, n_units, n_failed, n_sensors, leaks):
    reading = read(data_dir / file, **options)
    fleet = reading.fleet
    assert (fleet.timeline.n_units, fleet.timeline.failed.sum()) == (n_units, n_failed)
    assert len(fleet.sensors) == n_sensors
    assert list(find_leaks(fleet)) == leaks
    assert reading.warnings == ()


def test_filters_in_service_have_another_column_order(read, data_dir):
    trained = read(data_dir / "filters/Train_Data_CSV.csv.gz")
    sensors = ("Flow_rate", "Bias_type=c")
    path = data_dir / "filters/Test_Data_CSV.csv.gz"
    fleet = read_like(path, trained.schema, sensors, ReadOptions()).fleet
    assert fleet.timeline.n_units == 20
    assert not fleet.timeline.failed.any()
    assert fleet.readings[0].tolist() == pytest.approx([4.60310475, 1])
