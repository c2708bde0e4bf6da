"""A formulation as JSON, and back."""

import math
from typing import Any

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.responses import Constraint, Objective
from openmdao_mixego.formulation.variables import (
    BoundedVariable,
    Categorical,
    Continuous,
    Integer,
    LevelledVariable,
    Ordinal,
    Variable,
)
from openmdao_mixego.storage.values import stored

Json = dict[str, Any]

_BOUNDED = {kind.kind: kind for kind in (Continuous, Integer)}
_LEVELLED = {kind.kind: kind for kind in (Ordinal, Categorical)}
# JSON has no infinity: null stands for these.
_UNLIMITED = {"lower": -math.inf, "upper": math.inf, "scaler": math.inf, "tolerance": math.inf}


def describe(formulation: Formulation) -> Json:
    goal = formulation.objective
    return {
        "variables": [_describe_variable(v) for v in formulation.space.variables.values()],
        "objective": {"name": goal.name, "units": goal.units, "maximize": bool(goal.maximize)},
        "constraints": [_describe_constraint(c) for c in formulation.constraints.values()],
    }


def rebuild(description: Json) -> Formulation:
    """The formulation that was described, with its levels as names or numbers."""
    goal = description["objective"]
    return Formulation(
        map(_rebuild_variable, description["variables"]),
        Objective(goal["name"], goal["maximize"], goal["units"]),
        map(_rebuild_constraint, description["constraints"]),
    )


def _describe_quantity(quantity: Variable | Constraint) -> Json:
    shape = [int(length) for length in quantity.shape]
    return {"name": quantity.name, "shape": shape, "units": quantity.units}


def _describe_variable(variable: Variable) -> Json:
    entry = _describe_quantity(variable) | {"kind": variable.kind}
    if isinstance(variable, BoundedVariable):
        entry |= {"lower": variable.lower.tolist(), "upper": variable.upper.tolist()}
    if isinstance(variable, LevelledVariable):
        entry["levels"] = [stored(variable, level) for level in variable.levels]
    return entry


def _describe_constraint(constraint: Constraint) -> Json:
    limits = {key: _finite_or_none(getattr(constraint, key)) for key in _UNLIMITED}
    return _describe_quantity(constraint) | limits


def _finite_or_none(values: Floats) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in values.tolist()]


def _rebuild_variable(entry: Json) -> Variable:
    name, kind = entry["name"], entry["kind"]
    common = {"shape": entry["shape"], "units": entry["units"]}
    if kind in _LEVELLED:
        return _LEVELLED[kind](name, entry["levels"], **common)
    return _BOUNDED[kind](name, entry["lower"], entry["upper"], **common)


def _rebuild_constraint(entry: Json) -> Constraint:
    limits: Json = {
        key: [unlimited if value is None else value for value in entry[key]]
        for key, unlimited in _UNLIMITED.items()
    }
    return Constraint(entry["name"], shape=entry["shape"], units=entry["units"], **limits)
