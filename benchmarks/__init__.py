"""Benchmarks. Each compares within one run; `python -m benchmarks` runs them all."""
