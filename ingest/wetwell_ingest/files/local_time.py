"""From wall-clock times to instants, across both changes of the clocks."""

import re
from collections.abc import Iterable
from datetime import datetime, timedelta, timezone, tzinfo
from fnmatch import fnmatchcase
from pathlib import PurePath
from zoneinfo import ZoneInfo

import numpy as np

from wetwell_core.clock import DAY_US, HOUR_US, from_us
from wetwell_core.readings import Mask, Times
from wetwell_ingest.files.dates import read_offset
from wetwell_ingest.files.options import FileOptions
from wetwell_ingest.files.tables import Indices, groups

_STEP_US = HOUR_US // 4  # clocks change on a quarter hour
_BELIEVABLE_US = (0, 100 * 365 * DAY_US)
_ZONE_IN_TEXT = re.compile(
    r"[A-Z][a-z]+/[A-Za-z_/-]+|(?<![A-Za-z])(?i:(?:UTC|GMT)(?:\s*[-+]\d\d?(?::?\d\d)?)?)(?![A-Za-z])"
)


def names_file(pattern: str, name: str) -> bool:
    """Whether the FILE of `--timezone FILE=ZONE` means this file, or an archive or folder that holds it."""
    path, wanted = PurePath(name), PurePath(pattern)
    if fnmatchcase(path.name, pattern):
        return True
    shared = min(len(path.parts), len(wanted.parts))
    return any(
        each.parts[-shared:] == wanted.parts[-shared:] or each.name.removesuffix(".gz") == pattern
        for each in (path, *path.parents)
        if each.parts
    )


def given_zone(options: FileOptions, name: str) -> tzinfo | None:
    zones = [zone for pattern, zone in options.timezones.items() if names_file(pattern, name)]
    zone = zones[-1] if zones else options.timezone
    return ZoneInfo(zone) if zone else None


def stated_zone(texts: Iterable[str]) -> tzinfo | None:
    """The zone that a heading such as `Time (UTC+1)` or `Europe/Oslo` names."""
    for text in texts:
        found = sorted(_ZONE_IN_TEXT.findall(text), key=lambda name: "/" not in name)
        for name in found:
            if (offset_us := read_offset(name)) is not None:
                # Windows calls a zone with summer time "(UTC+01:00) Amsterdam, Berlin".
                return None if re.search(r"\d\) \w", text) else timezone(timedelta(microseconds=offset_us))
            try:
                return ZoneInfo(name)
            except (KeyError, ValueError, OSError):
                continue
    return None


def instants(wall_us: Times, zone: tzinfo) -> tuple[Times, Times]:
    """The instant of each time by the offsets before and after a change of the clocks.

    They are equal for most. The first is earlier in the hour that comes twice, and later in the hour that is skipped.
    """
    within = np.clip(wall_us, *_BELIEVABLE_US)
    days, day_of = np.unique(within // DAY_US, return_inverse=True)
    starts, ends = _offsets_us(days * DAY_US, zone, 0), _offsets_us((days + 1) * DAY_US, zone, 1)
    before, after = starts[day_of], starts[day_of]
    if (changing := (starts != ends)[day_of]).any():
        steps, step_of = np.unique(within[changing] // _STEP_US, return_inverse=True)
        before[changing], after[changing] = (_offsets_us(steps * _STEP_US, zone, fold)[step_of] for fold in (0, 1))
    return wall_us - before, wall_us - after


def second_time_round(wall_us: Times, lines: Indices, series: Indices) -> tuple[Mask, Mask]:
    """For rows of a repeated hour, oldest first: which belong to its second pass, and for which that is not known.

    The passes follow each other if the clock steps back, within a series or within a run of neighbouring rows.
    Otherwise they are interleaved, and of two rows with one time the second is the later.
    """
    by_run, run_steps_back = np.zeros(len(wall_us), bool), np.zeros(len(wall_us), bool)
    for rows in groups(np.append(0, np.cumsum(np.abs(np.diff(lines)) > 1))):
        if step := _step_back(wall_us[rows]):
            by_run[rows[step:]], run_steps_back[rows] = True, True
    second, unknown = np.zeros(len(wall_us), bool), np.zeros(len(wall_us), bool)
    for rows in groups(series):
        _, firsts, time_of, counts = np.unique(wall_us[rows], True, True, True)
        if step := _step_back(wall_us[rows]):
            second[rows[step:]] = True
        elif run_steps_back[rows].all():
            second[rows] = by_run[rows]
        else:
            second[rows] = np.arange(len(rows)) != firsts[time_of]
            unknown[rows] = (counts[time_of] == 1) | ((np.diff(wall_us[rows]) < 0).sum() > 2)  # or in no order
    return second, unknown


def wall_clock(wall_us: int) -> str:
    return f"{from_us(wall_us):%Y-%m-%d %H:%M}"


def _step_back(wall_us: Times) -> int:
    """The row at which the clock starts the hour again, or 0. Small steps among several are rows out of order."""
    steps = np.diff(wall_us)
    back = np.flatnonzero(steps < 0)
    if len(back) > 1:
        back = back[steps[back] < -HOUR_US // 2]
    return int(back[0]) + 1 if len(back) == 1 else 0


def _offsets_us(wall_us: Times, zone: tzinfo, fold: int) -> Times:
    moments: list[datetime] = wall_us.astype("datetime64[us]").tolist()
    offsets = [zone.utcoffset(moment.replace(fold=fold)) for moment in moments]
    return np.array(offsets, "timedelta64[us]").astype(np.int64)
