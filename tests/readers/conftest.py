import pytest

from betaflow.readers import read_tables
from betaflow.study.table import ReadOptions


@pytest.fixture
def read(tmp_path):
    """The tables in a file with this text, or these bytes."""

    def tables(content, **options):
        path = tmp_path / "export.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_tables(path, ReadOptions(**options))

    return tables
