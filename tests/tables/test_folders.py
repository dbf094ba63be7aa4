"""Folders and zips: a file for each unit, at any depth, or one table in parts."""

import shutil

import pandas as pd
import pytest

from pdmopt.errors import InputError
from pdmopt.notices import texts
from pdmopt.options.reading import ReadOptions
from pdmopt.tables import limits, read_table

SPARK = "part-{:05d}-3f2a9c1e-77b0-4c55-9e0d-0a1b2c3d4e5f-c000.snappy.parquet"
ROWS = pd.DataFrame({"time": [1, 2], "x": [0.5, 1.5]})


@pytest.fixture(params=["folder", "zip"])
def pack(request, tmp_path):
    """Write files of text, or DataFrames as Parquet, and give the folder or its zip."""

    def write(files):
        for name, content in files.items():
            path = tmp_path / "fleet" / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content.encode() if isinstance(content, str) else content.to_parquet())
        if request.param == "zip":
            return tmp_path / shutil.make_archive(tmp_path / "fleet", "zip", tmp_path, "fleet")
        return tmp_path / "fleet"

    return write


@pytest.mark.parametrize(
    ("files", "units"),
    [
        (["a/1.csv", "a/2.csv", "b/1.csv", "b/c/1.csv"], ("a/1", "a/2", "b/1", "b/c/1")),
        (["1.csv", "b/2.csv", "b/c/10.csv"], ("1", "2", "10")),
        (["1.csv", "b/1.csv"], ("1", "b/1")),
        (["pump1/data.csv", "pump2/data.csv"], ("pump1", "pump2")),
        (["part-1.csv", "part-2.csv", "_3.csv"], ("part-1", "part-2", "_3")),
    ],
)
def test_each_file_at_any_depth_is_a_unit(pack, files, units):
    table = read_table(pack({file: f"x\n{i}\n" for i, file in enumerate(files)}), ReadOptions())
    found = dict(zip(table.numbers("x").values, table.file_units, strict=True))
    assert found == dict(enumerate(units))


def test_equal_file_names_in_two_subfolders_are_two_units(read, pack):
    fleet = read(pack({"a/1.csv": "x\n5\n6\n", "b/1.csv": "x\n7\n", "2.csv": "x\n8\n"})).fleet
    assert fleet.timeline.units == ("2", "a/1", "b/1")
    assert fleet.timeline.end_time.tolist() == [1, 2, 1]


def test_what_is_skipped_is_named(pack):
    names = ["a.csv", "s/b.csv", "s/.old/a.csv", ".c.csv", "s/plot.png", "s/.DS_Store", "._a.csv"]
    table = read_table(pack(dict.fromkeys(names, "x\n1\n") | {"s/none.csv": ""}), ReadOptions())
    assert table.file_units == ("a", "b")
    messages = " ".join(texts(table.notices))
    assert all(name in messages for name in ("s/.old/", ".c.csv", "s/plot.png", "s/none.csv"))
    assert [each.code for each in table.notices] == [
        "non_data_files",
        "hidden_files",
        "empty_files",
    ]
    assert "DS_Store" not in messages and "._a" not in messages


def test_links_are_followed_once(save, tmp_path):
    root = save("x\n1\n", "fleet/a.csv").parent
    save("x\n2\n", "fleet/real/b.csv")
    save("x\n3\n", "elsewhere/c.csv")
    links = {"again": "real", "real/loop": "..", "up": "..", "out": "../elsewhere"}
    for name, target in (links | {"gone.csv": "nothing", "self": "self"}).items():
        (root / name).symlink_to(target)
    table = read_table(root, ReadOptions())
    assert [file.removeprefix(f"{root}/") for file in table.files] == [
        "a.csv",
        "out/c.csv",
        "real/b.csv",
    ]
    assert {notice.code: notice.values["files"] for notice in table.notices} == {
        "circular_links": ["again", "up", "real/loop"],
        "broken_links": ["gone.csv", "self"],
    }


def test_subfolders_of_dated_files_may_be_the_units(read, pack):
    source = pack({f"p{u}/2024-0{m}.csv": f"time,x\n{m},{u}\n" for u in (1, 2) for m in (1, 2)})
    notice = read_table(source, ReadOptions()).notices[0]
    assert notice.code == "dated_file_names" and "--unit-col folder" in notice.fix
    timeline = read(source, unit_col="folder").fleet.timeline
    assert (timeline.units, timeline.time.tolist()) == (("p1", "p2"), [1, 2, 1, 2])


def test_a_single_table_keeps_its_units(read, pack):
    reading = read(pack({"all.csv": "device,time,x\nA,1,1\nB,1,2\n", "README.md": "# Pumps"}))
    assert (reading.fleet.timeline.units, reading.schema.unit_col) == (("A", "B"), "device")


def test_a_single_file_of_numbered_rows_is_one_unit(read, save):
    assert read(save("id,x\n1,1\n2,2\n", "f/p7.csv").parent).fleet.timeline.units == ("p7",)


def test_spark_partitions(read, pack):
    source = pack(
        {
            f"site=North%2F1/machine=007/{SPARK.format(0)}": ROWS[:1],
            f"site=North%2F1/machine=007/{SPARK.format(1)}": ROWS[1:],
            f"site=North%2F1/machine=007/.{SPARK.format(1)}.crc": "crc",
            f"site=South/machine=7/{SPARK.format(0)}": ROWS.astype({"time": "int32"}),
            f"site=__HIVE_DEFAULT_PARTITION__/machine=a%3Ab c/{SPARK.format(0)}": ROWS,
            f"site=South/machine=8/{SPARK.format(0)}": ROWS[:0],
            "site=South/machine=9/000000_0": "",
            "_SUCCESS": "",
            "._SUCCESS.crc": "crc",
            "_committed_123": "{}",
        }
    )
    table = read_table(source, ReadOptions())
    assert texts(table.notices) == []
    assert set(zip(*(table.columns[c].to_pylist() for c in ("machine", "site")), strict=True)) == {
        ("007", "North/1"),
        ("7", "South"),
        ("a:b c", None),
    }
    fleet = read(source).fleet
    assert fleet.timeline.units == ("007", "7", "a:b c")
    assert fleet.keep(["x"]).readings.ravel().tolist() == [0.5, 1.5] * 3


@pytest.mark.parametrize("name", [SPARK, "{:06d}_0", "part-{}.parquet", "part.{}.parquet"])
def test_parts_without_partitions_are_not_units(read, pack, name):
    parts = [ROWS[:1].assign(engine="A"), ROWS[1:].assign(engine="A"), ROWS.assign(engine="B")]
    timeline = read(pack({name.format(i): part for i, part in enumerate(parts)})).fleet.timeline
    assert (timeline.units, timeline.time.tolist()) == (("A", "B"), [1, 2, 1, 2])


def test_parts_without_a_unit_column_ask_for_one(read, pack):
    with pytest.raises(InputError, match="--unit-col"):
        read(pack({SPARK.format(0): ROWS, SPARK.format(1): ROWS}))


def test_a_partition_value_that_is_not_utf8_is_refused(read, pack):
    with pytest.raises(InputError, match="'unit=%FF' is not UTF-8"):
        read(pack({"unit=%FF/part-0.parquet": ROWS}))


def test_partitions_written_by_pandas(read, tmp_path):
    whole = pd.concat([ROWS.assign(unit=unit) for unit in ("007", "7", "Süd 50%")])
    whole.to_parquet(tmp_path / "fleet", partition_cols=["unit"], index=False)
    assert read(tmp_path / "fleet").fleet.digest == read(whole).fleet.digest


@pytest.mark.parametrize("stamped", [True, False])
def test_folders_by_day_are_the_date_or_repeat_it(read, pack, stamped):
    def rows(day):
        stamp = {"timestamp": pd.Timestamp(2024, 2, day)} if stamped else {}
        return pd.DataFrame({"unit": ["A"], "x": day, **stamp})

    fleet = read(
        pack({f"year=2024/month=2/day={d}/part-0.parquet": rows(d) for d in (9, 12)})
    ).fleet
    assert (fleet.sensors, fleet.timeline.time.tolist()) == (("x",), [0, 3])


def test_an_error_names_the_file_and_line_of_a_part(read, pack):
    source = pack({"unit=1/a.csv": "time,x\n1,1\n2,1\n", "unit=2/a.csv": "time,x\n1,1\nsoon,1\n"})
    with pytest.raises(InputError, match=r"line 3 of .*unit=2/a.csv"):
        read(source)


def test_unfinished_output_is_skipped_with_a_warning(pack):
    files = {f"{folder}unit=1/{SPARK.format(0)}": ROWS for folder in ("", "_temporary/0/")}
    table = read_table(pack(files), ReadOptions())
    assert table.n_rows == 2
    assert table.notices[0].code == "hidden_files" and "_temporary/" in table.notices[0].message


def test_a_table_that_keeps_deleted_rows_is_refused(read, pack):
    with pytest.raises(InputError, match="plain Parquet"):
        read(pack({SPARK.format(0): ROWS.assign(unit=1), "_delta_log/0.json": "{}"}))


def test_too_many_files_are_refused(read, pack, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILES", 2)
    with pytest.raises(InputError, match="limit of 2 files"):
        read(pack(dict.fromkeys(["a/1.csv", "b/2.csv", "c/3.csv"], "x\n1\n")))


@pytest.mark.parametrize("metadata", ["_delta_log/0.json", ".hoodie/x", "metadata/1.metadata.json"])
def test_a_part_of_a_table_that_keeps_deleted_rows_is_refused(read, save, tmp_path, metadata):
    partition = tmp_path / "site=1" / "year=2024"
    partition.mkdir(parents=True)
    ROWS.assign(unit=1).to_parquet(partition / SPARK.format(0))
    ROWS.assign(unit=1).to_csv(partition.parent / "export.csv", index=False)
    assert read(partition).fleet.timeline.n_rows == 2
    save("{}", metadata)
    for part in (partition, partition / SPARK.format(0)):
        with pytest.raises(InputError, match=r"is a part of .* plain Parquet"):
            read(part)
    assert read(partition.parent / "export.csv").fleet.timeline.n_rows == 2


def test_a_folder_of_matlab_files_gets_advice(read, pack):
    with pytest.raises(InputError, match=r"1\.mat is a MATLAB file.*scipy\.io\.loadmat"):
        read(pack({"a/1.mat": "x", "README.md": "x"}))
