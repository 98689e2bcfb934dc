"""paho's client, reading and acknowledging in bulk.

By itself it makes four system calls for each message, and each hands the interpreter to the writer's thread. This is
the only place that touches paho's private methods.
"""

import struct
from collections.abc import Sequence
from typing import Any

from paho.mqtt.client import PUBACK, Client
from paho.mqtt.enums import MQTTErrorCode

_READ_BYTES = 256 * 1024  # more than a TLS record, so that none is left half read where poll cannot see it


class BulkClient(Client):
    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._buffer = b""
        self._position = 0

    def read_available(self) -> MQTTErrorCode:
        """Handle every packet in one read from the socket."""
        while (result := self.loop_read()) == MQTTErrorCode.MQTT_ERR_SUCCESS and self._position < len(self._buffer):
            pass
        return result

    def acknowledge(self, packet_ids: Sequence[int]) -> None:
        if packet_ids:
            packets = b"".join([struct.pack("!BBH", PUBACK, 2, packet_id) for packet_id in packet_ids])
            self._packet_queue(PUBACK, packets, packet_ids[-1], 1)

    def _sock_recv(self, bufsize: int) -> bytes:
        if self._position >= len(self._buffer):
            self._buffer, self._position = super()._sock_recv(_READ_BYTES), 0
        start, self._position = self._position, self._position + bufsize
        return self._buffer[start : self._position]
