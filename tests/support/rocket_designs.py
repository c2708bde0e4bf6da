"""Designs of the rocket that several test files use, and a way to run them."""

import numpy as np
import openmdao.api as om

from rocket_mda import RocketMDA
from rocket_mda.quantities import CONSTRAINTS, RESULTS

VARIABLES = [
    "throat_diameter",
    "exit_diameter",
    "chamber_pressure",
    "propellant_mass",
    "propellant",
    "material",
    "engine",
]
OUTPUTS = (*RESULTS, *CONSTRAINTS)
STEEL = (0.4, 1.0, 45, 12000, "Butalane", "Steel", "type 2")
ALUMINIUM = (0.3, 0.8, 25, 9000, "pAIM-120", "Aluminium", "type 1")
OVERFULL = (1.0, 0.5, 300, 15000, "Butalite", "Aluminium", "type 3")
OPTIMUM = (0.33669, 0.96307, 21.5306, 14740.74, "pAIM-120", "Steel", "type 3")


def set_up(model=None, **setup_options):
    prob = om.Problem(model or RocketMDA(), reports=False, group_by_pre_opt_post=False)
    return prob.setup(**setup_options)


def run(prob, design):
    for name, value in zip(VARIABLES, design, strict=True):
        prob.set_val(name, value)
    prob.run_model()
    return prob


def values(prob, names=OUTPUTS):
    return np.array([prob.get_val(name).item() for name in names])
