"""Turns messages and files into stored readings, and delivers commands. Internal to Wetwell."""
