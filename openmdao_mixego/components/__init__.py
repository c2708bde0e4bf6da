"""What goes into a user's OpenMDAO model."""
