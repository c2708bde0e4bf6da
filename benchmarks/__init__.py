"""Measurements of the optimiser. Run each from the repository's root with ``python -m``."""
