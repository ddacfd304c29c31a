"""Figures for the manual: `python -m benchmarks accuracy` and `python -m benchmarks speed`."""
