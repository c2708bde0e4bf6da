"""Several objectives: how much of the true front each optimiser finds, and at what cost."""
