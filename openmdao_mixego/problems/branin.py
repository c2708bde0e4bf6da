"""The mixed-variable Branin function, in two continuous variables and in ten."""

from typing import ClassVar

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.problems.analytic import AnalyticProblem

# For each (z1, z2): f = scale * h + shift, and g = weight * x1 * x2 - threshold.
CATEGORIES = {
    (0, 0): (1.0, 0.0, 1.0, 0.4),
    (0, 1): (0.4, 0.0, 1.5, 0.4),
    (1, 0): (-0.75, 3.0, 1.5, 0.2),
    (1, 1): (-0.5, 1.4, 1.2, 0.3),
}


def standardised_branin(x1: Floats, x2: Floats) -> Floats:
    """The paper's h, which has 5 / (4 pi^2) where the classic function has 5.1 / (4 pi^2)."""
    u = 15 * x1 - 5
    valley = 15 * x2 - 5 / (4 * np.pi**2) * u**2 + 5 / np.pi * u - 6
    return (valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(u) + 10 - 54.8104) / 51.9496


class Branin(AnalyticProblem):
    """Two continuous variables and four categories."""

    bounds = (0.0, 1.0)
    levels = (0, 1)
    optimum = -0.8142990
    optimal_x: ClassVar[tuple[float, ...]] = (1.0, 0.4)
    optimal_z = (0, 0)
    n_doe = 20
    max_evals = 40

    @staticmethod
    def _formulas(x: Floats, z1: int, z2: int) -> tuple[float, float]:
        scale, shift, weight, threshold = CATEGORIES[z1, z2]
        x1, x2 = x[0::2], x[1::2]
        f = scale * standardised_branin(x1, x2) + shift
        g = weight * x1 * x2 - threshold
        return f.sum(), g.sum()


class AugmentedBranin(Branin):
    """Ten continuous variables and four categories: f and g are Branin's, summed over pairs."""

    optimum = -4.0714951
    optimal_x = Branin.optimal_x * 5
    n_doe = 60
    max_evals = 200
