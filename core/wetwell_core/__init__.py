"""Units, signals, the fleet description, settings and the store. Internal to Wetwell."""
