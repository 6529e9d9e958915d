"""Measurements for the docs. Run each module as `python -m benchmarks.<name>`."""
