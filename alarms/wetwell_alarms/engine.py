"""One step of the alarm process: readings in, alarms and their messages out, in a single transaction."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta

import psycopg

from wetwell_alarms.detection.detector import Detector
from wetwell_alarms.detection.findings import follow_findings
from wetwell_alarms.detection.outlook import Outlook
from wetwell_alarms.routing.dispatch import dispatch
from wetwell_alarms.routing.escalation import Escalator
from wetwell_core.store import holds, notices
from wetwell_core.store.alarms import lock_alarms
from wetwell_core.store.connection import Connection
from wetwell_core.store.fleet import FleetCache

log = logging.getLogger(__name__)

_STATUS_PERIOD = timedelta(seconds=1)
_FINDINGS_PERIOD = timedelta(seconds=5)


class Engine:
    """Only one may run on a database at a time. After a step has failed, make a new one."""

    def __init__(self, connection: Connection, base_url: str, fleets: FleetCache | None = None) -> None:
        self._connection = connection
        self._base_url = base_url
        self._fleets = fleets or FleetCache()
        with connection.transaction():
            lock_alarms(connection)
            now = self._listening_since = self._status_due = self._findings_due = notices.work_due(connection).now
            self._load(now)

    def step(self) -> bool:
        """Returns whether readings are still queued."""
        connection = self._connection
        with connection.transaction():
            lock_alarms(connection)
            work = notices.work_due(connection)
            now, valid_until = work.now, self._detector.valid_until
            # Readings in the queue may be of series that only the new fleet has.
            if self._fleets.get(connection) is not self._detector.stored or (valid_until and now >= valid_until):
                self._outlook.save(connection)
                self._load(now)
            self._detector.step(connection, now)
            with self._contained("estimate times to overflow"):
                self._outlook.estimate(connection, now)
            if self._detector.save(connection):
                work = work._replace(alarms=True)
            self._keep_up(now)
            if any(work[1:]):
                with self._contained("route alarms"):
                    self._route(work)
        return self._detector.behind

    def _load(self, now: datetime) -> None:
        self._detector = Detector(self._connection, self._fleets.get(self._connection), now, self._listening_since)
        self._outlook = Outlook(self._connection, self._detector)

    def _keep_up(self, now: datetime) -> None:
        if now >= self._status_due:
            self._status_due = now + _STATUS_PERIOD
            self._outlook.save(self._connection)
        if now >= self._findings_due:
            self._findings_due = now + _FINDINGS_PERIOD
            with self._contained("follow the findings"):
                follow_findings(self._connection, now)

    def _route(self, work: notices.Work) -> None:
        connection, stored = self._connection, self._detector.stored
        if work.holds:
            holds.lift_expired(connection)
        escalator = Escalator(connection, stored.fleet, self._detector.unpowered, work.now)
        if work.fallbacks:
            escalator.fall_back()
        escalator.run_timers()
        dispatch(connection, stored, self._base_url, work.now)

    @contextmanager
    def _contained(self, task: str) -> Iterator[None]:
        """What fails here is undone and tried again later, while the rest of the step goes ahead."""
        try:
            with self._connection.transaction():
                yield
        except psycopg.OperationalError:
            raise
        except Exception:
            log.exception("cannot %s", task)
