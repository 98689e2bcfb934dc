"""Detectors that need no memory. Each module has `detect(window)` and its `KINDS`, and is found by being here."""
