"""The sheets of a workbook, as CSV.

The workbook library lays out every cell between a sheet's corners, and ends the process when it cannot. So this file
also runs as a program of its own, under a memory cap, and imports little.
"""

import contextlib
import csv
import json
import re
import subprocess
import sys
from datetime import timedelta
from pathlib import Path

from wetwell_core.errors import InputError

MAX_CELLS = 20_000_000  # a full sheet of a million rows by 19 columns
MAX_MEMORY_BYTES = 3 * 2**30
MAX_SECONDS = 600
_LEAST_MEMORY_BYTES = 512 * 2**20

_REFUSED = 3
_TOO_BIG = (
    f"the workbook is damaged, or larger than the limit of {MAX_CELLS:,} cells, counting the empty ones between "
    "a sheet's first and last: clear stray cells, or save the sheet as CSV"
)
_STRAY_FLOAT = re.compile(r"(?<=\.\d)(\d*)e0$")


def sheets_as_text(workbook: Path, allowance: int) -> list[tuple[str, Path]]:
    """Write each visible sheet beside the workbook, and give its name and path.

    `allowance` is the most bytes that a file of this size may unpack to, so that a small one gets little memory.
    """
    memory = min(_LEAST_MEMORY_BYTES + 2 * allowance, MAX_MEMORY_BYTES)
    command = [sys.executable, "-P", __file__, str(workbook), str(memory)]
    try:
        done = subprocess.run(command, capture_output=True, timeout=MAX_SECONDS, stdin=subprocess.DEVNULL)
    except subprocess.TimeoutExpired:
        raise InputError(f"the workbook took more than {MAX_SECONDS} s to read: save the sheet as CSV") from None
    if done.returncode:
        raise InputError(json.loads(done.stdout) if done.returncode == _REFUSED else _TOO_BIG)
    return [(name, workbook.with_name(f"{index}.csv")) for index, name in enumerate(json.loads(done.stdout))]


def as_shown(cell: str) -> str:
    """A cell without the mark that `_text` gives a fraction."""
    return _STRAY_FLOAT.sub(r"\1", cell)


def _text(cell: object) -> object:
    if isinstance(cell, float):
        if cell.is_integer() and abs(cell) < 1e19:
            return int(cell)
        # The exponent tells a true number from text such as 1.234, whose point may group thousands.
        return text if "e" in (text := repr(cell)) else f"{text}e0"
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return " ".join(cell.split()) if isinstance(cell, str) else cell


def _write_sheets(path: Path, most_bytes: int) -> list[str]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    workbook = CalamineWorkbook.from_path(path)
    names: list[str] = []
    cells = size = 0
    for about in workbook.sheets_metadata:
        if about.typ != SheetTypeEnum.WorkSheet or about.visible != SheetVisibleEnum.Visible:
            continue
        sheet = workbook.get_sheet_by_name(about.name)
        cells += sheet.height * sheet.width
        if cells > MAX_CELLS:
            raise InputError(_TOO_BIG)
        with path.with_name(f"{len(names)}.csv").open("w", encoding="utf-8", errors="replace", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            for row in sheet.iter_rows() if sheet.height else ():
                size += writer.writerow(map(_text, row))
                if size > most_bytes:  # one long text can show in every cell at no cost in size
                    raise InputError(_TOO_BIG)
        names.append(about.name)
    return names


def _main(path: Path, memory: int) -> int:
    from python_calamine import CalamineError, PasswordError

    with contextlib.suppress(ImportError, ValueError):  # no such limits on this system, or a lower one is in force
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
    try:
        print(json.dumps(_write_sheets(path, memory // 4)))
        return 0
    except PasswordError:
        problem = "the workbook has a password: save it without one"
    except CalamineError as error:
        damaged = f"the workbook is damaged or cut short ({str(error)[:200]})"
        problem = _TOO_BIG if "limit" in damaged else damaged
    except InputError as error:
        problem = str(error)
    print(json.dumps(problem))
    return _REFUSED


if __name__ == "__main__":
    sys.exit(_main(Path(sys.argv[1]), int(sys.argv[2])))
