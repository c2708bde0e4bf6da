"""Compound symmetry in the published form, which comes from the Gower distance."""

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.space import Space
from openmdao_mixego.gp.kernels.discrete import DiscreteKernel
from openmdao_mixego.gp.kernels.parameters import Parameters, Pullback
from openmdao_mixego.gp.kernels.power_exponential import power_parameters


class Gower(DiscreteKernel):
    """T = 1 for the same level and exp(-theta (1 / variables)^p) for any other.

    theta and p act only together. A stack of parameter vectors gives a stack of tables.
    """

    def __init__(self, space: Space, column: int) -> None:
        self._divisor = space.dimension
        super().__init__(space, column)

    def _parameters(self) -> Parameters:
        return power_parameters([self.label], self._divisor, rate=0.5)

    def table(self, theta: Floats) -> tuple[Floats, Pullback]:
        slopes = np.array([1, -np.log(self._divisor)])
        exponent = np.multiply.outer(np.exp(theta @ slopes), np.eye(self.count) - 1)
        table = np.exp(exponent)
        return table, lambda weights: np.vdot(weights, table * exponent) * slopes
