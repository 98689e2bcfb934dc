"""The MQTT broker that `up` starts: Mosquitto if it is installed, otherwise amqtt."""

import os
import shutil
import sys
from pathlib import Path

from wetwell.runtime.ports import accepts, authority, reachable_host
from wetwell.runtime.process import Child, hand_over, unprivileged_user

SERVICE_USER = "wetwell~service"  # no station id can hold a ~

# infra/mosquitto/mosquitto.conf holds the same settings, with their reasons; a test keeps the two equal.
MOSQUITTO_SETTINGS = {
    "allow_anonymous": "false",
    "password_file": "access/passwords",
    "acl_file": "access/acl",
    "persistence": "true",
    "persistence_location": "data/",
    "autosave_interval": "30",
    "max_queued_messages": "2000000",
    "max_inflight_messages": "1000",
    "max_packet_size": "16777216",
    "set_tcp_nodelay": "true",
    "connection_messages": "false",
    "log_dest": "stderr",
}


def find_mosquitto() -> str | None:
    # Distributions put it in sbin, which is not on an ordinary user's PATH.
    return shutil.which("mosquitto", path=os.pathsep.join([*os.get_exec_path(), "/usr/sbin", "/usr/local/sbin"]))


def broker_url(host: str, port: int, password: str) -> str:
    return f"mqtt://{SERVICE_USER}:{password}@{authority(host, port)}"


def mosquitto_server(folder: Path, host: str, port: int, log: Path, **settings: str) -> Child:
    """It reads its users from `folder/access`, again on each SIGHUP. A setting given as "" is left out."""
    (folder / "data").mkdir(parents=True, exist_ok=True)
    lines = [f"{name} {value}" for name, value in (MOSQUITTO_SETTINGS | settings).items() if value]
    (folder / "mosquitto.conf").write_text("\n".join([f"listener {port} {host}", *lines]) + "\n")
    if user := unprivileged_user():
        os.chown(folder, 0, 0)  # so that what was just written is handed over too
    hand_over(folder, user)
    return Child(
        "broker",
        [find_mosquitto() or "mosquitto", "-c", "mosquitto.conf"],
        folder=folder,
        environment={},
        user=user,
        log=log,
        is_ready=lambda: accepts(reachable_host(host), port),
    )


def amqtt_server(folder: Path, host: str, port: int, log: Path) -> Child:
    """It reads the same access files as Mosquitto."""
    return Child(
        "broker",
        [
            sys.executable,
            "-m",
            "wetwell.runtime.fallback_broker",
            f"[{host}]:{port}" if ":" in host else f"{host}:{port}",
        ],
        folder=folder,
        log=log,
        is_ready=lambda: accepts(reachable_host(host), port),
    )
