"""The same data gives the same fleet, however it was saved."""

import bz2
import gzip
import io
import lzma
import zipfile
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet
from scipy.io import savemat, wavfile

from pdmopt.errors import InputError
from pdmopt.options.reading import ReadOptions
from pdmopt.records.reader import read_fleet, read_like
from pdmopt.tables import limits, read_table
from pdmopt.tables.formats.text import delimited

HEADER = "unit,time,vib,température\n"
BODY = "07,1,-0.5,1200.5\n07,2,0.25,1201\n10,1,1.125,980\n10,2,2,1300.25\n10,3,3,1400\n"
CLEAN = HEADER + BODY
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def check(reading):
    fleet = reading.fleet
    assert fleet.timeline.units == ("07", "10")
    assert fleet.timeline.time.tolist() == [1, 2, 1, 2, 3]
    assert fleet.timeline.end_time.tolist() == [2, 3]
    assert [name.lower() for name in fleet.sensors] == ["température", "vib"]
    assert fleet.readings.T.tolist() == [
        [1200.5, 1201, 980, 1300.25, 1400],
        [-0.5, 0.25, 1.125, 2, 3],
    ]


def frame():
    return pd.read_csv(io.StringIO(CLEAN), dtype={"unit": str})


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def sheet_rows():
    return [list(frame().columns), *frame().to_numpy().tolist()]


SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252": CLEAN.encode("cp1252"),
    "separate accents": CLEAN.replace("é", "e\u0301"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "capitals": CLEAN.upper(),
    "pipes": CLEAN.replace(",", " | "),
    "aligned": "  " + CLEAN.replace(",", " \t  ").replace("\n", "  \n "),
    "decimal comma": GERMAN,
    "spaces and decimal comma": GERMAN.replace(";", " "),
    "thousands points": GERMAN.replace("1200", "1.200").replace("1400", "1.400"),
    "thousands commas": CLEAN.replace("1201", '"1,201"').replace("1200.5", '"1,200.5"'),
    "brackets": CLEAN.replace("-0.5", "(0.5)"),
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "title": "Pump export, plant 3\n\n" + CLEAN,
    "export details": "Date,2024-01-05,,\nRows,5,,\n,,,\n" + CLEAN,
    "group names": "keys,keys,sensors,sensors\n" + CLEAN,
    "units of measure": HEADER + "-,h,mm/s,°C\n" + BODY,
    "header with a line break": CLEAN.replace("vib", '"vib\n"'),
    "comment header": "# " + CLEAN,
    "separator line": "sep=;\n" + GERMAN,
    "empty rows": CLEAN.replace("10,1", "\n  \n,,,\n10,1") + "\n\n",
    "repeated header": CLEAN.replace("10,1", HEADER + "10,1"),
    "total": CLEAN + "Total,9,5.875,6081.75\n",
    "footer": CLEAN + "\n(5 rows affected)\n",
    "trailing separator": HEADER + BODY.replace("\n", ",\n"),
    "reversed rows": HEADER + "".join(BODY.splitlines(keepends=True)[::-1]),
    "pandas index": frame().to_csv(),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zstd": pa.compress(CLEAN.encode(), "zstd", asbytes=True),
    "zip": zipped({"a.csv": CLEAN, "__MACOSX/._a.csv": "x"}),
    "parquet": frame().to_parquet(),
    "parquet with an index": frame().set_index(["unit", "time"]).to_parquet(),
    "xlsx": workbook(notes=[["About this export"]], data=[["Pumps"], [], *sheet_rows()]),
    "frame": frame(),
    "frame with an index": frame().set_index(["unit", "time"]),
    "frame of text": frame().astype(str),
    "frame of categories": frame().astype({"unit": "category", "vib": "Float32"}),
}


@pytest.mark.parametrize("how", SAVED)
@pytest.mark.parametrize("large_from", [0, delimited.LARGE_BYTES], ids=["large", "small"])
def test_saved_in_any_way(read, how, large_from, monkeypatch):
    monkeypatch.setattr(delimited, "LARGE_BYTES", large_from)
    reading = read(SAVED[how])
    check(reading)
    assert reading.fleet.digest == read(CLEAN).fleet.digest


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("unit,time,failure_time,s", {}),
        ("unit,Odometer (km),failure_time,s", {"time_col": "odometer"}),
        ("unit,,failure_time,s", {"time_col": "column_2"}),
        ("unit,Unnamed: 1,failure_time,s", {"time_col": "column_2"}),
    ],
)
def test_a_large_file_rounds_its_sensors_but_not_its_times(save, header, options, monkeypatch):
    monkeypatch.setattr(delimited, "LARGE_BYTES", 0)
    # 2 ** 24 + 1 is halfway between two float32 values. The last reading is just above it, but
    # float64 rounds it to exactly halfway, and float32 then rounds that down.
    rows = "1,0,16777219,-0.0\n1,16777217,16777219,\n1,16777218,16777219,16777217.0000000001\n"
    path = save(f"{header}\n{rows}")
    reading = read_fleet(path, ReadOptions(**options))
    assert reading.fleet.timeline.time.tolist() == [0, 16777217, 16777218]
    assert reading.fleet.timeline.end_time.tolist() == [16777219]
    assert reading.fleet.readings.tobytes() == np.float32([0, np.nan, 16777216]).tobytes()
    again = read_like(path, reading.schema, ["s"], ReadOptions())
    assert again.fleet.timeline.time.tolist() == [0, 16777217, 16777218]


def test_a_large_file_warns_of_a_reading_beyond_32_bits(read, monkeypatch):
    monkeypatch.setattr(delimited, "LARGE_BYTES", 0)
    reading = read("unit,time,s\n1,1,2\n1,2,1e300\n1,3,4\n")
    np.testing.assert_array_equal(reading.fleet.readings[:, 0], [2, np.nan, 4])
    assert reading.notices[0].code == "unreadable_cells" and "line 3" in reading.warnings[0]


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("cp1251", "давление"),
        ("gbk", "温度传感器"),
        ("cp932", "ポンプ圧力"),
        ("cp1252", "Größe °C"),
    ],
)
def test_code_page_is_guessed_with_a_warning(read, encoding, name):
    reading = read(f"unit,time,{name}\n1,1,2\n".encode(encoding))
    assert reading.fleet.sensors == (name,)
    assert reading.notices[0].code == "guessed_encoding" and "--encoding" in reading.notices[0].fix


def test_unclear_code_page_asks(read):
    content = "unit,time,압력\n1,1,2\n".encode("cp949")
    with pytest.raises(InputError, match=r"--encoding.*cp949 \('압력'\)"):
        read(content)
    assert read(content, encoding="cp949").fleet.sensors == ("압력",)


def test_ambiguous_comma_asks_for_the_decimal_mark(read):
    text = "unit;time;x\n1;1;1,250\n1;2;2,500\n"
    with pytest.raises(InputError, match=r"1,250 on line 2.*--decimal"):
        read(text)
    assert read(text, decimal=",").fleet.readings.ravel().tolist() == [1.25, 2.5]
    assert read(text, decimal=".").fleet.readings.ravel().tolist() == [1250, 2500]


def test_headerless_cmapss(read):
    text = "".join(f"1 {t} " + " ".join(map(str, range(24))) + "  \n" for t in (1, 2))
    fleet = read(text).fleet
    assert fleet.sensors[:2] == ("sensor_1", "sensor_2")
    assert fleet.keep(["setting_1", "sensor_21"]).readings.tolist() == [[0, 23], [0, 23]]
    assert read(pd.read_csv(io.StringIO(text), sep=" ", header=None)).fleet.digest == fleet.digest


def test_other_headerless_table_needs_flags(read):
    with pytest.raises(InputError, match=r"--unit-col.*'column_1'"):
        read("1,1,5\n1,2,6\n")
    fleet = read("1,1,5\n1,2,6\n", unit_col="column_1", time_col="column_2").fleet
    assert fleet.readings.tolist() == [[5], [6]]


def test_folder_of_units(read, save):
    save("vib;TEMPÉRATURE\n-0,5;1200,5\n0,25;1201\n", "units/07.csv")
    save(frame().iloc[2:, 2:].to_parquet(), "units/10.parquet")
    save("", "units/.hidden")
    reading = read(save("# Pumps", "units/README.md").parent)
    check(reading)
    assert (reading.schema.unit_col, reading.schema.time_kind) == (None, "row")
    notice = reading.notices[0]
    assert (notice.code, notice.values["files"]) == ("non_data_files", ["README.md"])


def test_zip_of_units_with_one_column(read):
    fleet = read(zipped({"p/b.txt": "x\n5\n", "p/a.txt": "x\n1,5\n2,5\n"})).fleet
    assert fleet.timeline.units == ("a", "b")
    assert fleet.readings.ravel().tolist() == [1.5, 2.5, 5]


def test_folder_of_parts_uses_their_unit_column(read, save):
    save(frame()[frame().time == 1].to_csv(index=False), "parts/january.csv")
    check(read(save(frame()[frame().time > 1].to_csv(index=False), "parts/later.csv").parent))


def test_two_sheets_with_data_ask(read):
    content = workbook(old=sheet_rows()[:2], new=sheet_rows())
    with pytest.raises(InputError, match=r"'old', 'new'.*--sheet"):
        read(content)
    check(read(content, sheet="NEW"))


def test_short_line_warns(read):
    reading = read(CLEAN + "10,4,7")
    assert np.isnan(reading.fleet.readings[-1, 0])
    assert (reading.notices[0].code, reading.notices[0].values["line"]) == ("short_lines", 7)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (HEADER, "no rows of data"),
        (CLEAN + "10,4,1,5,1400\n", "Line 7 .* has 5 cells"),
        ("unit,time,x\n1,1,2,5\n1,2,3,5\n", "Line 2 .* has 4 cells"),
        ((CLEAN + "10,4,1\n").replace(",", " "), "Line 7 .* has 3 cells"),
        (CLEAN.replace("980", '"980'), "quote on line 4"),
        ("unit,time,x,X\n1,1,2,3\n", "2 different columns named 'X'"),
        ('[{"unit": 1}]', "is JSON"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\x01\x02", "not a table"),
        (CLEAN.encode("utf-16")[:-1], "not valid utf-16.*copy it again"),
        (gzip.compress(CLEAN.encode())[:-12], "cannot be unpacked"),
        (SAVED["parquet"][:-20], "damaged"),
        (SAVED["xlsx"][:-50], "damaged"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_broken_file_names_the_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_line_numbers_count_titles_blanks_and_line_breaks(read):
    with pytest.raises(InputError, match="'soon' on line 8"):
        read('Title\n\nunit,time,x,note\n1,1,1,"a\nb"\n\n1,2,1,c\n1,soon,1,d\n')


def test_source_is_an_existing_local_path(save):
    with pytest.raises(InputError, match="not a URL"):
        read_fleet(save(CLEAN).as_uri(), ReadOptions())
    with pytest.raises(InputError, match=r"does not exist. Did you mean 'data.csv'"):
        read_fleet(save(CLEAN).with_name("dta.csv"), ReadOptions())


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: zipped({"a.csv": data})])
def test_runaway_expansion_is_refused(read, pack, monkeypatch):
    monkeypatch.setattr(limits, "FREE_EXPANSION_BYTES", 1000)
    with pytest.raises(InputError, match="200 times its size"):
        read(pack(b"0" * 2_000_000))


@pytest.mark.parametrize("how", ["clean", "parquet", "xlsx", "frame"])
def test_too_many_rows_are_refused(read, how, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 4)
    with pytest.raises(InputError, match="rows; the limit is 4"):
        read(SAVED[how])


def test_endless_line_is_refused(read):
    with pytest.raises(InputError, match="longer than the limit"):
        read("1," * 3_000_000)


def test_sheet_with_a_far_cell_is_refused(read, tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = "unit"
    book.active["XFD1000000"] = 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match="1,000,000 rows and 16,384 columns"):
        read(tmp_path / "far.xlsx")


def test_int96_dates_beyond_the_range_of_nanoseconds(tmp_path):
    days = [datetime(1500, 1, 1), datetime(2024, 1, 31, 6), datetime(9999, 12, 31)]
    path = tmp_path / "spark.parquet"
    parquet.write_table(pa.table({"date": days}), path, use_deprecated_int96_timestamps=True)
    assert read_table(path, ReadOptions()).columns["date"].to_pylist() == days


@pytest.mark.parametrize(
    ("write", "advice"),
    [
        (lambda file: savemat(file, {"x": np.ones(9)}), "scipy.io.loadmat"),
        (lambda file: file.write(b"\x89HDF\r\n\x1a\n" + bytes(99)), "h5py"),
        (lambda file: wavfile.write(file, 100, np.ones(9)), "--waveform"),
        (lambda file: np.save(file, np.ones(9)), "--waveform"),
    ],
)
def test_other_formats_get_advice(read, write, advice):
    content = io.BytesIO()
    write(content)
    with pytest.raises(InputError, match=advice):
        read(content.getvalue())
