"""The readings around a stretch of time. A value holds until the next, so they bear on it, and it on them."""

from datetime import datetime, timedelta

from wetwell_core.clock import DAY_US, from_us, to_us
from wetwell_core.readings import Trace
from wetwell_core.store.connection import Connection
from wetwell_core.store.marks import Mark
from wetwell_core.store.packing import PACK_SQL, Batch

# Looking this far back first spares opening every older partition for signals that are sent often.
_NEAR = timedelta(days=2)


def load_with_previous(
    connection: Connection, station_id: str, since: datetime, until: datetime, previous: int
) -> dict[str, Trace]:
    """Readings from `since` up to `until`, and each signal's last few before, however old and even if dropped."""
    near = f"""
        select id, signal,
            (select {PACK_SQL} from (
                select * from readings where series_id = series.id and time >= %(near)s and time < %(since)s
                order by time desc limit %(previous)s
            ) as previous),
            (select {PACK_SQL} from readings where series_id = series.id and time >= %(since)s and time < %(until)s)
        from series join latest on latest.series_id = series.id where station_id = %(station)s
    """
    far = f"""
        select wanted, (select {PACK_SQL} from (
            (select * from readings where series_id = wanted and time < %(near)s order by time desc limit %(previous)s)
            union all select * from last_dropped where series_id = wanted and time < %(since)s
        ) as previous) from unnest(%(series)s::integer[]) as wanted
    """
    given = {"station": station_id, "near": since - _NEAR, "since": since, "until": until, "previous": previous}
    # Planned afresh each time, so that only the partitions in range are opened.
    rows = connection.execute(near.encode(), given, binary=True, prepare=False).fetchall()
    older: dict[int, bytes | None] = {}
    if sparse := [series_id for series_id, _, before, _ in rows if len(Batch.unpacked(before)) < previous]:
        older = dict(connection.execute(far.encode(), given | {"series": sparse}, binary=True).fetchall())
    traces = {}
    for series_id, signal, before, within in rows:
        batch = Batch.unpacked(b"".join(part or b"" for part in (older.get(series_id), before, within)))
        trace = Trace.of(batch.times_us, batch.values, batch.quality)
        if len(trace):
            traces[signal] = trace[max(int(trace.times_us.searchsorted(to_us(since))) - previous, 0) :]
    return traces


def count_readings(connection: Connection, station_id: str, day: int) -> int:
    query = """
        select sum((select count(*) from readings where series_id = series.id and time >= %s and time < %s))
        from series join latest on latest.series_id = series.id where station_id = %s
    """
    given = [from_us(day * DAY_US), from_us((day + 1) * DAY_US), station_id]
    [(count,)] = connection.execute(query, given, prepare=False)
    return int(count or 0)


def held_until(connection: Connection, station_id: str, since: datetime, until: datetime, previous: int) -> datetime:
    """The last time at which a reading from `since` to `until` is still among its signal's last few."""
    newest_query = "select max(time) from latest join series on id = series_id where station_id = %s"
    [(newest,)] = connection.execute(newest_query, [station_id])
    if newest is None or newest <= until:
        return until
    query = """
        select max(coalesce((
            select time from readings where series_id = series.id and time > %(until)s
            order by time offset %(previous)s - 1 limit 1
        ), %(newest)s))
        from series join latest on latest.series_id = series.id
        where station_id = %(station)s
          and (select true from readings where series_id = series.id and time between %(since)s and %(until)s limit 1)
    """
    given = {"station": station_id, "since": since, "until": until, "previous": previous, "newest": newest}
    [(last,)] = connection.execute(query, given, prepare=False)
    return last or until


def mark_echo(connection: Connection, station_id: str, first_day: int, until: datetime) -> None:
    """Mark time whose own readings did not change, but into which a changed one holds.

    Such a mark has a negative version, until new readings renew it. It reaches no further, or one late reading
    would ripple through all later history.
    """
    query = """
        insert into marks (station_id, day, since, until, version)
        select %(station)s, day, start, least(start + interval '1 day' - interval '1 microsecond', %(until)s),
            -nextval('mark_versions')
        from generate_series(%(first)s::integer, %(last)s::integer) as day, to_timestamp(day * 86400.0) as start
        order by day
        on conflict (station_id, day) do update
        set since = excluded.since, until = greatest(marks.until, excluded.until)
    """
    given = {"station": station_id, "first": first_day, "last": to_us(until) // DAY_US, "until": until}
    connection.execute(query, given)


def is_echo(mark: Mark) -> bool:
    return mark.version < 0
