"""The ten-bar truss, with one of four materials for each pair of bars: 1,024 categories."""

from typing import Any

import numpy as np
import openmdao.api as om

from benchmarks.problems.model import Model
from openmdao_mixego.arrays import Floats

# Modulus and allowed stress in MPa, and the price in place of 1 m of 1 cm^2. Plausible figures.
MATERIALS = {
    "mild steel": (210e3, 150.0, 2.0),
    "alloy steel": (205e3, 420.0, 3.1),
    "aluminium": (70e3, 130.0, 1.35),
    "glass fibre": (30e3, 110.0, 1.0),
}
# In metres. The last two joints are pinned to a wall.
JOINTS = 3.0 * np.array([(2, 1), (2, 0), (1, 1), (1, 0), (0, 1), (0, 0)])
GROUPS = {
    "top": [(4, 2), (2, 0)],
    "bottom": [(5, 3), (3, 1)],
    "posts": [(2, 3), (0, 1)],
    "ties": [(4, 3), (2, 1)],
    "struts": [(5, 2), (3, 0)],
}
# Along x and y at each free joint, in MPa cm^2, which is 100 N.
LOADS = np.array([0, -500, 0, -1500, 0, 0, 0, -2000.0])
TIP = 3
# A tube's second moment over its area squared.
SLENDERNESS = 1.2


def _geometry() -> tuple[Floats, Floats]:
    """Each bar's length, and its strain for a unit displacement of each free coordinate."""
    bars = np.concatenate(list(GROUPS.values()))
    spans = JOINTS[bars[:, 1]] - JOINTS[bars[:, 0]]
    lengths = np.linalg.norm(spans, axis=1)
    ends = np.eye(len(JOINTS))[bars[:, 1]] - np.eye(len(JOINTS))[bars[:, 0]]
    strains = ends[:, :-2, None] * (spans / lengths[:, None] ** 2)[:, None, :]
    return lengths, strains.reshape(len(bars), -1)


LENGTHS, STRAINS = _geometry()


class Truss(om.ExplicitComponent):
    """`stress` and `buckling` are shares of what each bar can bear; tension is positive stress."""

    def setup(self) -> None:
        self.add_input("area", np.full(len(LENGTHS), 30.0), units="cm**2")
        for group in GROUPS:
            self.add_discrete_input(group, "mild steel")
        self.add_output("cost")
        self.add_output("sag", units="mm")
        self.add_output("stress", shape=len(LENGTHS))
        self.add_output("buckling", shape=len(LENGTHS))
        self.declare_partials("*", "area")

    def compute(self, inputs: Any, outputs: Any, materials: Any, _: Any) -> None:
        for name, (value, _) in _analyse(inputs["area"], materials).items():
            outputs[name] = value

    def compute_partials(self, inputs: Any, partials: Any, materials: Any) -> None:
        for name, (_, slope) in _analyse(inputs["area"], materials).items():
            partials[name, "area"] = slope


def _analyse(area: Floats, materials: Any) -> dict[str, tuple[Any, Floats]]:
    """Each output, and its derivative with respect to the areas by the direct method."""
    properties = [MATERIALS[materials[group]] for group, bars in GROUPS.items() for _ in bars]
    modulus, strength, price = np.transpose(properties)
    stiffness = STRAINS.T @ ((modulus * area * LENGTHS)[:, None] * STRAINS)
    motion = np.linalg.solve(stiffness, LOADS)
    stress = modulus * (STRAINS @ motion)
    d_motion = -np.linalg.solve(stiffness, STRAINS.T * stress * LENGTHS)
    d_stress = modulus[:, None] * (STRAINS @ d_motion)
    euler = np.pi**2 * modulus * SLENDERNESS * 1e-4 * area / LENGTHS**2
    return {
        "cost": (price * LENGTHS @ area, price * LENGTHS),
        "sag": (-1e3 * motion[TIP], -1e3 * d_motion[TIP]),
        "stress": (stress / strength, d_stress / strength[:, None]),
        "buckling": (-stress / euler, (np.diag(stress / area) - d_stress) / euler[:, None]),
    }


def build_truss() -> om.Problem:
    model = om.Group()
    model.add_subsystem("truss", Truss(), promotes=["*"])
    model.add_design_var("area", lower=2.0, upper=100.0, ref=30.0)
    model.add_objective("cost", ref=1000.0)
    model.add_constraint("sag", upper=40.0, ref=40.0)
    model.add_constraint("stress", lower=-1.0, upper=1.0)
    model.add_constraint("buckling", upper=1.0)
    return om.Problem(model, reports=False)


TRUSS = Model(
    name="truss",
    build=build_truss,
    choices=dict.fromkeys(GROUPS, tuple(MATERIALS)),
    optimum=659.951001,
    optimal_category={
        "top": "alloy steel",
        "bottom": "alloy steel",
        "posts": "glass fibre",
        "ties": "alloy steel",
        "struts": "mild steel",
    },
    restarts=5,
)
