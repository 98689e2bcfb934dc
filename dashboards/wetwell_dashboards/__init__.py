"""Grafana dashboards as code. Internal to Wetwell."""
