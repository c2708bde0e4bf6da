"""The mixed-variable Goldstein function."""

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.problems.analytic import AnalyticProblem

HIDDEN_COORDINATES = (20.0, 50.0, 80.0)  # x3 by z1, and x4 by z2
SINE_WEIGHTS = (2.0, -2.0, 1.0)  # by z1
COSINE_WEIGHTS = (0.5, -1.0, -2.0)  # by z2


def polynomial(x1: float, x2: float, x3: float, x4: float) -> float:
    return (
        53.3108
        + (0.184901 * x1 - 5.02914e-6 * x1**3 + 7.72522e-8 * x1**4)
        - 0.0870775 * x2
        + (-0.106959 * x3 + 7.98772e-6 * x3**3)
        + (0.00242482 * x4 + 1.32851e-6 * x4**3)
        + x1 * (-0.00146393 * x2 - 0.00301588 * x3 - 0.00272291 * x4)
        + x2 * (0.0017004 * x3 + 0.0038428 * x4)
        - 0.000198969 * x3 * x4
        + x1 * x2 * (1.86025e-5 * x3 - 1.88719e-6 * x4)
        + x3 * x4 * (2.50923e-5 * x1 - 5.62199e-5 * x2)
    )


class Goldstein(AnalyticProblem):
    """Two continuous variables and nine categories."""

    bounds = (0.0, 100.0)
    levels = (0, 1, 2)
    optimum = 38.1654770
    optimal_x = (91.2722, 96.4976)
    optimal_z = (2, 2)
    n_doe = 27
    max_evals = 81

    @staticmethod
    def _formulas(x: Floats, z1: int, z2: int) -> tuple[float, float]:
        x1, x2 = x
        f = polynomial(x1, x2, HIDDEN_COORDINATES[z1], HIDDEN_COORDINATES[z2])
        g = SINE_WEIGHTS[z1] * np.sin(x1 / 10) ** 3 + COSINE_WEIGHTS[z2] * np.cos(x2 / 20) ** 2
        return f, g
