"""No output may replace an input or a database."""

import os
import sqlite3
from contextlib import closing

import pytest

from pdmopt.archive import write_atomically
from pdmopt.errors import InputError


@pytest.mark.parametrize("name", ["k.db", "k.db-wal", "k.db-shm", "k.db-journal", "link", "hard"])
def test_no_part_of_a_database_is_replaced(tmp_path, name):
    with closing(sqlite3.connect(tmp_path / "k.db")) as connection:
        connection.execute("CREATE TABLE kept (x)")
    (tmp_path / "link").symlink_to("k.db")
    os.link(tmp_path / "k.db", tmp_path / "hard")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match="part of a database"):
        write_atomically(tmp_path / name, b"page")
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    ("output", "source"),
    [
        ("data/a.csv", "data/a.csv"),
        ("data/../data/a.csv", "data/a.csv"),
        ("data/a.csv", "link.csv"),
        ("link.csv", "data/a.csv"),
        ("data/a.csv", "data"),
        ("data/a.csv", "."),
        ("data/a.csv", "links"),
    ],
)
def test_no_input_is_replaced(tmp_path, monkeypatch, output, source):
    monkeypatch.chdir(tmp_path)
    for folder in ("data", "links"):
        (tmp_path / folder).mkdir()
    (tmp_path / "data/a.csv").write_text("readings")
    for link in ("link.csv", "links/b.csv"):
        (tmp_path / link).symlink_to(tmp_path / "data/a.csv")
    with pytest.raises(InputError, match="would replace the input"):
        write_atomically(output, b"page", inputs=[None, object(), "absent.csv", source])
    assert (tmp_path / output).read_text() == "readings"


def test_an_earlier_output_is_replaced_but_not_a_pipe(tmp_path):
    (tmp_path / "a.csv").write_text("readings")
    for content in (b"first", b"second"):
        write_atomically(tmp_path / "page.html", content, inputs=[tmp_path / "a.csv"])
    assert (tmp_path / "page.html").read_bytes() == b"second"
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="a folder or a device"):
        write_atomically(tmp_path / "pipe", b"page")
