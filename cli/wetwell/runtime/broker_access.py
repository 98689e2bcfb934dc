"""Turns stations' tokens into the broker's password and access files, and keeps those current."""

import logging
import os
import threading
from collections.abc import Callable, Sequence
from pathlib import Path

import psycopg

from wetwell_core.fleet.model import Fleet
from wetwell_core.store.connection import Connection, listen, wait_for_notice
from wetwell_core.store.fleet import FLEET_CHANNEL, FleetCache
from wetwell_core.store.schema import open_store
from wetwell_core.store.tokens import TOKENS_CHANNEL, Token, active_tokens, broker_hash

log = logging.getLogger(__name__)


def broker_users(tokens: Sequence[Token]) -> dict[str, Token]:
    """Each token under its own user name, and under its stations' ids.

    The broker keeps one password a name. So a station's id goes to its newest token, and to a gateway's only if the
    station has none of its own.
    """
    writers = [token for token in tokens if token.station_ids]
    gateways_first = sorted(writers, key=lambda token: (len(token.station_ids) == 1, token.id))
    by_station = {station_id: token for token in gateways_first for station_id in token.station_ids}
    return by_station | {token.broker_user: token for token in writers}


def access_files(fleet: Fleet, tokens: Sequence[Token], service_user: str, service_hash: str) -> dict[str, str]:
    """The text of Mosquitto's two files, by name."""
    passwords = [f"{service_user}:{service_hash}"]
    acl = [f"user {service_user}", "topic readwrite #", "topic read $SYS/#"]
    for user, token in broker_users(tokens).items():
        passwords.append(f"{user}:{token.broker_hash}")
        acl.append(f"user {user}")
        # Under a station's id, even a gateway's token reaches that station alone.
        station_ids = [user] if user in token.station_ids else token.station_ids
        acl += [f"topic write {topic}" for topic in fleet.gateway_topics(station_ids)]
        for station_id in station_ids:
            if station := fleet.by_id.get(station_id):
                grants = station.topic_grants(station_id)
                acl += [f"topic write {topic}" for topic in grants.publish]
                acl += [f"topic read {topic}" for topic in grants.subscribe]
    return {"acl": "\n".join(acl) + "\n", "passwords": "\n".join(passwords) + "\n"}


class BrokerAccess:
    """The files in `folder`. They take the folder's owner, so that a broker under another account can read them."""

    def __init__(self, folder: Path, service_user: str, service_password: str) -> None:
        self._folder = folder
        self._service = (service_user, broker_hash(service_password))
        self._fleet = FleetCache()
        self._written: dict[str, str] = {}

    def write(self, connection: Connection) -> bool:
        """Whether anything changed."""
        files = access_files(self._fleet.get(connection).fleet, active_tokens(connection), *self._service)
        if files == self._written:
            return False
        self._folder.mkdir(parents=True, exist_ok=True)
        owner = self._folder.stat()
        for name, text in files.items():
            draft = self._folder / f".{name}"
            draft.unlink(missing_ok=True)
            with open(draft, "x", encoding="utf-8", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
                file.write(text)
                if os.geteuid() == 0:
                    os.fchown(file.fileno(), owner.st_uid, owner.st_gid)
            draft.replace(self._folder / name)
        self._written = files
        return True

    def follow(self, database_url: str, changed: Callable[[], object], stop: threading.Event) -> None:
        """Rewrite the files whenever a token or the fleet changes, until `stop` is set."""
        while not stop.is_set():
            try:
                with open_store(database_url) as connection:
                    listen(connection, TOKENS_CHANNEL)
                    listen(connection, FLEET_CHANNEL)
                    due = True
                    while not stop.is_set():
                        if due and self.write(connection):
                            changed()
                        due = wait_for_notice(connection, 1)
            except (psycopg.Error, OSError) as error:
                if not stop.wait(2):
                    log.warning("the broker's users may be out of date: %s", error)
