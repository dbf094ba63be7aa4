import pytest

from pdmopt.options.reading import ReadOptions
from pdmopt.records.reader import read_fleet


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
