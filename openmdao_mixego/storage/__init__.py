"""Evaluations on disk: the journal, CSV files and OpenMDAO's case files."""
