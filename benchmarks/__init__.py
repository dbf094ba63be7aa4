"""Benchmarks: `python -m benchmarks`. Each compares its figures within one run."""
