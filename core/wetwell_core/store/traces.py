"""Reading stored readings back in bulk."""

from collections.abc import Collection
from datetime import datetime
from typing import NamedTuple

from wetwell_core.readings import Trace
from wetwell_core.store.connection import Connection
from wetwell_core.store.packing import PACK_SQL, Batch


class Latest(NamedTuple):
    time: datetime
    value: float
    quality: int
    received_at: datetime


def load_traces(
    connection: Connection,
    station_id: str,
    since: datetime,
    until: datetime,
    *,
    signals: Collection[str] | None = None,
    with_previous: bool = False,
) -> dict[str, Trace]:
    """A station's readings from `since` up to, not including, `until`, by signal. Signals with none are left out.

    `with_previous` adds each signal's last reading before `since`, however old.
    """
    query = f"""
        select signal,
            (select {PACK_SQL} from (
                select * from readings where %(previous)s and series_id = series.id and time < %(since)s
                order by time desc limit 1
            ) as previous),
            (select {PACK_SQL} from readings where series_id = series.id and time >= %(since)s and time < %(until)s)
        from series join latest on latest.series_id = series.id
        where station_id = %(station)s and (%(signals)s::text[] is null or signal = any(%(signals)s))
    """
    given = {
        "station": station_id,
        "since": since,
        "until": until,
        "signals": None if signals is None else list(signals),
        "previous": with_previous,
    }
    traces = {}
    # Planned afresh each time, so that only the partitions in range are opened.
    for signal, previous, within in connection.execute(query.encode(), given, binary=True, prepare=False):
        if len(batch := Batch.unpacked((previous or b"") + (within or b""))):
            traces[signal] = Trace.of(batch.times_us, batch.values, batch.quality)
    return traces


def latest_values(connection: Connection, station_id: str | None = None) -> dict[str, dict[str, Latest]]:
    """The newest reading of each signal, by station id and signal."""
    query = """
        select station_id, signal, time, value, quality, received_at from latest join series on series.id = series_id
        where %(station)s::text is null or station_id = %(station)s order by series.id
    """
    latest: dict[str, dict[str, Latest]] = {}
    for station, signal, *reading in connection.execute(query, {"station": station_id}, binary=True, prepare=False):
        latest.setdefault(station, {})[signal] = Latest(*reading)
    return latest


def stored_span(connection: Connection, station_id: str) -> tuple[datetime, datetime] | None:
    """The times of a station's first and last stored readings."""
    query = """
        select min((select min(time) from readings where series_id = series.id)), max(latest.time)
        from series join latest on latest.series_id = series.id where station_id = %s
    """
    first, last = connection.execute(query, [station_id]).fetchone() or (None, None)
    return (first, last) if first and last else None
