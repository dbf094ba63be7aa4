import os
import warnings
from pathlib import Path

import pytest

from pdmopt.options.reading import ReadOptions
from pdmopt.records.reader import read_fleet

SLOW_FIXTURES = {"browser", "data_dir", "start_server"}


def pytest_collection_modifyitems(items):
    """Tests that need a server, a browser or the public data are slow without being marked."""
    for item in items:
        if item.path.parent.name == "service" or SLOW_FIXTURES.intersection(item.fixturenames):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def data_dir():
    folder = os.environ.get("PDMOPT_DATA_DIR")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs the public data: set PDMOPT_DATA_DIR to its folder")
    return Path(folder).resolve()


@pytest.fixture(autouse=True)
def no_ambient_storage(monkeypatch):
    monkeypatch.delenv("PDMOPT_STORAGE", raising=False)


@pytest.fixture
def storage(tmp_path):
    return f"sqlite:///{tmp_path}/studies.db"


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs a command in this process, in an empty folder, and gives (status, stdout, stderr)."""
    from pdmopt.cli import main

    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        monkeypatch.setattr("sys.argv", ["pdmopt", *map(str, arguments)])
        with warnings.catch_warnings(), pytest.raises(SystemExit) as ended:
            warnings.simplefilter("always", UserWarning)
            main()
        return ended.value.code, *capsys.readouterr()

    return call


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file, and give its path."""

    def write(content, name="data.csv"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def read(save):
    """Read a fleet from a file's content, a path or a DataFrame."""

    def read_source(source, **options):
        source = save(source) if isinstance(source, str | bytes) else source
        return read_fleet(source, ReadOptions(**options))

    return read_source
