"""Schedules: each decides whose turn it is, a local descent's or the global strategy's."""
