"""Operating limits, service intervals and recorded services."""

from pydantic import Field

from wetwell_core.fleet.fields import Id, Model, Moment, Text


class Service(Model):
    """Work that was done, on one pump or on the whole station."""

    date: Moment
    pump: Id | None = None
    note: Text = ""
    resets_baseline: bool = False


class PumpUpkeep(Model):
    """A pump's duty and service keys."""


class StationUpkeep(Model):
    """A station's limits and services."""

    services: tuple[Service, ...] = Field(())


class FleetUpkeep(Model):
    """Limits for every station that sets none of its own."""
