"""Constrained mixed-variable Efficient Global Optimization for OpenMDAO."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from openmdao_mixego.components.family.group import ModelFamily
    from openmdao_mixego.components.surrogate import MixedGPSurrogate
    from openmdao_mixego.drivers.ego import MixedEGODriver
    from openmdao_mixego.drivers.ga import MixedGADriver
    from openmdao_mixego.formulation.evaluation import Evaluation
    from openmdao_mixego.formulation.formulation import Formulation
    from openmdao_mixego.formulation.responses import Constraint, Objective
    from openmdao_mixego.formulation.variables import Categorical, Continuous, Integer, Ordinal
    from openmdao_mixego.optimizers.ego import Optimizer
    from openmdao_mixego.optimizers.modelled import Prediction
    from openmdao_mixego.storage.journal import Journal, JournalError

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
    "ModelFamily",
    "Objective",
    "Optimizer",
    "Ordinal",
    "Prediction",
]

# OpenMDAO imports this package in every script, to find its report. So nothing loads until used.
_MODULES = (
    "formulation.variables",
    "formulation.responses",
    "formulation.evaluation",
    "formulation.formulation",
    "optimizers.ego",
    "storage.journal",
    "components.surrogate",
    "components.family.group",
    "drivers.ego",
    "drivers.ga",
)


def __getattr__(name: str) -> Any:
    for module in _MODULES if name in __all__ else ():
        if found := getattr(import_module(f"{__name__}.{module}"), name, None):
            return found
    raise AttributeError(f"module '{__name__}' has no attribute '{name}'")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
