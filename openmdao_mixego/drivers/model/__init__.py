"""Reading a Problem and running it. OpenMDAO's private names are used here alone."""
