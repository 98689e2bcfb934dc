"""`wetwell import`."""

from pathlib import Path
from typing import Annotated

import typer

from wetwell.file_options import FileOptions, progress_bar, with_file_options
from wetwell.options import DataOption, actor, store
from wetwell_core.errors import WetwellError

app = typer.Typer()


@app.command("import")
@with_file_options
def import_files(
    paths: Annotated[list[Path], typer.Argument(metavar="FILE...", help="CSV or workbooks, also in .gz or .zip.")],
    file_options: FileOptions,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say what would be read, and store nothing.")] = False,
    data: DataOption = None,
) -> None:
    """Store exported files. No alarm is sent, and importing a file again is harmless."""
    from wetwell_core.store.fleet import stored_fleet
    from wetwell_ingest.files.loading import FileReader, input_files
    from wetwell_ingest.files.storing import check_files, store_files

    with input_files(paths) as files, store(data) as connection:
        stored = stored_fleet(connection)
        if not stored.fleet.stations:
            raise WetwellError("no station is stored yet: run `wetwell fleet apply FILE`")
        reader = FileReader(stored.fleet, files, file_options)
        with progress_bar("Checking", paths) as progress:
            check_files(reader, progress)
        reader.require_readings()
        print("\n".join(account.report() for account in reader.accounts), flush=True)
        readings = sum(account.readings for account in reader.accounts)
        rejected = f"Rows rejected: {sum(account.rejected_count for account in reader.accounts):,}."
        if dry_run:
            print(f"Dry run: nothing was stored. Readings: {readings:,}. {rejected}")
            return
        with progress_bar("Storing", paths) as progress:
            changed = store_files(connection, stored, files, file_options, actor(), progress)
    print(f"Readings imported: {readings:,}, of which {changed:,} were new or different. {rejected}")
