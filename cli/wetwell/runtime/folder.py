"""The data folder of `wetwell up`: its lock, its secrets, and the note by which other commands find the service."""

import contextlib
import fcntl
import json
import os
import secrets
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import psutil

from wetwell.runtime.ports import free_port
from wetwell_core.errors import WetwellError
from wetwell_core.settings import RUNNING_FILE, Settings

_SERVERS_FILE = "servers.json"
_PROCESSES_FILE = "processes.json"
_LEFTOVER_PATIENCE_S = 30


class DataFolder:
    def __init__(self, path: Path) -> None:
        self.path = path.absolute()

    @contextlib.contextmanager
    def claimed(self) -> Iterator[None]:
        """Be the only `up` here. The kernel frees the lock however we end."""
        self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
        with (self.path / "lock").open("a") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise WetwellError(f"Wetwell is already running in {self.path}") from None
            (self.path / RUNNING_FILE).unlink(missing_ok=True)
            self._end_leftovers()
            try:
                yield
            finally:
                (self.path / RUNNING_FILE).unlink(missing_ok=True)

    def log(self, name: str) -> Path:
        return self.path / "logs" / f"{name}.log"

    def credentials(self, server: str) -> tuple[int, str]:
        """An embedded server's port and password. Both are kept, the port for as long as it stays free."""
        servers = self._read(_SERVERS_FILE)
        kept = servers.get(server, {"port": 0, "password": secrets.token_hex(24)})
        if not servers.get(server) and (self.path / server / "PG_VERSION").exists():
            raise WetwellError(f"{self.path / _SERVERS_FILE} is missing, and it held the database's password")
        now = kept | {"port": free_port(kept["port"])}
        if now != kept:
            self._write(_SERVERS_FILE, servers | {server: now})
        return now["port"], now["password"]

    def announce(self, settings: Settings) -> None:
        self._write(RUNNING_FILE, settings.model_dump(exclude={"data"}, exclude_none=True))

    def record(self, pids: Mapping[str, int]) -> None:
        """Note each child with its start time, since a process id alone may be reused."""
        processes = {}
        for name, pid in pids.items():
            with contextlib.suppress(psutil.Error):
                processes[name] = {"pid": pid, "started": psutil.Process(pid).create_time()}
        with contextlib.suppress(OSError):  # a full disk must not stop supervision
            self._write(_PROCESSES_FILE, processes)

    def _end_leftovers(self) -> None:
        """The children of an `up` that was killed. On Linux they are already on their way out."""
        leftovers: list[psutil.Process] = []
        for recorded in self._read(_PROCESSES_FILE).values():
            with contextlib.suppress(psutil.Error):
                process = psutil.Process(recorded["pid"])
                if process.create_time() == recorded["started"] and process.status() != psutil.STATUS_ZOMBIE:
                    leftovers.append(process)
                    process.terminate()
        for process in psutil.wait_procs(leftovers, _LEFTOVER_PATIENCE_S)[1]:
            with contextlib.suppress(psutil.Error):
                process.kill()

    def _read(self, name: str) -> dict[str, Any]:
        try:
            return dict(json.loads((self.path / name).read_text()))
        except FileNotFoundError:
            return {}
        except ValueError:
            raise WetwellError(f"{self.path / name} is damaged: restore it from a copy") from None

    def _write(self, name: str, content: Mapping[str, Any]) -> None:
        draft = self.path / f".{name}"
        with open(draft, "w", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
            json.dump(content, file, indent=2)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(self.path / name)
