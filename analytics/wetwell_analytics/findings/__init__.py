"""Findings: what is wrong at a station, since when, and what it costs."""
