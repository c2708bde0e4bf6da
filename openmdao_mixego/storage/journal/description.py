"""A formulation as JSON, and back."""

import math
from typing import Any, NamedTuple

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.conditions import Never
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
from openmdao_mixego.storage.quantities import (
    SourceIndices,
    labels,
    lacks_indices,
    quantities,
    source_indices,
)
from openmdao_mixego.storage.values import stored

Json = dict[str, Any]

_BOUNDED = {kind.kind: kind for kind in (Continuous, Integer)}
_LEVELLED = {kind.kind: kind for kind in (Ordinal, Categorical)}
# JSON has no infinity: null stands for these.
_UNLIMITED = {"lower": -math.inf, "upper": math.inf, "scaler": math.inf, "tolerance": math.inf}


class Described(NamedTuple):
    """A problem, with the `indices` of its quantities in the model, or None if they are unknown."""

    formulation: Formulation
    indices: SourceIndices | None = None


def describe(formulation: Formulation, indices: SourceIndices | None = None) -> Json:
    goals = [_describe_objective(objective) for objective in formulation.objectives]
    description = {
        "variables": [_describe_variable(v) for v in formulation.space.variables.values()],
        **({"objectives": goals} if len(goals) > 1 else {"objective": goals[0]}),
        "constraints": [_describe_constraint(c) for c in formulation.constraints.values()],
    }
    if formulation.conditions:
        description["conditions"] = _describe_conditions(formulation)
    if formulation.rules:
        description["rules"] = [rule.name for rule in formulation.rules]
    if fidelity := formulation.fidelity:
        description["fidelity"] = _describe_variable(fidelity.variable) | {
            "costs": [*fidelity.costs]
        }
    if formulation.cost_function:
        description["cost"] = "function" if callable(formulation.cost_function) else "seconds"
    if indices is not None:
        description["indices"] = {name: [*map(int, chosen)] for name, chosen in indices.items()}
    return description


def rebuild(description: Json) -> Described:
    """The problem that was described, with its levels as names or numbers, and without rules."""
    goals = description.get("objectives") or [description["objective"]]
    formulation = Formulation(
        map(_rebuild_variable, description["variables"]),
        [Objective(_name(goal), goal["maximize"], goal["units"]) for goal in goals],
        map(_rebuild_constraint, description["constraints"]),
    )
    for entry in description.get("conditions", ()):
        formulation.declare_conditional(entry["name"], entry["when"] or Never(), entry["indices"])
    if entry := description.get("fidelity"):
        costs = dict(zip(entry["levels"], entry["costs"], strict=True))
        formulation.declare_fidelity(_name(entry), costs)
    if cost := description.get("cost"):  # the function is lost, but each run holds its cost
        formulation.declare_cost("seconds" if cost == "seconds" else lambda design: 1.0)
    indices = description.get("indices")
    if indices is not None:
        indices = {name: [*map(int, chosen)] for name, chosen in dict(indices).items()}
        for quantity in quantities(formulation):
            fits = len(source_indices(quantity, indices)) == len(labels(quantity))
            if not (fits or lacks_indices(quantity, formulation, indices)):
                raise ValueError(f"the indices of '{quantity.name}' do not match its size")
    return Described(formulation, indices)


def _describe_objective(objective: Objective) -> Json:
    return {"name": objective.name, "units": objective.units, "maximize": bool(objective.maximize)}


def _describe_conditions(formulation: Formulation) -> list[Json]:
    variables = {
        name: variable
        for variable in formulation.space.variables.values()
        for name in (*variable.labels, variable.name)
    }
    return [
        {
            "name": condition.name,
            "when": [
                {name: [stored(variables[name], x) for x in case[name]] for name in case}
                for case in condition.when
            ],
            "indices": None if condition.indices is None else [*map(int, condition.indices)],
        }
        for condition in formulation.conditions
    ]


def _describe_quantity(quantity: Variable | Constraint) -> Json:
    shape = [int(length) for length in quantity.shape]
    return {"name": quantity.name, "shape": shape, "units": quantity.units}


def _describe_variable(variable: Variable) -> Json:
    entry = _describe_quantity(variable) | {"kind": variable.kind}
    if isinstance(variable, BoundedVariable):
        entry |= {side: _finite_or_none(getattr(variable, side)) for side in ("lower", "upper")}
    if isinstance(variable, Continuous) and variable.is_unbounded.any():
        typical = None if variable.typical is None else variable.typical.tolist()
        entry |= {"typical": typical, "scale": variable.scale.tolist()}
    if isinstance(variable, LevelledVariable):
        entry["levels"] = [stored(variable, level) for level in variable.levels]
    return entry


def _describe_constraint(constraint: Constraint) -> Json:
    limits = {key: _finite_or_none(getattr(constraint, key)) for key in _UNLIMITED}
    return _describe_quantity(constraint) | limits | ({"linear": True} if constraint.linear else {})


def _finite_or_none(values: Floats) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in values.tolist()]


def _name(entry: Json) -> str:
    if not isinstance(entry["name"], str) or not isinstance(entry["units"], str | None):
        raise ValueError(f"a name is {entry['name']!r}, with the units {entry['units']!r}")
    return entry["name"]


def _rebuild_variable(entry: Json) -> Variable:
    name, kind = _name(entry), entry["kind"]
    common = {"shape": entry["shape"], "units": entry["units"]}
    if kind in _LEVELLED:
        return _LEVELLED[kind](name, entry["levels"], **common)
    common |= {key: entry[key] for key in ("typical", "scale") if key in entry}
    return _BOUNDED[kind](name, entry["lower"], entry["upper"], **common)


def _rebuild_constraint(entry: Json) -> Constraint:
    limits: Json = {
        key: [unlimited if value is None else value for value in entry[key]]
        for key, unlimited in _UNLIMITED.items()
    }
    common = {"shape": entry["shape"], "units": entry["units"]}
    return Constraint(_name(entry), **common, **limits, linear=bool(entry.get("linear")))
