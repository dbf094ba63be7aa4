import pytest

from pdmopt.fleet.reader import read_fleet
from pdmopt.fleet.schema import ReadOptions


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
