"""From a Problem to the Formulation that it states, and the ports that lead into its model."""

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
from openmdao_mixego.drivers.model import Metadata, source_units, with_discrete_marked
from openmdao_mixego.drivers.ports import Port, Ports, find_port
from openmdao_mixego.formulation import Formulation
from openmdao_mixego.levels import is_number
from openmdao_mixego.responses import Constraint, Objective
from openmdao_mixego.space import suggestion
from openmdao_mixego.variables import Variable


def formulate(
    model: Group, declarations: Mapping[str, Declaration], tolerance: float | None
) -> tuple[Formulation, Ports]:
    """Raises ValueError for any mistake in the problem's statement. The model is not run."""
    variables = read_variables(model, declarations)
    responses = with_discrete_marked(model, model.get_responses(use_prom_ivc=True))
    objective, objective_port = _objective(model, responses)
    metadata = {name: meta for name, meta in responses.items() if meta["type"] == "con"}
    ports = {name: port_of(model, meta) for name, meta in metadata.items()}
    constraints = [_constraint(name, metadata[name], ports[name], tolerance) for name in ports]
    return (
        Formulation([variable for variable, _ in variables], objective, constraints),
        Ports({variable.name: port for variable, port in variables}, objective_port, ports),
    )


def read_variables(
    model: Group, declarations: Mapping[str, Declaration]
) -> list[tuple[Variable, Port]]:
    metadata = with_discrete_marked(model, model.get_design_vars())
    declared = {_full_name(model, name, metadata): d for name, d in declarations.items()}
    variables = []
    for name, meta in metadata.items():
        port = port_of(model, meta, whole=name in declared and declared[name].has_sequences)
        declaration = declared.get(name) or implied_declaration(name, port, port.read(model))
        variables.append((make_variable(name, declaration, port, meta), port))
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


def port_of(model: Group, meta: Mapping[str, Any], whole: bool = False) -> Port:
    units = None if meta["discrete"] else source_units(model, meta["source"])
    return find_port(model, meta, units, whole)


def _objective(model: Group, responses: Metadata) -> tuple[Objective, Port]:
    names = [name for name, meta in responses.items() if meta["type"] == "obj"]
    if not names:
        raise ValueError("The problem has no objective. Add one with model.add_objective.")
    if len(names) > 1:
        raise ValueError(
            f"The problem has {len(names)} objectives: {', '.join(names)}. "
            "Keep one, and make the others constraints."
        )
    name, meta = names[0], responses[names[0]]
    port = port_of(model, meta)
    if port.shape:
        raise ValueError(
            f"The objective '{name}' has {np.prod(port.shape)} elements. Choose one with `index`."
        )
    if not is_number(value := port.read(model)):
        raise ValueError(f"The objective '{name}' holds {value!r}. Make it a number.")
    return Objective(name, bool(np.all(_scaler(meta) < 0)), port.units), port


def _constraint(
    name: str, meta: Mapping[str, Any], port: Port, tolerance: float | None
) -> Constraint:
    lower, upper = limits(meta) if meta["equals"] is None else (meta["equals"], meta["equals"])
    return Constraint(
        name,
        lower,
        upper,
        shape=port.shape,
        units=port.units,
        scaler=_scaler(meta),
        tolerance=tolerance,
    )


def _scaler(meta: Mapping[str, Any]) -> Any:
    return 1.0 if meta["total_scaler"] is None else meta["total_scaler"]
