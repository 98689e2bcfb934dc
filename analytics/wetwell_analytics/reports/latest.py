"""A station's most recent figures in the store."""

from wetwell_analytics.jobs.stored import load_figures
from wetwell_analytics.window import RECENT, Window
from wetwell_core.fleet.model import Fleet
from wetwell_core.fleet.station import Station
from wetwell_core.store.connection import Connection
from wetwell_core.store.headlines import headlines


def latest_window(connection: Connection, fleet: Fleet, station: Station) -> Window | None:
    if (headline := headlines(connection, station.id).get(station.id)) is None:
        return None
    return Window.latest(
        load_figures(connection, fleet, station.id, headline.until - RECENT, headline.until, runs=True)
    )
