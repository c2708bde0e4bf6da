"""Gaussian processes: their training, warps and predictions, and one surrogate for each output."""
