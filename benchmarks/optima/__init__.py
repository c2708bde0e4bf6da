"""The optima, derived with no help from our search: ``python -m benchmarks.optima``."""
