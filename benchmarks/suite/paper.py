"""The paper's four problems, on its budgets and initial design sizes."""

from functools import cache
from typing import Any

import numpy as np
import openmdao.api as om

from benchmarks.suite.benchmark import Benchmark, Responses
from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.responses import Constraint, Objective
from openmdao_mixego.formulation.variables import Categorical, Continuous
from openmdao_mixego.problems import AugmentedBranin, Branin, Goldstein
from openmdao_mixego.problems.analytic import AnalyticProblem
from rocket_mda import Catalogue, RocketMDA
from rocket_mda.catalogue import CHOICES
from rocket_mda.problem import BOUNDS, PAPER_BUDGET
from rocket_mda.quantities import CONSTRAINTS


def _analytic(name: str, problem: type[AnalyticProblem]) -> Benchmark:
    def model(x: Floats, z1: int, z2: int) -> Responses:
        f, g = problem.evaluate(x, z1, z2)
        return f, {"g": g}

    z1, z2 = problem.optimal_z
    return Benchmark(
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
        published_n_doe=problem.n_doe,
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


ROCKET = Benchmark(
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
    published_n_doe=PAPER_BUDGET["n_doe"],
)
