"""OpenMDAO models with derivatives and a baseline: ``python -m benchmarks.models --help``."""

from benchmarks.models.direct import Direct
from benchmarks.models.model import Model
from benchmarks.models.problems import MODELS

__all__ = ["MODELS", "Direct", "Model"]
