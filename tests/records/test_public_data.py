"""The public sets read with at most column flags."""

import numpy as np
import pandas as pd
import pytest

from pdmopt.diagnostics.leaks import find_leaks
from pdmopt.options.reading import ReadOptions
from pdmopt.records.reader import read_fleet, read_like
from pdmopt.survival.kaplan_meier import KaplanMeier
from tests.records.plants import records, today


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


@pytest.mark.parametrize("component", ["comp1", "comp2", "comp3", "comp4"])
def test_azure_has_every_failure_and_every_machine(data_dir, component):
    files = {"failures": "failures", "replacements": "maint", "join": "machines"}
    paths = {key: data_dir / f"azure/PdM_{name}.csv" for key, name in files.items()}
    errors = data_dir / "azure/PdM_errors.csv"
    study = records(errors, component=component, resample="1d", **paths)
    line = study.fleet.timeline
    assert line.failed.sum() == (pd.read_csv(paths["failures"]).failure == component).sum()
    assert (line.n_machines, line.age_known.all(), study.warnings) == (100, True, ())

    now = today(errors, study, **paths)
    line = now.fleet.timeline
    assert line.running.sum() + len(now.renewed) == 100
    assert set(now.time_labels(line.offsets[1:][line.running] - 1)) == {"2021-01-01T05:00:00"}


@pytest.mark.parametrize(
    ("folder", "options", "n_units", "n_failed"),
    [("drives", {}, 4698, 1701), ("lasers", {"fails_at": "increase>=10"}, 15, 3)],
)
def test_periods_and_levels(data_dir, folder, options, n_units, n_failed):
    study = records(data_dir / folder, **options)
    assert (study.fleet.timeline.n_units, study.fleet.timeline.failed.sum()) == (n_units, n_failed)
    assert today(data_dir / folder, study).fleet.digest == study.fleet.digest


def test_the_transformers_survive_as_lifelines_says(data_dir):
    line = read_fleet(data_dir / "transformers", ReadOptions(), needs_sensors=False).fleet.timeline
    shares = KaplanMeier.of(line).at(np.array([40, 60, 80]))
    assert shares == pytest.approx([0.9107, 0.7248, 0.3175], abs=5e-5)
