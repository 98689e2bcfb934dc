"""The whole service on one machine."""

import contextlib
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator, Mapping
from pathlib import Path

from wetwell.runtime import broker, ports
from wetwell.runtime.broker_access import BrokerAccess
from wetwell.runtime.folder import DataFolder
from wetwell.runtime.postgres import postgres_server, postgres_url
from wetwell.runtime.process import Child
from wetwell.runtime.supervisor import Supervisor
from wetwell.runtime.valkey import valkey_server, valkey_url
from wetwell_core.errors import WetwellError
from wetwell_core.settings import Settings
from wetwell_core.store.schema import open_store

log = logging.getLogger(__name__)

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_ROLE_PATIENCE_S = 10  # every role is safe to kill, so a long job is not waited for
_SERVER_PATIENCE_S = 60
_SUBSCRIBE_PATIENCE_S = 60


class Service:
    """Get one from `running_servers`. Its `settings` hold the URL of every server."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.stopping = threading.Event()
        self._folder = DataFolder(settings.data)
        self._supervisor = Supervisor(self._folder.record)
        self._servers: list[Child] = []
        self._roles: list[Child] = []

    def start_roles(self, environment: Mapping[str, str] | None = None) -> None:
        """Returns once the API answers. `environment` adds settings for the roles."""
        self._folder.announce(self.settings)
        subscribed = self._folder.path / "ingest.ready"
        subscribed.unlink(missing_ok=True)
        given = self.settings.model_dump(exclude_none=True) | {"data": self._folder.path, "ready_file": subscribed}
        variables = {**os.environ, **{f"WETWELL_{name.upper()}": str(value) for name, value in given.items()}}
        variables |= environment or {}
        ingest = self._start_role("ingest", variables)
        alarms = self._start_role("alarms", variables)
        # A broker keeps nothing for a subscriber it has never seen, so the service is not up until ingest is.
        deadline = time.monotonic() + _SUBSCRIBE_PATIENCE_S
        while ingest.pid and not subscribed.exists() and time.monotonic() < deadline:
            time.sleep(0.05)
        api = self._start_role("api", variables)
        api.is_ready = lambda: ports.accepts(ports.reachable_host(self.settings.host), self.settings.port)
        self._start_role("worker", variables)
        self._start_role("scheduler", variables)
        api.wait_until_ready()
        for role in (ingest, alarms):
            if role.exit_code == os.EX_CONFIG:
                raise role.failure()

    def supervise(self) -> None:
        """Restart whatever dies, until Ctrl-C or SIGTERM."""
        while not self.stopping.wait(0.2):
            self._supervisor.restart_the_dead()

    def _start_role(self, name: str, environment: dict[str, str]) -> Child:
        child = Child(name, [sys.executable, "-P", "-m", "wetwell", "run", name], environment=environment)
        self._roles.append(child)
        return self._supervisor.start(child)

    def _start_server(self, child: Child, **url: str) -> None:
        self._servers.append(child)
        self._supervisor.start(child).wait_until_ready()
        self.settings = self.settings.model_copy(update=url)

    def _start_servers(self, mqtt_port: int) -> None:
        folder, host = self._folder, self.settings.host
        ports.require_free(host, self.settings.port, "--port")
        if not self.settings.mqtt_url:
            if mqtt_port == self.settings.port:
                raise WetwellError(f"--port and --mqtt-port are both {mqtt_port}")
            ports.require_free(host, mqtt_port, "--mqtt-port")
        if not self.settings.database_url:
            port, password = folder.credentials("postgres")
            server = postgres_server(folder.path / "postgres", port, password, folder.log("postgres"))
            self._start_server(server, database_url=postgres_url(port, password))
        open_store(self.settings.require("database_url")).close()
        if not self.settings.redis_url:
            port, password = folder.credentials("valkey")
            server = valkey_server(folder.path / "valkey", port, password, folder.log("valkey"))
            self._start_server(server, redis_url=valkey_url(port, password))
        if not self.settings.mqtt_url:
            self._start_broker(host, mqtt_port)

    def _start_broker(self, host: str, port: int) -> None:
        home, database_url = self._folder.path / "broker", self.settings.require("database_url")
        _, password = self._folder.credentials("broker")
        access = BrokerAccess(home / "access", broker.SERVICE_USER, password)
        with open_store(database_url) as connection:
            access.write(connection)
        if tls_listener := broker.BrokerTls.load().listener(home, host):
            host = ports.LOOPBACK
        if broker.find_mosquitto():
            server = broker.mosquitto_server(home, host, port, self._folder.log("broker"), tls_listener)
        else:
            log.warning(
                "Mosquitto is not installed, so amqtt is the broker. It keeps nothing on disk: a message that Wetwell "
                "has not yet stored is lost if the service stops. Install Mosquitto before you rely on it."
            )
            server = broker.amqtt_server(home, host, port, self._folder.log("broker"))
        self._start_server(server, mqtt_url=broker.broker_url(host, port, password))
        following = (database_url, lambda: server.send(signal.SIGHUP), self.stopping)
        threading.Thread(target=access.follow, args=following, name="broker access", daemon=True).start()

    def _stop(self) -> None:
        _on_stop_signals(signal.SIG_IGN)
        self.stopping.set()
        self._supervisor.stop(self._roles, _ROLE_PATIENCE_S)
        self._supervisor.stop(self._servers, _SERVER_PATIENCE_S)


@contextlib.contextmanager
def running_servers(data: Path | None, host: str | None, port: int | None, mqtt_port: int) -> Iterator[Service]:
    """Start each server whose URL is unset and migrate the database. Ctrl-C or SIGTERM ends the block and stops all."""
    service = Service(Settings.load(data=data, host=host, port=port))
    _on_stop_signals(signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt), service._folder.claimed():
        try:
            service._start_servers(mqtt_port)
            yield service
        finally:
            service._stop()


def _on_stop_signals(handler: "signal._HANDLER") -> None:
    for number in _STOP_SIGNALS:
        # Under nohup, a closed terminal is no reason to stop.
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, handler)
