"""Hydraulics, measures, findings, reports and their jobs. Internal to Wetwell."""
