"""Inputs that have misled a search, each with an optimum in closed form."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import rosen, rosen_der

from benchmarks.problems import faults
from benchmarks.problems.models.beam import BEAM_20
from benchmarks.problems.models.wing import WING_AL
from benchmarks.problems.problem import Problem, Responses
from openmdao_mixego import Categorical, Constraint, Continuous, Integer, Objective
from openmdao_mixego.arrays import Floats


def _in_a_box(
    value: Callable[[Floats], float],
    slope: Callable[[Floats], Floats] | None,
    bounds: tuple[float, float],
    best: Floats,
    **fields: Any,
) -> Problem:
    return Problem(
        model=lambda x: (value(x), {}),
        gradients=slope and (lambda x: {"f": {"x": slope(x)[None]}}),
        variables=[Continuous("x", *bounds, shape=best.shape)],
        objective=Objective("f"),
        optimal_design={"x": best},
        **fields,
    )


STYBLINSKI_TANG = _in_a_box(
    lambda x: 0.5 * (x**4 - 16 * x**2 + 5 * x).sum(),
    lambda x: 2 * x**3 - 16 * x + 2.5,
    (-5, 5),
    np.full(3, -2.903534),
    name="styblinski_tang",
    start={"x": np.full(3, 3.0)},
    optimum=-117.498497,
    max_evals=100,
)

ROSENBROCK = _in_a_box(
    lambda x: 1 + rosen(x),
    rosen_der,
    (-2, 2),
    np.ones(10),
    name="rosenbrock_10",
    optimum=1.0,
    max_evals=150,
)

_CENTRE, _WEIGHTS = np.linspace(0.3, 0.7, 6), np.arange(1.0, 7)

# The model fails beyond a wall that cuts off the bottom of its bowl.
WALL = _in_a_box(
    lambda x: 1 + _WEIGHTS @ (x - _CENTRE) ** 2 if x[0] <= 0.2 else np.nan,
    lambda x: 2 * _WEIGHTS * (x - _CENTRE),
    (0, 1),
    np.append(0.2, _CENTRE[1:]),
    name="failure_wall",
    start={"x": np.full(6, 0.1)},
    optimum=1.01,
    max_evals=60,
)


def _root_slope(x: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.append(0.5 / np.sqrt(x[0]), (2 * _WEIGHTS * (x - _CENTRE))[1:])


INFINITE_SLOPE = _in_a_box(
    lambda x: 1 + np.sqrt(x[0]) + _WEIGHTS[1:] @ (x - _CENTRE)[1:] ** 2,
    _root_slope,
    (0, 1),
    np.append(0, _CENTRE[1:]),
    name="infinite_slope",
    optimum=1.0,
    max_evals=60,
)

_FUNNEL = np.array([9.1, -12.4, 5.3, -7.7])


def _plateau(x: Floats) -> float:
    """Ackley's function in so wide a box that most of it is flat."""
    offset = x - _FUNNEL
    funnel = -20 * np.expm1(-0.2 * np.sqrt(np.mean(offset**2)))
    return 10 + funnel + np.e - np.exp(np.mean(np.cos(2 * np.pi * offset)))


PLATEAU = _in_a_box(_plateau, None, (-33, 33), _FUNNEL, name="plateau", optimum=10.0, max_evals=100)

_LOADS = np.linspace(1, 40, 8) ** 2
_STIFFNESS = {"steel": 1.0, "lead": 0.2, "carbon": 1.5, "oak": 0.4}

# By Lagrange, each height is as the fourth root of its load.
BEAM_8 = Problem(
    name="beam_8",
    model=lambda x, material: ((_LOADS / x**3).sum() / _STIFFNESS[material], {"g": x.sum()}),
    variables=[Continuous("x", 0.01, 10, shape=(8,)), Categorical("material", list(_STIFFNESS))],
    objective=Objective("f"),
    constraints=[Constraint("g", equals=2.0)],
    start={"x": np.ones(8), "material": "steel"},
    optimum=(_LOADS**0.25).sum() ** 4 / 2**3 / _STIFFNESS["carbon"],
    optimal_design={"x": 2 * _LOADS**0.25 / (_LOADS**0.25).sum(), "material": "carbon"},
    max_evals=60,
)


def _tanks(count: Floats, size: Floats) -> Responses:
    """Two kinds of tank, each of which must hold its volume exactly."""
    cost = count @ ([3.0, 1.0] + size**2) + 0.1 * size.prod()
    return cost, {"volume": count * size}


MIXED_EQUALITIES = Problem(
    name="mixed_equalities",
    model=_tanks,
    variables=[Integer("count", 1, 12, shape=(2,)), Continuous("size", 0.2, 6, shape=(2,))],
    objective=Objective("cost"),
    constraints=[Constraint("volume", equals=[7.0, 9.0])],
    optimum=42.425,
    optimal_design={"count": np.array([4, 9]), "size": np.array([1.75, 1.0])},
    max_evals=60,
)

_BEAM_COMPONENTS = "openmdao.test_suite.test_examples.beam_optimization.components"
# Models whose derivatives are withheld, or have this partial wrong; and their budgets.
_SPOILED = [
    (BEAM_20, 200, (f"{_BEAM_COMPONENTS}.moment_comp:MomentOfInertiaComp", "I", "h")),
    (WING_AL, 100, ("openaerostruct.functionals.breguet_range:BreguetRange", "fuelburn", "CD")),
]

PROBLEMS = [
    BEAM_8,
    STYBLINSKI_TANG,
    ROSENBROCK,
    WALL,
    replace(WALL, name="failure_wall_values", gradients=None),
    INFINITE_SLOPE,
    PLATEAU,
    MIXED_EQUALITIES,
    *(
        replace(model, name=f"{model.name}_{kind}", max_evals=budget, **change)
        for model, budget, where in _SPOILED
        for kind, change in {
            "values": {"derivatives": False},
            "flipped": {"fault": partial(faults.flipped, faults.Partial(*where))},
            "undeclared": {"fault": partial(faults.undeclared, faults.Partial(*where))},
        }.items()
    ),
]
