"""The functions that `import wetwell` offers."""

import warnings
from collections.abc import Iterable
from os import PathLike
from pathlib import Path

from wetwell_analytics.analysis import analyse
from wetwell_core.fleet import file as fleet_file
from wetwell_core.fleet.model import Fleet
from wetwell_core.readings import Trace
from wetwell_ingest import files
from wetwell_ingest.files.options import FileOptions

__all__ = ["analyse", "load_fleet", "read_files"]


def load_fleet(path: str | PathLike[str]) -> Fleet:
    """A fleet file. A mistake in it raises WetwellError, naming the line."""
    return fleet_file.load_fleet(Path(path))


def read_files(
    fleet: Fleet,
    paths: str | PathLike[str] | Iterable[str | PathLike[str]],
    *,
    station: str | None = None,
    timezone: str | None = None,
) -> dict[str, dict[str, Trace]]:
    """The readings in CSV files and workbooks, by station id and signal. What is left out is told as a warning.

    `station` is the station of files that name none, and `timezone` the zone of times with no offset.
    """
    given = [paths] if isinstance(paths, str | PathLike) else paths
    read = files.read_files(fleet, [Path(path) for path in given], FileOptions(station, timezone))
    for account in read.accounts:
        for line in account.warnings():
            warnings.warn(f"{account.name}: {line}", stacklevel=2)
    return read.stations
