"""`wetwell broker-access`."""

from pathlib import Path
from typing import Annotated
from urllib.parse import unquote, urlsplit

import typer

from wetwell.options import DataOption, store
from wetwell_core.errors import WetwellError
from wetwell_core.logs import configure_logging
from wetwell_core.settings import load_settings
from wetwell_core.shutdown import stop_requests

app = typer.Typer()


@app.command("broker-access")
def broker_access(
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    follow: Annotated[bool, typer.Option("--follow", help="Keep the files current until stopped.")] = False,
    data: DataOption = None,
) -> None:
    """Write `passwords` and `acl` for your own Mosquitto, from the stations' tokens."""
    from wetwell.runtime.broker_access import BrokerAccess

    settings = load_settings(data)
    url = urlsplit(settings.require("mqtt_url"))
    if not url.username or not url.password:
        raise WetwellError("WETWELL_MQTT_URL needs the user and password that Wetwell itself will connect with")
    access = BrokerAccess(folder, unquote(url.username), unquote(url.password))
    with store(data) as connection:
        access.write(connection)
    if follow:
        configure_logging("broker-access")
        access.follow(settings.require("database_url"), lambda: None, stop_requests())
