"""This driver against other optimisers: ``python -m benchmarks.compare --help``."""
