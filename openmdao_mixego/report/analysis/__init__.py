"""The numbers that the report derives from a history."""
