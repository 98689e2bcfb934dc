"""How a station's readings reach Wetwell, and which commands may go back."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from wetwell_core.fleet.fields import Model

if TYPE_CHECKING:
    from wetwell_core.fleet.station import Station


class TopicGrants(NamedTuple):
    """The MQTT topic filters that a station's token may use."""

    publish: tuple[str, ...]
    subscribe: tuple[str, ...]


class StationSources(Model):
    """A station's keys for its connections."""

    def topic_grants(self, station_id: str) -> TopicGrants:
        return TopicGrants((f"wetwell/{station_id}/telemetry",), ())


class FleetSources(Model):
    """The fleet's keys for connections."""

    def check_sources(self, stations: Sequence["Station"]) -> None:
        """Checks that need the stations too."""
