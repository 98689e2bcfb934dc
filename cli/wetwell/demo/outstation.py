"""A simulated station on the air: it sends its readings over MQTT with its own token, and obeys commands."""

import json
import logging
import queue
from collections.abc import Mapping
from datetime import datetime
from typing import Any
from urllib.parse import urlsplit

import paho.mqtt.client as mqtt
from paho.mqtt.enums import CallbackAPIVersion

from wetwell.simulator import Simulation
from wetwell.simulator.controller import Mode
from wetwell_core.clock import SECOND_US, from_us, iso, to_us
from wetwell_core.fleet.sources import Command
from wetwell_core.fleet.topics import OWN_ROOT
from wetwell_core.readings import Trace

log = logging.getLogger(__name__)

_LIVE_POLL_S = 10.0
_MODES: dict[Command, Mode] = {Command.FORCE_ON: "on", Command.FORCE_OFF: "off", Command.RELEASE: "auto"}


class Outstation:
    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation
        self._station_id = simulation.scenario.station.id
        self._client = mqtt.Client(CallbackAPIVersion.VERSION2, client_id=f"demo-{self._station_id}")
        self._inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._replies: dict[int, str] = {}
        self._forced_until_us: dict[str, int] = {}
        simulation.poll_every(_LIVE_POLL_S)

    def connect(self, broker_url: str, user: str, password: str) -> None:
        """Keeps trying in the background. Until it succeeds, messages wait."""
        client, broker = self._client, urlsplit(broker_url)
        secure = broker.scheme == "mqtts"
        if secure:
            client.tls_set()
        client.username_pw_set(user, password)
        client.reconnect_delay_set(1, 5)
        client.on_connect = self._subscribe
        client.on_message = lambda _client, _data, message: self._inbox.put(bytes(message.payload))
        client.connect_async(broker.hostname or "", broker.port or (8883 if secure else 1883))
        client.loop_start()

    def disconnect(self) -> None:
        self._client.disconnect()

    def tick(self, now_us: int) -> None:
        """Live up to `now_us`, send what was measured, and take up new commands."""
        if now_us > self._simulation.time_us and (batch := _messages(self._simulation.advance(now_us).readings)):
            self._client.publish(self._topic("telemetry"), json.dumps(batch), qos=1)
        for pump_id, until_us in list(self._forced_until_us.items()):
            if until_us <= now_us:
                self._simulation.set_mode(pump_id, "auto")
                del self._forced_until_us[pump_id]
        while not self._inbox.empty():
            try:
                reply = self.answer(json.loads(self._inbox.get()), now_us)
            except (ValueError, KeyError, TypeError) as error:
                log.warning("%s cannot read a command: %r", self._station_id, error)
                continue
            if reply:
                self._client.publish(self._topic("reply"), reply, qos=1)

    def answer(self, order: Mapping[str, Any], now_us: int) -> str | None:
        """Act on a command once, however often it comes, and not at all after it has expired."""
        if order["id"] not in self._replies and to_us(datetime.fromisoformat(order["expires"])) >= now_us:
            try:
                read_back = self._obey(Command(order["command"]), order, now_us)
            except ValueError as refusal:
                read_back = {"error": str(refusal)}
            self._replies[order["id"]] = json.dumps({"id": order["id"], **read_back})
        return self._replies.get(order["id"])

    def _obey(self, command: Command, order: Mapping[str, Any], now_us: int) -> dict[str, Any]:
        if command is Command.RESET_ALARM:
            self._simulation.reset(order.get("pump"))
            return {}
        if command in _MODES:
            self._simulation.set_mode(order["pump"], _MODES[command])
            self._forced_until_us[order["pump"]] = now_us + round((order.get("duration_s") or 0) * SECOND_US)
            return {"mode": _MODES[command]}
        self._simulation.set_levels(**{f"{command.removeprefix('set_')}_m": order["level_m"]})
        return {"level_m": order["level_m"]}

    def _subscribe(self, client: mqtt.Client, *_: object) -> None:
        client.subscribe(self._topic("command"), qos=1)

    def _topic(self, kind: str) -> str:
        return f"{OWN_ROOT}/{self._station_id}/{kind}"


def _messages(readings: Mapping[str, Trace]) -> list[dict[str, Any]]:
    by_time: dict[int, dict[str, float]] = {}
    for name, trace in readings.items():
        for time_us, value in zip(trace.times_us.tolist(), trace.values.tolist(), strict=True):
            by_time.setdefault(time_us, {})[name] = value
    return [{"time": iso(from_us(time_us)), "values": values} for time_us, values in sorted(by_time.items())]
