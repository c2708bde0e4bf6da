"""Choosing the next design: the criterion, and the searches that maximise it."""
