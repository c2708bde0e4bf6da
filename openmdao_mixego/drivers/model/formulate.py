"""From a Problem to the Formulation that it states, and the bindings that lead into its model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from openmdao.core.group import Group

from openmdao_mixego.drivers.declarations import (
    Declaration,
    implied_declaration,
    limits,
    make_variable,
)
from openmdao_mixego.drivers.model.bindings import Binding, Bindings, find_binding
from openmdao_mixego.drivers.model.model import Metadata, source_units, with_discrete_marked
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.levels import is_number
from openmdao_mixego.formulation.responses import Constraint, Objective
from openmdao_mixego.formulation.space import suggestion
from openmdao_mixego.formulation.variables import Variable


def formulate(
    model: Group, declarations: Mapping[str, Declaration], tolerance: float | None
) -> tuple[Formulation, Bindings]:
    """Raises ValueError for any mistake in the problem's statement. The model is not run."""
    variables = read_variables(model, declarations)
    responses = with_discrete_marked(model, model.get_responses(use_prom_ivc=True))
    objective, objective_binding = _objective(model, responses)
    metadata = {name: meta for name, meta in responses.items() if meta["type"] == "con"}
    bindings = {name: binding_of(model, meta) for name, meta in metadata.items()}
    constraints = [
        _constraint(name, metadata[name], bindings[name], tolerance) for name in bindings
    ]
    return (
        Formulation([variable for variable, _ in variables], objective, constraints),
        Bindings(
            {variable.name: binding for variable, binding in variables}, objective_binding, bindings
        ),
    )


def read_variables(
    model: Group, declarations: Mapping[str, Declaration]
) -> list[tuple[Variable, Binding]]:
    metadata = with_discrete_marked(model, model.get_design_vars())
    declared = {_full_name(model, name, metadata): d for name, d in declarations.items()}
    variables = []
    for name, meta in metadata.items():
        binding = binding_of(model, meta, whole=name in declared and declared[name].has_sequences)
        declaration = declared.get(name) or implied_declaration(name, binding, binding.read(model))
        variables.append((make_variable(name, declaration, binding, meta), binding))
    return variables


def _full_name(model: Group, name: str, metadata: Metadata) -> str:
    """The driver's name for a design variable, from any name that the model knows it by."""
    if name in metadata:
        return name
    try:
        source = model.get_source(name)
    except (KeyError, RuntimeError):
        raise ValueError(
            f"'{name}' is declared, but is not a design variable. {suggestion(name, metadata)}"
        ) from None
    for full_name, meta in metadata.items():
        if meta["source"] == source:
            return full_name
    raise ValueError(
        f"'{name}' is declared, but is not a design variable. Call model.add_design_var('{name}')."
    )


def binding_of(model: Group, meta: Mapping[str, Any], whole: bool = False) -> Binding:
    units = None if meta["discrete"] else source_units(model, meta["source"])
    return find_binding(model, meta, units, whole)


def _objective(model: Group, responses: Metadata) -> tuple[Objective, Binding]:
    names = [name for name, meta in responses.items() if meta["type"] == "obj"]
    if not names:
        raise ValueError("The problem has no objective. Add one with model.add_objective.")
    if len(names) > 1:
        raise ValueError(
            f"The problem has {len(names)} objectives: {', '.join(names)}. "
            "Keep one, and make the others constraints."
        )
    name, meta = names[0], responses[names[0]]
    binding = binding_of(model, meta)
    if binding.shape:
        raise ValueError(
            f"The objective '{name}' has {np.prod(binding.shape)} elements. Pick one with `index`."
        )
    if not is_number(value := binding.read(model)):
        raise ValueError(f"The objective '{name}' holds {value!r}. Make it a number.")
    return Objective(name, bool(np.all(_scaler(meta) < 0)), binding.units), binding


def _constraint(
    name: str, meta: Mapping[str, Any], binding: Binding, tolerance: float | None
) -> Constraint:
    lower, upper = limits(meta) if meta["equals"] is None else (meta["equals"], meta["equals"])
    return Constraint(
        name,
        lower,
        upper,
        shape=binding.shape,
        units=binding.units,
        scaler=_scaler(meta),
        tolerance=tolerance,
    )


def _scaler(meta: Mapping[str, Any]) -> Any:
    return 1.0 if meta["total_scaler"] is None else meta["total_scaler"]
