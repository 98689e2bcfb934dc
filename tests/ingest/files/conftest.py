import pytest

from tests.support.exports import FLEET
from wetwell_core.fleet.file import parse_fleet_file
from wetwell_ingest.files import read_files, tables
from wetwell_ingest.files.options import FileOptions


@pytest.fixture(scope="session")
def fleet():
    return parse_fleet_file(FLEET).fleet


@pytest.fixture
def read(fleet, tmp_path):
    def read(content, **options):
        path = tmp_path / "export"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_files(fleet, [path], FileOptions(**options))

    return read


@pytest.fixture
def small_blocks(monkeypatch):
    """Makes a small file stream as a large one does."""
    monkeypatch.setattr(tables, "BLOCK_BYTES", 700)
