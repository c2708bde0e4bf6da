"""Infill criteria: what a run at a point is worth, given the surrogates."""
