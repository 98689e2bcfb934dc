"""`wetwell analyse`."""

from pathlib import Path
from typing import Annotated

import typer

from wetwell.file_options import FileOptions, read_with_progress, with_file_options
from wetwell.options import JsonOption, warn
from wetwell_core.clock import parse_moment

app = typer.Typer()


@app.command()
@with_file_options
def analyse(
    fleet_file: Annotated[Path, typer.Argument(metavar="FLEET")],
    files: Annotated[list[Path], typer.Argument(metavar="FILE...")],
    file_options: FileOptions,
    since: Annotated[str | None, typer.Option("--from", metavar="TIME", help="Inclusive; local if no offset.")] = None,
    until: Annotated[str | None, typer.Option(metavar="TIME", help="Exclusive.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Analyse exported files, with no server running."""
    from wetwell.analysis_table import print_analysis
    from wetwell.parallel import mapped
    from wetwell_analytics import analysis
    from wetwell_analytics.results import Analysis
    from wetwell_core.fleet.file import load_fleet

    fleet = load_fleet(fleet_file)
    begin, end = (None if text is None else parse_moment(text, fleet.zone) for text in (since, until))
    readings = read_with_progress(fleet, files, file_options)
    if file_options.station and (gauge := fleet.station(file_options.station).rain_from) and gauge not in readings:
        warn(f"With --station, the rain of {gauge} is not read.")
    results = mapped(lambda id_: analysis.analyse(fleet, readings, since=begin, until=end, station=id_), list(readings))
    result = Analysis(stations=[station for each in results for station in each.stations])
    if not result.stations:
        warn("The files hold no readings of the fleet's stations.")
    if as_json:
        print(result.model_dump_json(indent=2, ensure_ascii=True))
    else:
        print_analysis(fleet, result)
