"""What the design check needs to know beyond what monitoring does."""

from wetwell_core.fleet.fields import Model


class PumpDesign(Model):
    """A pump's keys for the design check."""


class MainDesign(Model):
    """A force main's keys for the design check."""


class StationDesign(Model):
    """A station's keys for the design check."""
