import os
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
