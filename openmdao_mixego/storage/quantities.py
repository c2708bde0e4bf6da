"""The variables and responses of a formulation, in the order in which files hold them."""

from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.responses import Constraint, Objective
from openmdao_mixego.formulation.variables import Variable

Quantity = Variable | Objective | Constraint


def responses(formulation: Formulation) -> list[Objective | Constraint]:
    return [formulation.objective, *formulation.constraints.values()]


def quantities(formulation: Formulation) -> list[Quantity]:
    return [*formulation.space.variables.values(), *responses(formulation)]


def labels(quantity: Quantity) -> list[str]:
    return [quantity.name] if isinstance(quantity, Objective) else quantity.labels
