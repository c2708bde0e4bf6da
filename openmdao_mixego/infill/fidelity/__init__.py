"""What cheap runs say of the accurate model, and how much they are to be believed."""
