"""Searches over the surrogates, which cost no model run."""
