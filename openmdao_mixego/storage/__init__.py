"""Evaluations in files: the journal, and earlier data of every kind."""
