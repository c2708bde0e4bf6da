"""Constrained mixed-variable Efficient Global Optimization for OpenMDAO."""

from openmdao_mixego.drivers.ego import MixedEGODriver
from openmdao_mixego.drivers.ga import MixedGADriver

__all__ = ["MixedEGODriver", "MixedGADriver"]
