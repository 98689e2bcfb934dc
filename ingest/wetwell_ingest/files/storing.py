"""Importing files into the store."""

from collections.abc import Sequence

from wetwell_core.fleet.file import check_document
from wetwell_core.fleet.tags import folded
from wetwell_core.store import audit
from wetwell_core.store.connection import Connection
from wetwell_core.store.fleet import StoredFleet, apply_fleet, fleet_document, lock_fleet
from wetwell_ingest.files.account import Account
from wetwell_ingest.files.loading import FileReader, InputFile
from wetwell_ingest.files.options import FileOptions, Progress
from wetwell_ingest.intake import FILE_SOURCE, Intake
from wetwell_ingest.saving import save

# Short transactions let live readings through in between, and bound the memory of an import.
_BATCH_READINGS = 200_000


def check_files(reader: FileReader, progress: Progress | None = None) -> None:
    """Read to the end and keep nothing. What makes a file ambiguous may stand in its last line, so this comes first."""
    for _ in reader.pieces(progress):
        pass


def save_tags(connection: Connection, accounts: Sequence[Account], options: FileOptions, actor: str) -> int:
    """Add the signals that `options` gave to columns to their stations' tags. Returns how many were added."""
    added = 0
    with connection.transaction():
        lock_fleet(connection)
        document = fleet_document(connection)
        stations = {str(station["id"]): station for station in document["stations"]}
        given = {folded(heading): meaning for heading, meaning in options.columns.items()}
        for column in (column for account in accounts for column in account.columns.values()):
            meaning = given.get(folded(column.heading))
            for station_id in column.signals.keys() & stations.keys() if meaning else ():
                tags = stations[station_id].get("tags") or {}
                kept = {name: tag for name, tag in tags.items() if folded(name) != folded(column.heading)}
                stations[station_id]["tags"] = kept | {column.heading: meaning}
                added += 1
        if added:
            apply_fleet(connection, check_document(document), actor)
    return added


def store_files(
    connection: Connection,
    stored: StoredFleet,
    files: Sequence[InputFile],
    options: FileOptions,
    actor: str,
    progress: Progress | None = None,
) -> int:
    """Store checked files, raising no alarm. Returns how many readings were new or different."""
    reader = FileReader(stored.fleet, files, options)
    intake, waiting, changed = Intake(stored, FILE_SOURCE), 0, 0
    for target, times_us, raw, flags, _ in reader.pieces(progress):
        intake.add_column(target.station_id, target.name, times_us, raw, flags, target.unit)
        waiting += len(raw)
        if waiting >= _BATCH_READINGS:
            changed += save(connection, intake).stored
            intake, waiting = Intake(stored, FILE_SOURCE), 0
    for account in reader.accounts:
        station_id = next(iter(account.stations)) if len(account.stations) == 1 else ""
        for reason, rejected in account.rejected.items():
            intake.reject(station_id, reason, rejected.example, name=account.name, count=rejected.count)
    changed += save(connection, intake).stored
    audit.record(connection, actor, "import", "fleet", files=[file.name for file in files[:20]], stored=changed)
    return changed
