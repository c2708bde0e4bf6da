"""Constrained mixed-variable Efficient Global Optimization for OpenMDAO."""
