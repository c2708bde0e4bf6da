"""Constrained mixed-variable Efficient Global Optimization for OpenMDAO."""

from openmdao_mixego.drivers.ego import MixedEGODriver

__all__ = ["MixedEGODriver"]
