"""The database alone, for work that is done while the service is stopped."""

import contextlib
from collections.abc import Iterator

from wetwell.runtime.folder import DataFolder
from wetwell.runtime.postgres import answers, postgres_server, postgres_url
from wetwell_core.errors import WetwellError
from wetwell_core.settings import Settings, load_settings


@contextlib.contextmanager
def reachable_database(settings: Settings, *, may_create: bool) -> Iterator[str]:
    """The URL of the configured or the running database, or else of the embedded one, started for the occasion."""
    running = load_settings(settings.data).database_url
    if url := settings.database_url or (running if running and answers(running) else None):
        yield url
        return
    folder = DataFolder(settings.data)
    if not may_create and not (folder.path / "postgres").exists():
        raise WetwellError(f"there is no database in {settings.data}: give --data, or set WETWELL_DATABASE_URL")
    with folder.claimed():
        port, password = folder.credentials("postgres")
        server = postgres_server(folder.path / "postgres", port, password, folder.log("postgres"))
        try:
            server.start()
            server.wait_until_ready()
            yield postgres_url(port, password)
        finally:
            server.stop()
