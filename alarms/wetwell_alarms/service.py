"""The `alarms` role. It needs PostgreSQL and nothing else."""

import logging
import threading
import time

import psycopg

from wetwell_alarms.delivery.channels import senders
from wetwell_alarms.delivery.courier import THREADS, Courier
from wetwell_alarms.engine import Engine
from wetwell_alarms.heartbeat import Heartbeat
from wetwell_alarms.settings import ChannelSettings
from wetwell_core.alarm_terms import Channel
from wetwell_core.errors import WetwellError
from wetwell_core.settings import Settings
from wetwell_core.shutdown import stop_requests
from wetwell_core.store import outbox
from wetwell_core.store.alarms import ALARMS_CHANNEL, take_the_watch
from wetwell_core.store.arrivals import ARRIVALS_CHANNEL
from wetwell_core.store.connection import Connection, listen, open_pool, wait_for_notice
from wetwell_core.store.fleet import FleetCache
from wetwell_core.store.schema import open_store

log = logging.getLogger(__name__)

_SHORTEST_STEP_S = 0.2  # readings gather for this long, because a step costs much the same for one as for a thousand
_LONGEST_STEP_S = 0.5  # the resolution of every timer
_RETRY_S = 1.0
_FINISH_SENDING_S = 6.0


def run(settings: Settings) -> None:
    stopping = stop_requests()
    AlarmService(settings, ChannelSettings.load(), stopping).serve()


class AlarmService:
    def __init__(self, settings: Settings, channels: ChannelSettings, stopping: threading.Event) -> None:
        self._url = settings.require("database_url")
        self._base_url = settings.base_url
        self._stopping = stopping
        self._senders = senders(settings, channels)
        self._heartbeat = Heartbeat(channels.heartbeat_url, stopping) if channels.heartbeat_url else None
        self._fleets = FleetCache()
        self._last_trouble = ""

    def serve(self) -> None:
        """Until `stopping` is set, whatever becomes of the database."""
        with open_pool(self._url, size=THREADS * len(Channel)) as pool:
            couriers = {way: Courier(way, send, pool, self._base_url) for way, send in self._senders.items()}
            try:
                while not self._stopping.is_set():
                    self._session(couriers)
                    self._stopping.wait(_RETRY_S)
            finally:
                deadline = time.monotonic() + _FINISH_SENDING_S
                for courier in couriers.values():
                    courier.stop()
                for courier in couriers.values():
                    courier.join(deadline)

    def _session(self, couriers: dict[Channel, Courier]) -> None:
        try:
            with open_store(self._url) as connection:
                while not take_the_watch(connection):
                    self._report("another alarm process is on watch; standing by")
                    if self._stopping.wait(_RETRY_S):
                        return
                self._watch(connection, couriers)
        except psycopg.OperationalError as error:
            self._report(f"waiting for the database: {str(error).partition(chr(10))[0]}")
        except WetwellError:
            raise
        except Exception:
            log.exception("the alarm process starts afresh")

    def _watch(self, connection: Connection, couriers: dict[Channel, Courier]) -> None:
        for channel in (ARRIVALS_CHANNEL, ALARMS_CHANNEL):
            listen(connection, channel)
        engine = Engine(connection, self._base_url, self._fleets)
        log.info("watching for alarms")
        self._last_trouble = ""
        while not self._stopping.is_set():
            started = time.monotonic()
            behind = engine.step()
            for due in outbox.channels_due(connection):
                couriers[due].wake()
            if self._heartbeat:
                self._heartbeat.beat()
            if not behind:
                time.sleep(max(started + _SHORTEST_STEP_S - time.monotonic(), 0))
            wait_for_notice(connection, 0 if behind else _LONGEST_STEP_S - _SHORTEST_STEP_S)

    def _report(self, trouble: str) -> None:
        if trouble != self._last_trouble:
            log.warning("%s", trouble)
        self._last_trouble = trouble
