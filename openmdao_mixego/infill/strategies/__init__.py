"""Strategies: each decides which criterion or search gives the next run."""
