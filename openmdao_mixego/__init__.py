"""Constrained mixed-variable Efficient Global Optimization for OpenMDAO."""

from openmdao_mixego.drivers.ego import MixedEGODriver
from openmdao_mixego.drivers.ga import MixedGADriver
from openmdao_mixego.formulation import Evaluation, Formulation
from openmdao_mixego.metamodel import MixedGPSurrogate
from openmdao_mixego.optimizer import Optimizer, Prediction
from openmdao_mixego.responses import Constraint, Objective
from openmdao_mixego.storage.journal import Journal, JournalError
from openmdao_mixego.variables import Categorical, Continuous, Integer, Ordinal

__all__ = [
    "Categorical",
    "Constraint",
    "Continuous",
    "Evaluation",
    "Formulation",
    "Integer",
    "Journal",
    "JournalError",
    "MixedEGODriver",
    "MixedGADriver",
    "MixedGPSurrogate",
    "Objective",
    "Optimizer",
    "Ordinal",
    "Prediction",
]
