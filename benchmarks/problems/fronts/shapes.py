"""A broken front, and one of three objectives."""

from typing import Any

import numpy as np

from benchmarks.problems.problem import Problem, Responses
from openmdao_mixego import Categorical, Constraint, Continuous, Integer, Objective

# Each level's best y, and what it adds to the distance from the front at x = 0 and at x = 1.
_BROKEN = {"a": (0.2, 0, 0.5), "b": (0.7, 0.15, 0.15), "c": (0.45, 0.4, 0), "d": (0.9, 0.3, 0.6)}


def broken(x: Any, y: Any, z: Any, n: int, level: str) -> Responses:
    """ZDT3, whose front has five pieces, with its optimum moved off the bounds by a choice."""
    centre, left, right = _BROKEN[level]
    distance = 1 + left + (right - left) * x
    distance += 4 * ((y - centre) ** 2 + (z - 0.3 - 0.4 * x) ** 2) + ((n - 5) / 4) ** 2
    return [x, distance - np.sqrt(x * distance) - x * np.sin(10 * np.pi * x)], {}


def _broken_efficient() -> list[dict[str, Any]]:
    x = np.linspace(0, 1, 100_001)
    return [
        {"x": x, "y": centre, "z": 0.3 + 0.4 * x, "n": 5, "level": level}
        for level, (centre, *_) in _BROKEN.items()
    ]


BROKEN = Problem(
    name="broken",
    model=broken,
    variables=[
        *(Continuous(name, 0, 1) for name in "xyz"),
        Integer("n", 0, 7),
        Categorical("level", _BROKEN),
    ],
    objective=[Objective("f1"), Objective("f2")],
    efficient=_broken_efficient,
    max_evals=100,
)

_AXES = {"a": (0.8, 1.1, 1.1), "b": (1.1, 0.8, 1.1), "c": (1.1, 1.1, 0.8), "d": (1.1, 1.1, 1.1)}


def three(u: Any, v: Any, y: Any, z: Any, level: str) -> Responses:
    """DTLZ2 with an ellipsoid for each level, a limit on the whole front, and twelve decades."""
    radius = 1 + 2 * (y - 0.3) ** 2 + 2 * (z - 0.6) ** 2
    # Cosines as sines, which are exactly 0 at the front's edges.
    sin_u, cos_u, sin_v, cos_v = (np.sin(np.pi / 2 * t) for t in (u, 1 - u, v, 1 - v))
    direction = cos_u * cos_v, cos_u * sin_v, sin_u
    f1, f2, f3 = (radius * d * axis for d, axis in zip(direction, _AXES[level], strict=True))
    return [1e-6 * f1, -f2, 1e6 * f3], {"g": y - 0.2 * u**2}


def _three_efficient() -> list[dict[str, Any]]:
    u, v = np.mgrid[0:1:801j, 0:1:801j].reshape(2, -1)
    return [{"u": u, "v": v, "y": 0.45 + 0.2 * u**2, "z": 0.6, "level": level} for level in "abc"]


THREE = Problem(
    name="three",
    model=three,
    variables=[*(Continuous(name, 0, 1) for name in "uvyz"), Categorical("level", _AXES)],
    objective=[Objective("f1"), Objective("f2", maximize=True), Objective("f3")],
    constraints=[Constraint("g", lower=0.45)],
    efficient=_three_efficient,
    max_evals=100,
)
