"""Dozens of variables, which only a search with derivatives can afford."""

from typing import Any

import numpy as np

from benchmarks.problems.problem import Problem, Responses
from openmdao_mixego import Categorical, Constraint, Continuous, Objective

_STATIONS = np.linspace(1, 1 / 30, 30)
_MOMENTS = _STATIONS + 2 * _STATIONS**2
# Each material's density, stiffness and strength.
_MATERIALS = {"a": (1.0, 1.0, 3.0), "b": (2.0, 16.0, 6.0), "c": (1.2, 0.9, 2.5)}


def cantilever(h: Any, material: str) -> Responses:
    """Thirty segments, each with a height and a limit on its stress."""
    density, stiffness, strength = _MATERIALS[material]
    deflection = (_MOMENTS * _STATIONS / h**3).mean(-1) / stiffness
    return [density * h.mean(-1), deflection], {"stress": _MOMENTS / h**2 / strength}


def _cantilever_efficient() -> list[dict[str, Any]]:
    """Where no limit binds, a height goes as the fourth root of its weight in the deflection."""
    free = np.geomspace(0.1, 20, 20_001)[:, None] * (_MOMENTS * _STATIONS) ** 0.25
    return [
        {"h": free.clip(np.sqrt(_MOMENTS / strength), 1.2), "material": material}
        for material, (*_, strength) in _MATERIALS.items()
    ]


CANTILEVER = Problem(
    name="cantilever",
    model=cantilever,
    variables=[Continuous("h", 0.05, 1.2, shape=(30,)), Categorical("material", _MATERIALS)],
    objective=[Objective("mass"), Objective("deflection")],
    constraints=[Constraint("stress", upper=1, shape=(30,))],
    efficient=_cantilever_efficient,
    max_evals=100,
)


_ANGLES = np.linspace(0, np.pi, 40)
_TARGETS = np.array([np.cos(_ANGLES) + 0.3, np.sin(3 * _ANGLES)]) / 3
_STRETCH = np.geomspace(1, 4, 40)


def ellipsoid(x: Any) -> Responses:
    """Two distances, from a point that an equality holds on an ellipsoid."""
    first, second = (((_STRETCH * x - target) ** 2).sum(-1) for target in _TARGETS)
    return [first, np.exp(second / 2)], {"radius": ((_STRETCH * x) ** 2).sum(-1)}


def _ellipsoid_efficient() -> list[dict[str, Any]]:
    """Stretched to a sphere, the Pareto set is the great circle from one target to the other."""
    chord = np.linspace(*_TARGETS, 20_001)
    return [{"x": chord / np.linalg.norm(chord, axis=1, keepdims=True) / _STRETCH}]


ELLIPSOID = Problem(
    name="ellipsoid",
    model=ellipsoid,
    variables=[Continuous("x", -1, 1, shape=(40,))],
    objective=[Objective("f1"), Objective("f2")],
    constraints=[Constraint("radius", lower=1, upper=1)],
    efficient=_ellipsoid_efficient,
    max_evals=100,
)
