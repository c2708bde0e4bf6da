"""The two Drivers, their options and declarations, and the loop of a study."""
