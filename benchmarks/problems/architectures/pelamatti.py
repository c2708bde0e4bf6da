"""Pelamatti's variable-size Goldstein and Rosenbrock functions, as SBArchOpt runs them."""

from collections.abc import Callable

import numpy as np

from benchmarks.problems.black_boxes.published import source_problem
from benchmarks.problems.problem import Problem, Responses
from openmdao_mixego import Categorical, Constraint, Continuous, Integer, Objective
from openmdao_mixego.arrays import Floats


def _model(name: str) -> Callable[..., Responses]:
    def model(x: Floats, z: Floats, w1: int, w2: int) -> Responses:
        problem = source_problem(f"sb_arch_opt.problems.hierarchical:{name}")
        results = problem.evaluate(np.array([[*x, *z, w1, w2]]), return_as_dictionary=True)
        return results["F"].item(), {"G": results["G"][0]}

    return model


GOLDSTEIN = Problem(
    name="goldstein",
    model=_model("HierarchicalGoldstein"),
    variables=[
        Continuous("x", 0, 100, shape=(5,)),
        Integer("z", 0, 2, shape=(4,)),
        Categorical("w1", range(4)),
        Categorical("w2", range(2)),
    ],
    conditions=[
        ("x", {"w1": [1, 3]}, [2]),
        ("x", {"w1": [2, 3]}, [3]),
        ("x", {"w2": [1]}, [4]),
        ("z", {"w1": [0, 2]}, [0]),
        ("z", {"w1": [0, 1]}, [1]),
    ],
    objective=Objective("F"),
    constraints=[Constraint("G", upper=0, shape=(1,))],
    optimum=16.36092,
    max_evals=100,
    requires="sb_arch_opt",
)

ROSENBROCK = Problem(
    name="rosenbrock",
    model=_model("HierarchicalRosenbrock"),
    variables=[
        Continuous("x", [-1, 0] * 4, [0.5, 1.5] * 4),
        Integer("z", 0, [1, 1, 2]),
        Categorical("w1", range(2)),
        Categorical("w2", range(2)),
    ],
    conditions=[
        ("x", [{"w1": [0]}, {"w2": [0]}], [2, 3]),
        ("x", {"w2": [1]}, [4, 5]),
        ("x", [{"w1": [1]}, {"w2": [1]}], [6, 7]),
        ("z", {"w2": [1]}, [2]),
        ("G", {"w1": [0]}, [1]),
    ],
    objective=Objective("F"),
    constraints=[Constraint("G", upper=0, shape=(2,))],
    optimum=-69.9250424,
    max_evals=100,
    requires="sb_arch_opt",
)
