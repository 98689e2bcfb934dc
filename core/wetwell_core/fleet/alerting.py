"""Who is told of what."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from wetwell_core.fleet.fields import Id, Model, Text

if TYPE_CHECKING:
    from wetwell_core.fleet.station import Station


class Contact(Model):
    id: Id
    name: Text | None = None
    email: Text | None = None
    phone: Text | None = None


class StationAlerting(Model):
    """A station's alarm keys."""


class FleetAlerting(Model):
    """The fleet's contacts and alarm keys."""

    contacts: tuple[Contact, ...] = ()

    def check_alerting(self, stations: Sequence["Station"]) -> None:
        """Checks that need the stations too."""
