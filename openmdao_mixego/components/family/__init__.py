"""ModelFamily: Problems that are built for choices read at setup, and pass for one model."""
