"""Covariance functions: continuous, discrete, and their product."""
