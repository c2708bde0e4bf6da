"""Choosing the next design from what the runs so far have shown."""
