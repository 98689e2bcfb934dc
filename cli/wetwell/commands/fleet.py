"""`wetwell fleet`."""

from pathlib import Path
from typing import Annotated

import typer

from wetwell.options import DataOption, actor, store, warn
from wetwell_core.errors import WetwellError

app = typer.Typer()
fleet = typer.Typer(no_args_is_help=True, help="Write, check, store and export the fleet file.")
app.add_typer(fleet, name="fleet")

FleetArgument = Annotated[Path, typer.Argument(metavar="FILE")]


@fleet.command()
def check(file: FleetArgument) -> None:
    """Check a fleet file, naming the line of each mistake."""
    from wetwell_core.fleet.file import load_fleet

    stations = load_fleet(file).stations
    print(f"{file} is valid. Stations: {len(stations)}. Pumps: {sum(len(each.all_pumps) for each in stations)}.")


@fleet.command()
def apply(file: FleetArgument, data: DataOption = None) -> None:
    """Store a fleet file. Stations that it leaves out are retired and keep their history."""
    from wetwell_core.fleet.file import read_fleet_file
    from wetwell_core.store.fleet import apply_fleet

    given = read_fleet_file(file)
    with store(data) as connection:
        applied = apply_fleet(connection, given, actor())
    print(
        f"Stations: {len(applied.added)} added, {len(applied.changed)} changed, {len(applied.retired)} retired; "
        f"{len(applied.recomputed)} will have their figures recomputed."
    )
    if applied.retired:
        warn(f"Not in {file}, so not monitored until listed again: {', '.join(applied.retired)}")


@fleet.command()
def export(
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="Default: standard output.")] = None,
    data: DataOption = None,
) -> None:
    """Write out the stored fleet, in the units it was given in."""
    from wetwell_core.fleet.document import write_yaml
    from wetwell_core.store.fleet import fleet_document, stored_fleet

    with store(data) as connection:
        if not stored_fleet(connection).version:
            raise WetwellError("no fleet is stored yet: run `wetwell fleet apply FILE`")
        text = write_yaml(fleet_document(connection))
    if file:
        file.write_text(text, encoding="utf-8")
    else:
        print(text, end="")
