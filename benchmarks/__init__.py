"""Measurements: run `python -m benchmarks --help`."""
