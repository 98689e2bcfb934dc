"""Reading a wide CSV file, against pandas, and the memory that it takes to stream it."""

import argparse
import resource
import tempfile
import time
from pathlib import Path

import numpy as np

from wetwell_core.fleet.file import parse_fleet_file
from wetwell_ingest.files.loading import FileReader, InputFile
from wetwell_ingest.files.options import FileOptions

_STATIONS = 20
_ROWS_AT_ONCE = 5000


def write_export(path: Path, megabytes: int) -> None:
    """Simulated readings of twenty stations, every ten seconds."""
    rng = np.random.default_rng(1)
    levels, powers = rng.uniform(0.6, 1.5, _ROWS_AT_ONCE), rng.uniform(6, 8, _ROWS_AT_ONCE)
    rows = [
        f"{level:.3f},{n % 2},{n % 2 * power:.2f}\n"
        for n, (level, power) in enumerate(zip(levels, powers, strict=True))
    ]
    start = np.datetime64("2020-01-01T00:00:00")
    with path.open("w") as file:
        file.write("time,station,level [m],p1.running,p1.power [kW]\n")
        while file.tell() < megabytes * 1e6:
            times = (start + np.arange(_ROWS_AT_ONCE) * 10).astype(str).tolist()
            text = "".join(f"{moment}Z,@,{row}" for moment, row in zip(times, rows, strict=True))
            file.writelines(text.replace("@", f"s{station}") for station in range(_STATIONS))
            start += _ROWS_AT_ONCE * 10


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=int, default=200)
    parser.add_argument("--no-pandas", action="store_true", help="for a file too large to hold in memory")
    given = parser.parse_args()
    stations = "".join(f"  - {{id: s{station}, pumps: [{{id: p1}}]}}\n" for station in range(_STATIONS))
    fleet = parse_fleet_file(f"utility: {{timezone: UTC}}\nstations:\n{stations}").fleet
    import pandas as pd

    with tempfile.TemporaryDirectory() as folder:
        write_export(path := Path(folder, "export.csv"), given.megabytes)
        started = time.process_time()
        readings = sum(
            len(piece.trace) for piece in FileReader(fleet, [InputFile(path, "export")], FileOptions()).pieces()
        )
        ours_s = time.process_time() - started
        peak_mib = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(
            f"{path.stat().st_size / 1e6:,.0f} MB, {readings:,} readings: {ours_s:.1f} s CPU, peak {peak_mib:.0f} MiB"
        )
        if not given.no_pandas:
            started = time.process_time()
            table = pd.read_csv(path)
            text_s = time.process_time() - started
            pd.to_datetime(table["time"], format="ISO8601")
            whole_s = time.process_time() - started
            print(f"{ours_s / text_s:.2f} x pandas.read_csv; {ours_s / whole_s:.2f} with times parsed")


if __name__ == "__main__":
    main()
