"""The paper's four problems, on its budgets and initial design sizes."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import openmdao.api as om

from benchmarks.problems.problem import Problem, Responses
from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.responses import Constraint, Objective
from openmdao_mixego.formulation.variables import Categorical, Continuous
from openmdao_mixego.problems import AugmentedBranin, Branin, Goldstein
from openmdao_mixego.problems.analytic import AnalyticProblem
from rocket_mda import Catalogue, RocketMDA
from rocket_mda.catalogue import CHOICES
from rocket_mda.problem import BOUNDS, PAPER_BUDGET
from rocket_mda.quantities import CONSTRAINTS


def _analytic(name: str, problem: type[AnalyticProblem]) -> Problem:
    def model(x: Floats, z1: int, z2: int) -> Responses:
        f, g = problem.evaluate(x, z1, z2)
        return f, {"g": g}

    z1, z2 = problem.optimal_z
    return Problem(
        name=name,
        model=model,
        variables=[
            Continuous("x", *problem.bounds, shape=(len(problem.optimal_x),)),
            Categorical("z1", problem.levels),
            Categorical("z2", problem.levels),
        ],
        objective=Objective("f"),
        constraints=[Constraint("g", lower=0)],
        optimum=problem.optimum,
        optimal_design={"x": np.array(problem.optimal_x), "z1": z1, "z2": z2},
        max_evals=problem.max_evals,
        n_doe=problem.n_doe,
    )


BRANIN = _analytic("branin", Branin)
AUGMENTED_BRANIN = _analytic("augmented_branin", AugmentedBranin)
GOLDSTEIN = _analytic("goldstein", Goldstein)


@cache
def rocket_problem() -> om.Problem:
    return om.Problem(RocketMDA(), reports=False).setup()


def rocket(**design: Any) -> Responses:
    problem = rocket_problem()
    for name, value in design.items():
        problem.set_val(name, value)
    problem.run_model()
    return problem["delta_v"].item(), {name: problem[name].item() for name in CONSTRAINTS}


ROCKET = Problem(
    name="rocket",
    model=rocket,
    variables=[
        *(Continuous(name, *bounds) for name, bounds in BOUNDS.items()),
        *(Categorical(choice, Catalogue().names(choice)) for choice in CHOICES),
    ],
    objective=Objective("delta_v", maximize=True, units="m/s"),
    constraints=[Constraint(name, upper=0) for name in CONSTRAINTS],
    optimum=6075.28833,
    optimal_design={
        "throat_diameter": 0.33669428,
        "exit_diameter": 0.96306563,
        "chamber_pressure": 21.530572,
        "propellant_mass": 14740.744,
        "propellant": "pAIM-120",
        "material": "Steel",
        "engine": "type 3",
    },
    max_evals=PAPER_BUDGET["max_evals"],
    n_doe=PAPER_BUDGET["n_doe"],
)

PROBLEMS = [BRANIN, GOLDSTEIN, AUGMENTED_BRANIN, ROCKET]
VARIANTS = [
    replace(ROCKET, name="rocket_80", max_evals=80, n_doe=None),
    # The noise is 2% of the objective's range.
    replace(BRANIN, name="branin_noisy", max_evals=80, noise=0.02 * 5.88),
    replace(BRANIN, name="branin_failing", max_evals=80, failure_rate=0.3),
]
