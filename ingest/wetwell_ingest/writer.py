"""A thread that turns what a source receives into committed rows, in batches, and outlives the database."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import Generic, NamedTuple, TypeVar

import psycopg

from wetwell_core.store.connection import Connection, connect
from wetwell_core.store.fleet import FleetCache
from wetwell_ingest.intake import Intake
from wetwell_ingest.saving import save

log = logging.getLogger(__name__)
Item = TypeVar("Item")

# Large batches share the cost of updating each series' latest value among many readings.
BATCH_ITEMS = 12_000
_BATCH_BYTES = 6 * 2**20
MOST_WAITING_BYTES = 32 * 2**20
_ITEM_BYTES = 300  # what Python spends on an item beyond its payload
_LONGEST_WAIT_S = 0.2
# Some brokers send no more than ten or twenty unacknowledged messages, so a pause after that many ends the batch.
_SMALLEST_WINDOW = 10
_PAUSE_S = 0.01
_RETRY_S = 1.0
UNREADABLE = "Wetwell failed on this message; its log has the cause"


class _Parcel(NamedTuple, Generic[Item]):
    items: Sequence[Item]
    size: int


class Writer(threading.Thread, Generic[Item]):
    """`take` puts one item into an intake, and may be called again for it. `committed` hears of each item, in order."""

    def __init__(
        self,
        database_url: str,
        fleet: FleetCache,
        source: str,
        take: Callable[[Intake, Item], None],
        committed: Callable[[list[Item]], None] = lambda _: None,
    ) -> None:
        super().__init__(name=f"{source} writer", daemon=True)
        self._url, self._fleet, self._source = database_url, fleet, source
        self._take, self._committed = take, committed
        self._connection: Connection | None = None
        self._changed = threading.Condition()
        self._waiting: deque[_Parcel[Item]] = deque()
        self._count = 0
        self._bytes = 0  # including the batch being written
        self._stopping = threading.Event()

    def has_room(self) -> bool:
        """A source stops receiving while this is false, which bounds the memory that an outage takes."""
        return self._bytes < MOST_WAITING_BYTES

    def put(self, items: Sequence[Item], payload_bytes: int) -> None:
        parcel = _Parcel(items, payload_bytes + len(items) * _ITEM_BYTES)
        with self._changed:
            self._waiting.append(parcel)
            self._count += len(items)
            self._bytes += parcel.size
            self._changed.notify()

    def stop(self) -> None:
        """Returns once what is waiting has been written, or the database has failed to take it."""
        self._stopping.set()
        with self._changed:
            self._changed.notify()
        self.join(timeout=8)

    def run(self) -> None:
        while parcels := self._next_batch():
            items = [item for parcel in parcels for item in parcel.items]
            if not self._write_patiently(items):
                break
            with self._changed:
                self._bytes -= sum(parcel.size for parcel in parcels)
            self._committed(items)
        if self._connection:
            self._connection.close()

    def _next_batch(self) -> list[_Parcel[Item]]:
        with self._changed:
            self._changed.wait_for(lambda: self._waiting or self._stopping.is_set())
            deadline = time.monotonic() + _LONGEST_WAIT_S
            while self._count < BATCH_ITEMS and not self._stopping.is_set():
                left_s = deadline - time.monotonic()
                if left_s <= 0 or not self._changed.wait(_PAUSE_S if self._count >= _SMALLEST_WINDOW else left_s):
                    break
            parcels: list[_Parcel[Item]] = []
            count = size = 0
            while self._waiting and count < BATCH_ITEMS and size < _BATCH_BYTES:
                parcels.append(self._waiting.popleft())
                count, size = count + len(parcels[-1].items), size + parcels[-1].size
            self._count -= count
            return parcels

    def _write_patiently(self, items: list[Item]) -> bool:
        """Tries until it succeeds, or is told to stop. A full disk or a lost connection is nobody's message's fault."""
        complaint = ""
        while True:
            try:
                self._connection = self._connection or connect(self._url)
                self._write(self._connection, items)
            except psycopg.Error as error:
                if self._connection:
                    self._connection.close()
                self._connection = None
                if complaint != (complaint := str(error).partition("\n")[0]):
                    log.warning("holding %s readings back until the database takes them: %s", self._source, complaint)
                if self._stopping.wait(_RETRY_S):
                    return False
            else:
                if complaint:
                    log.info("the database takes %s readings again", self._source)
                return True

    def _write(self, connection: Connection, items: list[Item]) -> None:
        """A batch that fails for its contents is halved until the one item at fault is found."""
        stored = self._fleet.get(connection)
        try:
            intake = Intake(stored, self._source)
            for item in items:
                self._take(intake, item)
            save(connection, intake)
        except Exception as error:
            if isinstance(error, psycopg.Error) and not isinstance(error, psycopg.DataError | psycopg.IntegrityError):
                raise
            if len(items) > 1:
                self._write(connection, items[: len(items) // 2])
                self._write(connection, items[len(items) // 2 :])
                return
            log.exception("rejecting a message from %s", self._source)
            intake = Intake(stored, self._source)
            intake.reject("", UNREADABLE, repr(items[0]))
            save(connection, intake)
