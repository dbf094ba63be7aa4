"""Odd cells and damaged files give a result or an InputError, and never a silent misreading."""

import io
import re
import subprocess
import sys
import zipfile
from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pdmopt
from pdmopt.errors import InputError
from tests.tables.test_formats import workbook, zipped


def rewritten(content, old, new):
    archive = zipfile.ZipFile(io.BytesIO(content))
    return zipped({name: archive.read(name).replace(old, new) for name in archive.namelist()})


@pytest.mark.parametrize("number", [b"-1e20", b"-1000000000000", b"1E+12"])
@pytest.mark.parametrize("cell", [datetime(2024, 1, 1), timedelta(45292)])
def test_number_beyond_the_calendar_in_a_date_cell(read, capfd, number, cell):
    content = workbook(data=[["unit", "time", "x"], [1, 1, cell], [1, 2, 5]])
    reading = read(rewritten(content, b">45292<", b">%b<" % number))
    assert reading.fleet.readings.ravel().tolist() == [np.float32(float(number)), 5]
    dated = workbook(data=[["unit", "date", "x"], *([1, date(2024, 1, d), d] for d in (1, 2, 3))])
    with pytest.raises(InputError, match="on row 2"):
        read(rewritten(dated, b">45292<", b">%b<" % number))
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("stored", [b"<v />", b"", b"<v>0</v>"])
def test_formula_without_its_value_warns(read, stored):
    rows = [["unit", "time", "x"], *([1, time, time] for time in range(1, 9)), [1, 9, "=C9+1"]]
    content = rewritten(workbook(data=[*rows, [None, None, "=SUM(C2:C10)"]]), b"<v />", stored)
    reading = read(content)
    assert np.isnan(reading.fleet.readings[:, 0]).tolist() == [False] * 8 + [True]
    notice = reading.notices[0]
    assert notice.code == "uncomputed_formulas"
    assert (notice.values["count"], notice.values["cell"]) == (2, "C10")
    computed = read(rewritten(workbook(data=rows), b"<v />", b"<v>9</v>"))
    assert computed.fleet.readings[-1, 0] == 9 and not computed.warnings


def test_uncomputed_replace_time_is_refused(save):
    rows = [["unit", "failure_time", "replace_time"], [1, 100, 90], [2, 100, "=B3-10"]]
    with pytest.raises(InputError, match="UNCOMPUTED"):
        pdmopt.score(save(workbook(data=rows)), cp=1, cc=10, interval=10)


def test_far_row_whose_cells_have_no_address_is_refused(read):
    content = workbook(data=[["unit"], [1]])
    far = b'<row r="1000000">' + b"<c><v>1</v></c>" * 100 + b"</row></sheetData>"
    with pytest.raises(InputError, match="1,000,000 rows and 100 columns"):
        read(rewritten(content, b"</sheetData>", far))


def test_timestamp_beyond_the_calendar_in_parquet(read):
    dates = np.array([0, 2**62], dtype="datetime64[ms]")
    with pytest.raises(InputError, match=r"Column 'date' .* cannot be read"):
        read(pd.DataFrame({"unit": 1, "date": dates, "x": 1}).to_parquet())


@pytest.mark.slow
def test_fuzzing_gives_only_results_and_input_errors():
    command = [sys.executable, "-m", "tests.tables.fuzzing", "0", "40"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2])
    counts = re.fullmatch(r"(\d+) results, (\d+) refusals\n", done.stdout)
    assert counts and not done.stderr, done.stdout + done.stderr
    assert min(map(int, counts.groups())) > 60
