"""Alarm rules, life cycle, routing and delivery. Internal to Wetwell."""
