"""Structural sizing problems. Their catalogues are plausible figures, not any maker's."""

import math

import numpy as np

from benchmarks.problems.problem import Problem, Responses, at_least, at_most
from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.responses import Constraint, Objective
from openmdao_mixego.formulation.variables import Categorical, Continuous, Integer, Ordinal

WIRE_GAUGES = [0.063, 0.072, 0.08, 0.092, 0.105, 0.12, 0.135, 0.148, 0.162, 0.177, 0.192]
WIRE_GAUGES += [0.207, 0.225, 0.244, 0.263, 0.283, 0.307, 0.331, 0.362, 0.394, 0.4375, 0.5]


def spring(coils: int, diameter: float, wire: float) -> Responses:
    """Sandgren's coil spring, worked from 300 to 1,000 lbf: responses that span six decades."""
    index = diameter / wire
    stiffness = 11.5e6 * wire**4 / (8 * coils * diameter**3)
    wahl_factor = (4 * index - 1) / (4 * index - 4) + 0.615 / index
    return math.pi**2 * diameter * wire**2 * (coils + 2) / 4, {
        "shear": 8 * wahl_factor * 1000 * diameter / (math.pi * wire**3),
        "free_length": 1000 / stiffness + 1.05 * (coils + 2) * wire,
        "spring_index": index,
        "travel": 700 / stiffness,
    }


SPRING = Problem(
    name="spring",
    model=spring,
    variables=[
        Integer("coils", 1, 70),
        Continuous("diameter", 0.6, 3, units="inch"),
        Ordinal("wire", WIRE_GAUGES, units="inch"),
    ],
    objective=Objective("volume", units="inch**3"),
    constraints=[
        at_most("shear", 189_000, "psi"),
        at_most("free_length", 14, "inch"),
        at_least("spring_index", 3),
        at_least("travel", 1.25, "inch"),
    ],
    optimum=2.65855917,
    optimal_design={"coils": 9, "diameter": 1.223041, "wire": 0.283},
    max_evals=60,
)

# Second moment over depth^4, modulus, strength, price a metre over depth^2, and price of a joint.
PROFILES = {
    "welded I": (0.0090, 210e9, 235e6, 900.0, 62.0),
    "rolled box": (0.0125, 210e9, 190e6, 1900.0, 30.0),
    "aluminium tube": (0.0150, 70e9, 160e6, 2300.0, 22.0),
    "glulam": (0.0420, 12e9, 24e6, 1150.0, 4.0),
}


def cantilever(profile: np.ndarray, depth: Floats) -> Responses:
    """Five segments of 1 m under 20 kN at the tip, each of its own profile: 1,024 categories."""
    shape, modulus, strength, price, joint = np.array([PROFILES[name] for name in profile]).T
    inertia = shape * depth**4
    arm = np.arange(5.0, 0, -1)
    return float(np.sum(price * depth**2 + joint)), {
        "utilisation": 20e3 * arm * depth / (2 * inertia * strength),
        "deflection": 1e3 * np.sum(20e3 * (arm**3 - (arm - 1) ** 3) / (3 * modulus * inertia)),
    }


CANTILEVER = Problem(
    name="cantilever",
    model=cantilever,
    variables=[
        Categorical("profile", list(PROFILES), shape=(5,)),
        Continuous("depth", 0.15, 0.45, shape=(5,), units="m"),
    ],
    objective=Objective("cost"),
    constraints=[Constraint("utilisation", upper=1, shape=(5,)), at_most("deflection", 50, "mm")],
    optimum=634.58021,
    optimal_design={
        "profile": np.array(["welded I", "welded I", "welded I", "welded I", "glulam"]),
        "depth": np.array([0.34873153, 0.32085088, 0.28711896, 0.24310057, 0.214872]),
    },
    max_evals=100,
)

# Allowed stress in MPa, and price of a tonne in thousands.
STEELS = {"S235": (140.0, 1.0), "S355": (210.0, 1.08), "S460": (270.0, 1.3)}


def tower(diameter: Floats, wall: Floats, steel: str) -> Responses:
    """A wind turbine's tower of ten cans, 8 m each, from the ground up: 20 continuous variables."""
    strength, price = STEELS[steel]
    area = math.pi * diameter * wall / 1e3
    inertia = area * diameter**2 / 8
    arm = np.arange(80.0, 0, -8)
    tonnes = 7.85 * 8 * area
    weight = 9.81e-3 * (200 + np.cumsum(tonnes[::-1])[::-1])
    stress = weight / area + (0.8 * arm + 4) * diameter / (2 * inertia)
    buckling_stress = 0.15 * 210 * wall / diameter
    painting = 0.06 * 8 * math.pi * diameter.sum()
    return float(price * tonnes.sum() + painting), {
        "yielding": np.linalg.norm(stress / strength, 8),
        "buckling": np.linalg.norm(stress / buckling_stress, 8),
        "sway": np.sum(0.8 * (arm**3 - (arm - 8) ** 3) / (3 * 210e3 * inertia)),
    }


TOWER = Problem(
    name="tower",
    model=tower,
    variables=[
        Continuous("diameter", 2.5, 6.5, shape=(10,), units="m"),
        Continuous("wall", 10, 40, shape=(10,), units="mm"),
        Categorical("steel", list(STEELS)),
    ],
    objective=Objective("cost"),
    constraints=[at_most("yielding", 1), at_most("buckling", 1), at_most("sway", 0.9, "m")],
    optimum=245.714294,
    optimal_design={
        "diameter": np.array(
            [
                4.7762583,
                4.5723978,
                4.3539697,
                4.118474,
                3.86279,
                3.5829731,
                3.2740379,
                2.9294292,
                2.5393436,
                2.5,
            ]
        ),
        "wall": np.array(
            [
                27.841048,
                27.190427,
                26.500855,
                25.764047,
                24.968131,
                24.095137,
                23.11567,
                21.977496,
                20.577021,
                16.363185,
            ]
        ),
        "steel": "S355",
    },
    max_evals=150,
)
