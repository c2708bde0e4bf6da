"""Many variables in a box whose useful part is small, on the surface of an equality."""

import numpy as np

from benchmarks.problems.problem import Problem, Responses
from openmdao_mixego import Constraint, Continuous, Objective
from openmdao_mixego.arrays import Floats

# Each stretch's length in m, and the air that it carries in m^3/s, less after each outlet.
LENGTHS = np.array([12.0, 6, 6, 9, 4, 4, 15, 5, 5, 8, 3, 10])
FLOWS = np.array([3.0, 2.7, 2.2, 2.0, 1.5, 1.3, 1.1, 0.7, 0.5, 0.35, 0.2, 0.08])
RESISTANCES = 8 * 0.02 * 1.2 / np.pi**2 * LENGTHS * FLOWS**2
SHEET = 110.0


def duct(diameter: Floats) -> Responses:
    """The pressure lost along a ventilation duct that uses up a given area of sheet metal."""
    return float(np.sum(RESISTANCES / diameter**5)), {"sheet": np.pi * LENGTHS @ diameter}


# By Lagrange's rule, each diameter goes as the cube root of its flow.
_BEST = np.cbrt(FLOWS) * SHEET / (np.pi * LENGTHS @ np.cbrt(FLOWS))
DUCT = Problem(
    name="duct",
    model=duct,
    variables=[Continuous("diameter", 0.03, 4, shape=FLOWS.shape, units="m")],
    objective=Objective("pressure_loss", units="Pa"),
    constraints=[Constraint("sheet", equals=SHEET, units="m**2", scaler=1 / SHEET)],
    optimum=duct(_BEST)[0],
    optimal_design={"diameter": _BEST},
    max_evals=120,
)
