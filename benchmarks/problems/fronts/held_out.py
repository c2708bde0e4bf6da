"""A concave front and a conditional problem, on which no default was chosen."""

import itertools
from typing import Any

import numpy as np

from benchmarks.problems.problem import Problem, Responses, at_most
from openmdao_mixego import Categorical, Continuous, Integer, Objective, Ordinal

_FACTORS = {"a": (0.9, 1.1), "b": (1.1, 0.9), "c": (1.1, 1.1)}


def concave(x: Any, y: Any, z: Any, n: int, level: str) -> Responses:
    """Fonseca and Fleming's problem, with a stepped fourth coordinate and a choice of scales."""
    squares = [sum((t - end) ** 2 for t in (x, y, z, n / 4)) for end in (0.5, -0.5)]
    return [k * -np.expm1(-s) for k, s in zip(_FACTORS[level], squares, strict=True)], {}


def _concave_efficient() -> list[dict[str, Any]]:
    t = np.linspace(-0.5, 0.5, 20_001)
    choices = itertools.product(range(-2, 3), _FACTORS)
    return [{"x": t, "y": t, "z": t, "n": n, "level": level} for n, level in choices]


CONCAVE = Problem(
    name="concave",
    model=concave,
    variables=[
        *(Continuous(name, -1, 1.5) for name in "xyz"),
        Integer("n", -4, 6),
        Categorical("level", _FACTORS),
    ],
    objective=[Objective("f1"), Objective("f2")],
    efficient=_concave_efficient,
    max_evals=60,
    held_out=True,
)

# A coolant's temperature in K, and a cooler's fixed price and price for each transfer unit.
_COOLERS = {"none": (300.0, 0.0, 0.0), "air": (315.0, 2.0, 3.0), "water": (290.0, 12.0, 2.0)}


def compressor(
    stages: int, cooler: str, first: float, second: float, efficiency: float, cooling: float
) -> Responses:
    """Air is compressed ninefold in up to three stages, and may be cooled between them."""
    coolant, fixed, per_unit = _COOLERS[cooler]
    ratios = [first, second][: stages - 1]
    temperature, work, price, hottest = 300.0, 0.0, 0.0, 0.0
    for stage, ratio in enumerate([*ratios, 9 / np.prod(ratios)]):
        if stage and cooler != "none":
            temperature -= cooling * (temperature - coolant)
            price += fixed - per_unit * np.log(1 - cooling)
        rise = temperature * (ratio ** (2 / 7) - 1) / efficiency
        temperature, work = temperature + rise, work + 1.005 * rise
        price += 6 + 1.2 * np.log(ratio) ** 1.5 / (0.95 - efficiency)
        hottest = max(hottest, temperature)
    return [work, price], {"hottest": hottest}


CONDITIONAL = Problem(
    name="conditional",
    model=compressor,
    variables=[
        Ordinal("stages", [1, 2, 3]),
        Categorical("cooler", _COOLERS),
        Continuous("first", 1.2, 4.0),
        Continuous("second", 1.2, 2.2),
        Continuous("efficiency", 0.7, 0.9),
        Continuous("cooling", 0.2, 0.95),
    ],
    objective=[Objective("work", units="kJ/kg"), Objective("price")],
    constraints=[at_most("hottest", 620.0, "K")],
    conditions=[
        ("cooler", {"stages": [2, 3]}),
        ("first", {"stages": [2, 3]}),
        ("second", {"stages": [3]}),
        ("cooling", {"cooler": ["air", "water"]}),
    ],
    max_evals=60,
    held_out=True,
)
