"""This driver against EGObox and Optuna: ``python -m benchmarks.compare --help``."""
