"""Damaged files give readings or a message, never a crash. WETWELL_TEST_FUZZ_SECONDS makes the run longer."""

import contextlib
import os
import random
import time
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.ingest.files.test_forms import FORMS, TIME_PATTERNS, WORKBOOKS
from wetwell_core.clock import to_us
from wetwell_core.errors import WetwellError
from wetwell_core.fleet.file import parse_fleet_file
from wetwell_ingest.files.first_fleet import draft_fleet
from wetwell_ingest.files.loading import InputFile
from wetwell_ingest.files.local_time import instants
from wetwell_ingest.files.numbers import read_numbers
from wetwell_ingest.files.options import DateOrder, FileOptions
from wetwell_ingest.files.stamps import StampReader

SPLINTERS = [
    *(bytes([byte]) for byte in b"\0\t\n\r \"',.-/:;|[]()09e\xff\xc3#"),
    *(
        each.encode()
        for each in (
            "time",
            "value",
            "flag",
            "signal",
            "station",
            "1e999",
            "9" * 30,
            "24:00",
            " PM",
            "²",
            "٣",
            "\u2028",
        )
    ),
    *(
        b"0000-00-00",
        b"9999-12-31 23:59",
        b"0001-01-01T00:00+14",
        b"2025-03-30 02:30",
        b"sep=",
        b"UTC+99",
        b"Europe/..",
        b"1,234",
    ),
]
LIST = (
    b"Station,Name,Lat,Lon,Diameter (m),Stop level,Pump,Rated power,Pumps\nps1,Mill,52.5,13.4,2.4,0.6 m,1,7.5 kW,2\n"
    * 2
)


def damaged(content, rng):
    data = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 5, 20])):
        at = int(len(data) * rng.random() ** 3)  # mostly near the headings, which decide the most
        size = rng.choice([0, 1, 1, 4, 40, 10**6])
        source = rng.randrange(len(data) + 1)
        if rng.random() < 0.2:
            data = data.replace(rng.choice(SPLINTERS), rng.choice(SPLINTERS))
        else:
            data[at : at + size] = rng.choice(
                [b"", rng.choice(SPLINTERS), rng.randbytes(1), data[source : source + 60]]
            )
    return bytes(data)


@pytest.mark.timeout(0)
@pytest.mark.filterwarnings("error")
def test_damaged_files_never_crash(read, tmp_path):
    texts = [each.encode() if isinstance(each, str) else each for each in FORMS.values()] + [LIST] * 10
    books = [WORKBOOKS[name]() for name in ("xlsx", "xls", "ods")]
    until = time.monotonic() + float(os.environ.get("WETWELL_TEST_FUZZ_SECONDS", 0))
    seed = 0
    while seed < 100 or time.monotonic() < until:
        rng = random.Random(seed := seed + 1)
        content = damaged(rng.choice(texts if seed % 50 else books), rng)
        with contextlib.suppress(WetwellError):
            for readings in read(content).stations.values():
                assert all((np.diff(trace.times_us) > 0).all() for trace in readings.values()), seed
        try:
            draft = draft_fleet([InputFile(tmp_path / "export", "export")], FileOptions())
        except WetwellError:
            continue
        assert parse_fleet_file(draft.text("UTC", zone_guessed=False)).fleet.stations, seed
    print(f"{seed} damaged files in {time.process_time():.0f} s of CPU")


@given(
    st.lists(st.decimals(-900, 10**9, places=3).map(float), min_size=1),
    st.sampled_from([("", "."), ("", ","), (",", "."), (".", ","), (" ", ","), ("'", ".")]),
)
def test_numbers_read_back_with_any_marks(values, marks):
    cells = [f"{value:,.3f}".translate({ord(","): marks[0], ord("."): marks[1]}) for value in values]
    assert read_numbers(pa.array(cells), marks[1]).values.tolist() == values


@given(st.integers(10**9 // 60, 2 * 10**9 // 60), st.sampled_from(TIME_PATTERNS))
def test_times_read_back_in_any_spelling(minutes, pattern):
    moment = datetime.fromtimestamp(minutes * 60, UTC)
    order = {"m": DateOrder.MDY, "I": DateOrder.MDY, "y": DateOrder.YMD}.get(pattern[1], DateOrder.DMY)
    cells = pa.array([moment.strftime(pattern.replace("Okt", "%b"))])
    stamps = StampReader(order, list).read(cells)
    assert (stamps.valid[0], stamps.times_us[0]) == (True, to_us(moment))


@pytest.mark.parametrize("name", ["Europe/Berlin", "America/Santiago", "America/Havana", "Australia/Lord_Howe"])
def test_a_year_of_wall_clock_times_agrees_with_the_standard_library(name):
    walls = np.arange("2025-01-01T00:10", "2026-01-01", 30, "datetime64[m]").astype("datetime64[us]")
    for fold, found in enumerate(instants(walls.astype(np.int64), ZoneInfo(name))):
        assert found.tolist() == [to_us(wall.replace(tzinfo=ZoneInfo(name), fold=fold)) for wall in walls.tolist()]
