"""Problems whose response is taken over a spectrum, which gives it basins and creases."""

import numpy as np

from benchmarks.problems.problem import Problem, Responses, at_most
from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.responses import Objective
from openmdao_mixego.formulation.variables import Categorical, Continuous

REFRACTIVE_INDICES = {"MgF2": 1.38, "Al2O3": 1.65, "HfO2": 1.95, "TiO2": 2.4}
SILICON = 3.8
WAVELENGTHS = np.linspace(450, 950, 26)


def coating(film: np.ndarray, thickness: Floats) -> Responses:
    """Three films on silicon, innermost first. Interference makes many basins; no constraint."""
    admittance = np.full(WAVELENGTHS.shape, SILICON, dtype=complex)
    for name, nanometres in zip(film, thickness, strict=True):
        index = REFRACTIVE_INDICES[name]
        phase = 2 * np.pi * index * nanometres / WAVELENGTHS
        cos, i_sin = np.cos(phase), 1j * np.sin(phase)
        admittance = (admittance * cos + index * i_sin) / (cos + admittance * i_sin / index)
    reflectance = np.abs((1 - admittance) / (1 + admittance)) ** 2
    return float(100 * (1 - reflectance.mean())), {}


COATING = Problem(
    name="coating",
    model=coating,
    variables=[
        Categorical("film", list(REFRACTIVE_INDICES), shape=(3,)),
        Continuous("thickness", 30, 300, shape=(3,), units="nm"),
    ],
    objective=Objective("transmittance", maximize=True, units="percent"),
    optimum=99.185471,
    optimal_design={
        "film": np.array(["TiO2", "MgF2", "MgF2"]),
        "thickness": np.array([64.375332, 60.375177, 50.0]),
    },
    max_evals=90,
)

# The share of the damping that is viscous, not hysteretic; and the mass that does not move, in kg.
DAMPERS = {"oil": (1.0, 25.0), "rubber": (0.0, 8.0), "eddy current": (0.9, 40.0)}
HERTZ = np.geomspace(1.5, 14, 700)
MODE_NUMBERS = np.array([1, 2])
MODE_RECEPTANCES = 1 / (
    4000 * (2 * np.pi) ** 2 * (np.array([[3.0], [7.5]]) ** 2 * (1 + 0.05j) - HERTZ**2)
)


def absorber(damper: str, mass: float, tuning: float, loss: float, position: float) -> Responses:
    """A tuned mass on a deck with two modes, shaken by 1 kN. The highest peak is not smooth."""
    viscous_share, dead_mass = DAMPERS[damper]
    ratio, squared_rate = HERTZ / tuning, (2 * np.pi * HERTZ) ** 2
    spring = 1 + 1j * loss * (viscous_share * ratio + 1 - viscous_share)
    transmission = spring / (spring - ratio**2)
    stiffness = -squared_rate * (mass - dead_mass) * transmission
    at_shaker, at_mass = np.sin(np.pi * np.outer([0.35, position], MODE_NUMBERS))
    direct, cross, own = [at_shaker**2, at_shaker * at_mass, at_mass**2] @ MODE_RECEPTANCES
    under_mass = 1e3 * cross / (1 + stiffness * own)
    under_shaker = 1e3 * direct - cross * stiffness * under_mass
    return float(np.max(squared_rate * np.abs(under_shaker))), {
        "stroke": 1e3 * np.max(np.abs(under_mass * (transmission - 1))),
        "sag": 1e3 * mass * 9.81 * np.sum(at_mass**2 * np.abs(MODE_RECEPTANCES[:, 0])),
    }


ABSORBER = Problem(
    name="absorber",
    model=absorber,
    variables=[
        Categorical("damper", list(DAMPERS)),
        Continuous("mass", 60, 500, units="kg"),
        Continuous("tuning", 2, 9, units="Hz"),
        Continuous("loss", 0.05, 1),
        Continuous("position", 0.05, 0.95),
    ],
    objective=Objective("peak_acceleration", units="m/s**2"),
    constraints=[at_most("stroke", 8, "mm"), at_most("sag", 2, "mm")],
    optimum=1.87291894,
    optimal_design={
        "damper": "oil",
        "mass": 500.0,
        "tuning": 3.1653964,
        "loss": 0.69940133,
        "position": 0.80667575,
    },
    max_evals=80,
)
