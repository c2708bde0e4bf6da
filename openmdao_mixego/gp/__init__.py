"""Gaussian processes over a mixed space: kernels, the likelihood, training and prediction."""
