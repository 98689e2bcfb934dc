"""From readings to alarms."""
