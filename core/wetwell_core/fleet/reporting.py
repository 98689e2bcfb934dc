"""Prices and report settings."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from wetwell_core.fleet.fields import Model

if TYPE_CHECKING:
    from wetwell_core.fleet.station import Station


class StationReporting(Model):
    """A station's keys for reports."""


class FleetReporting(Model):
    """The fleet's tariffs and report settings."""

    def check_reporting(self, stations: Sequence["Station"], contact_ids: Sequence[str]) -> None:
        """Checks that need the stations too."""
