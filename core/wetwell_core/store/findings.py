"""Stored findings. An episode keeps its id however often it is found again, so that it raises one alarm."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from psycopg.rows import class_row

from wetwell_core.store.connection import Connection

FINDINGS_CHANNEL = "wetwell_findings"
SEVERITIES = ("critical", "high", "medium", "low")  # the most urgent first


@dataclass(frozen=True)
class StoredFinding:
    id: int
    station_id: str
    code: str
    pump_id: str | None
    since: datetime
    until: datetime | None
    severity: str
    message: str
    evidence: Any
    causes: list[str]
    action: str
    yearly_cost: float | None
    noticed_at: datetime


def ranked_findings(
    connection: Connection,
    station_id: str | None = None,
    *,
    since: datetime | None = None,
    until: datetime | None = None,
    only_open: bool = False,
    limit: int | None = None,
) -> list[StoredFinding]:
    """Episodes that touch the time given, at stations in service: open ones first, then by urgency, then by cost."""
    query = """
        select findings.id, station_id, code, pump_id, since, until, severity, message, evidence, causes, action,
            yearly_cost, noticed_at
        from findings join stations on stations.id = station_id
        where withdrawn_at is null and retired_at is null and (%(station)s::text is null or station_id = %(station)s)
          and (until is null or not %(open)s and until > coalesce(%(since)s::timestamptz, '-infinity'))
          and since < coalesce(%(until)s::timestamptz, 'infinity')
        order by until is not null, array_position(%(severities)s::text[], severity), yearly_cost desc nulls last,
            since desc, findings.id
        limit %(limit)s
    """
    given = {"station": station_id, "since": since, "until": until, "open": only_open, "limit": limit}
    with connection.cursor(row_factory=class_row(StoredFinding)) as cursor:
        return cursor.execute(query, given | {"severities": list(SEVERITIES)}, prepare=False).fetchall()
