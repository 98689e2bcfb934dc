"""Findings as alarms, at the priority that analytics gave them."""

from dataclasses import asdict
from datetime import datetime

from wetwell_core.store import alarms
from wetwell_core.store.connection import Connection
from wetwell_core.store.finding_alarms import findings_ended, findings_to_raise

_FINDINGS_A_STEP = 100


def follow_findings(connection: Connection, now: datetime) -> None:
    for station_id, source in findings_ended(connection):
        alarms.return_alarm(connection, station_id, source, now)
    for finding in findings_to_raise(connection, _FINDINGS_A_STEP):
        alarms.raise_alarm(connection, alarms.Occurrence(**asdict(finding), raised_at=now))
