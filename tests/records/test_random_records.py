"""Any records and flags give sound lives or an InputError, and never another error."""

import random

import numpy as np
import pandas as pd
import pytest

from pdmopt.errors import InputError
from tests.records.plants import dated, records, today

LEVELS = ["x>=5", "x <= 2", "X>7.5", "x>=1e99", "y>=1", "x=5", ">=", "x>=nan", "x>=>=3", "code>=1"]
PERIODS = [1, 2.5, "1d", "36h", "1w", "0", "-1d", "1e-9", "1e300", "1e308 w", "d", "", "1ms", "1s"]
WORDS = [[0, 0, 0, 1], ["", "", "failed", "replaced"], ["ok", "ok", "broken", "recovering", None]]


def draw_records(rng):
    def table(n_rows, machines, low, high, **columns):
        times = [rng.randint(low, high) / rng.choice([1, 1, 4]) for _ in range(n_rows)]
        cells = {name: rng.choices(values, k=n_rows) for name, values in columns.items()}
        frame = pd.DataFrame({"machine": rng.choices(machines, k=n_rows), "time": times} | cells)
        return dated(frame.astype({"time": float})) if is_dated else frame

    def sometimes(share, **values):
        return {key: value for key, value in values.items() if rng.random() < share}

    is_dated = rng.random() < 0.5
    columns = {"x": [*range(10), None]} if rng.random() < 0.8 else {"code": ["E1", "E2", None]}
    columns |= sometimes(0.4, event=rng.choice(WORDS)) | sometimes(0.1, left=[0, 1, 5, -1, None])
    readings = table(rng.choice([1, 3, 12, 40]), "AB", 0, 30, **columns)
    time = readings.columns[1]
    readings = readings.drop_duplicates(["machine", time])
    step = pd.Timedelta("1D") if is_dated else 1
    options = {"rul_col": "left"} if "left" in columns else {}
    if (layout := rng.random()) < 0.15:
        readings = readings.assign(stop=readings[time] + rng.randint(0, 2) * step)
        readings = readings.rename(columns={time: "start"})
    elif layout < 0.3 and "x" in columns:
        tags = rng.choices("xy", k=len(readings))
        readings = readings.rename(columns={"x": "value"}).assign(tag=tags)
    elif layout < 0.45:
        readings = readings.sort_values(time)
        ago = np.array(rng.choices([-2, 0, 3, 40, 40, 40], k=len(readings)))
        readings = readings.assign(fitted=(readings[time] - ago * step).cummax())
        options["installed_col"] = "fitted"
    logs = {key: table(rng.randint(0, 8), "AABBC", -9, 45) for key in ("failures", "replacements")}
    tables = sometimes(0.5, **logs) | sometimes(0.2, join=table(4, "AB", -5, 30, z=[1, 2, None]))
    options |= sometimes(0.25, fails_at=rng.choice(LEVELS[: rng.choice([3, 99])]))
    options |= sometimes(0.4, resample=rng.choice(PERIODS[: rng.choice([2, 5, -1])]))
    return readings, options, tables


def assert_sound(fleet):
    line = fleet.timeline
    assert len(set(line.units)) == line.n_units == len(line.offsets) - 1
    assert (np.diff(line.offsets) > 0).all() and line.offsets[-1] == len(fleet.readings)
    assert (line.time >= 0).all() and (line.remaining >= 0).all()
    assert (np.diff(line.time)[np.diff(line.unit_of_row) == 0] > 0).all()
    assert not ((line.entry < 0) | (line.entry > line.time[line.offsets[:-1]])).any()
    assert (np.diff(line.machine_of) >= 0).all() and not (line.failed & line.replaced).any()
    assert not np.isinf(fleet.readings).any()


def is_read(seed):
    readings, options, tables = draw_records(random.Random(seed))
    try:
        study = records(readings, **options, **tables)
        assert_sound(study.fleet)
        assert_sound(today(readings, study, **tables).fleet)
    except InputError:
        return False
    return True


@pytest.mark.filterwarnings("ignore::pdmopt.PdmoptWarning", "error::RuntimeWarning")
@pytest.mark.slow
def test_random_records():
    assert sum(map(is_read, range(120))) > 40
