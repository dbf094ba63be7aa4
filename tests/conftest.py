import os
import warnings
from pathlib import Path

import pytest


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
