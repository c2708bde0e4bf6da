"""Models of real things that others wrote, or that ship with this package."""

from functools import cache
from typing import Any

import numpy as np

from benchmarks.problems.black_boxes import paper
from benchmarks.problems.problem import Problem, Responses
from openmdao_mixego import Constraint, Continuous, Integer, Objective


@cache
def _welded_beam_problem() -> Any:
    from sb_arch_opt.problems.constrained import MDWeldedBeam

    return MDWeldedBeam()


def welded_beam(weld: int, length: int, height: float, width: float) -> Responses:
    design = np.array([[weld, length, height, width]])
    results = _welded_beam_problem().evaluate(design, return_as_dictionary=True)
    return results["F"][0], {"g": results["G"][0]}


WELDED_BEAM = Problem(
    name="welded_beam",
    model=welded_beam,
    variables=[
        Integer("weld", 0, 9),
        Integer("length", 0, 9),
        Continuous("height", 0.1, 10),
        Continuous("width", 0.125, 5),
    ],
    objective=[Objective("cost"), Objective("deflection")],
    constraints=[Constraint("g", upper=0, shape=(4,))],
    max_evals=60,
    requires="sb_arch_opt",
)


def rocket(**design: Any) -> Responses:
    delta_v, constraints = paper.rocket(**design)
    problem = paper.rocket_problem()
    mass = problem["propellant_mass"] + problem["dry_mass"] + problem["payload_mass"]
    return [delta_v, mass.item()], constraints


ROCKET = Problem(
    name="rocket",
    model=rocket,
    variables=paper.ROCKET.variables,
    objective=[paper.ROCKET.objective, Objective("lift_off_mass", units="kg")],
    constraints=paper.ROCKET.constraints,
    max_evals=100,
)
