"""From a Problem to the Formulation that it states, and the bindings that lead into its model."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from openmdao.core.group import Group

from openmdao_mixego.drivers.bounds import limits
from openmdao_mixego.drivers.declarations import (
    Declaration,
    Declared,
    implied_declaration,
    make_variable,
)
from openmdao_mixego.drivers.model.bindings import (
    Binding,
    Bindings,
    Metadata,
    can_be_set,
    find_binding,
    is_computed,
    scaler,
    source_units,
    with_discrete_marked,
)
from openmdao_mixego.drivers.model.names import Names
from openmdao_mixego.drivers.model.system_declarations import declarations_in
from openmdao_mixego.formulation.fidelity import Fidelity
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.gradients import differentiable
from openmdao_mixego.formulation.levels import find_level, is_number, level_names
from openmdao_mixego.formulation.responses import Constraint, Objective
from openmdao_mixego.formulation.space import Design, suggestion
from openmdao_mixego.formulation.variables import Categorical, Ordinal, Variable, element_labels


def formulate(
    model: Group, declared: Declared, tolerance: float | None, start: Callable[[Design], Design]
) -> tuple[Formulation, Bindings]:
    """Raises ValueError for any mistake in the problem's statement. The model is not run.

    `start` gives the baseline, from the design that the model holds.
    """
    variables = read_variables(model, declared, start)
    responses = with_discrete_marked(model, model.get_responses(use_prom_ivc=True))
    objectives = dict(_objectives(model, responses))
    metadata = {name: meta for name, meta in responses.items() if meta["type"] == "con"}
    bindings = {name: binding_of(model, meta) for name, meta in metadata.items()}
    constraints = [
        _constraint(name, metadata[name], bindings[name], tolerance) for name in bindings
    ]
    formulation = Formulation([variable for variable, _ in variables], [*objectives], constraints)
    by_name = {variable.name: binding for variable, binding in variables}
    if fidelity := declared.fidelity:
        costs = dict(zip(fidelity.levels, fidelity.costs, strict=True))
        formulation.declare_fidelity([*by_name][-1], costs)
    _declare_logic(formulation, model, declared, by_name, bindings)
    return formulation, Bindings(
        by_name,
        {objective.name: binding for objective, binding in objectives.items()},
        bindings,
        {variable.name: by_name[variable.name] for variable in differentiable(formulation.space)},
    )


def read_variables(
    model: Group, given: Declared, start: Callable[[Design], Design] = dict
) -> list[tuple[Variable, Binding]]:
    """The fidelity is among them, and comes last."""
    metadata, kinds = with_discrete_marked(model, dict(model.get_design_vars())), given.kinds
    own = declarations_in(model)
    declared = {name: Declaration(Categorical, tuple(ls)) for name, ls in own.categorical.items()}
    declared |= {name: Declaration(Ordinal, tuple(levels)) for name, levels in own.ordinal.items()}
    declared = {_full_name(model, n, metadata): d for n, d in [*declared.items(), *kinds.items()]}
    if given.fidelity:
        name, meta = _fidelity_input(model, given.fidelity, metadata, declared)
        metadata = {other: m for other, m in metadata.items() if other != name} | {name: meta}
        declared[name] = Declaration(Categorical, given.fidelity.levels)
    found = {}
    for name, meta in metadata.items():
        if meta["discrete"] and is_computed(model, meta["source"]):
            raise ValueError(
                f"The design variable '{name}' is computed by the model, as '{meta['source']}', so "
                "each run would overwrite it. Disconnect it, or vary that component's inputs."
            )
        binding = binding_of(model, meta, whole=name in declared and declared[name].has_sequences)
        declaration = declared.get(name) or implied_declaration(name, binding, binding.read(model))
        found[name] = declaration, binding
    design = start({name: binding.read(model) for name, (_, binding) in found.items()})
    return [
        (make_variable(name, declaration, binding, metadata[name], design[name]), binding)
        for name, (declaration, binding) in found.items()
    ]


def _fidelity_input(
    model: Group, fidelity: Fidelity, metadata: Metadata, declared: Mapping[str, Declaration]
) -> tuple[str, dict[str, Any]]:
    """Its name for the driver, and its metadata, as if it were a design variable."""
    names = Names(model, {own: meta["source"] for own, meta in metadata.items()})
    name, source = names.find(fidelity.name), names.source_of(fidelity.name)
    if name in declared and (levels := declared[name].levels):
        for level in fidelity.levels:
            if find_level(levels, level) is None:
                hint = suggestion(level, level_names(levels))
                raise ValueError(f"declare_fidelity lists {level!r}, which '{name}' lacks. {hint}")
    if name not in metadata and not (source and can_be_set(model, source)):
        inputs = model.get_io_metadata("input", ["shape"]).values()
        known = dict.fromkeys(meta["prom_name"] for meta in inputs)
        hint = f"It is computed, as '{source}'." if source else suggestion(name, known)
        raise ValueError(
            f"The fidelity '{name}' is not an input that the driver can set. {hint} Name an "
            "unconnected input of the model, or a choice of a ModelFamily."
        )
    plain = dict.fromkeys(["units", "indices", "lower", "upper", "total_scaler", "total_adder"])
    meta = with_discrete_marked(model, {name: metadata.get(name) or plain | {"source": source}})[
        name
    ]
    if not meta["discrete"] and binding_of(model, meta).size != 1:
        raise ValueError(f"The fidelity '{name}' is an array. Give it an input of its own.")
    return name, meta


def _full_name(model: Group, name: str, metadata: Metadata) -> str:
    """The driver's name for a design variable, from any name that the model knows it by."""
    names = Names(model, {own: meta["source"] for own, meta in metadata.items()})
    if names.find(name) in metadata:
        return names.find(name)
    is_known = names.source_of(name) is not None
    mend = f"Call model.add_design_var('{name}')." if is_known else suggestion(name, metadata)
    raise ValueError(f"'{name}' is declared, but is not a design variable. {mend}")


def _declare_logic(
    formulation: Formulation,
    model: Group,
    declared: Declared,
    variables: Mapping[str, Binding],
    constraints: Mapping[str, Binding],
) -> None:
    """The conditions and rules, of the user and of the model's own systems."""
    variable_names = Names.of(model, variables)
    all_names = Names.of(model, {**variables, **constraints})
    own = [(each.name, each.when, each.indices) for each in declarations_in(model).conditionals]
    for name, when, indices in [*own, *declared.conditions]:
        formulation.declare_conditional(
            all_names.find(name), variable_names.in_condition(when), indices
        )
    for function, *limits_and_name in declared.rules:
        formulation.declare_rule(variable_names.in_rule(function), *limits_and_name)
    if cost := declared.cost:
        formulation.declare_cost(variable_names.in_rule(cost) if callable(cost) else cost)


def binding_of(model: Group, meta: Mapping[str, Any], whole: bool = False) -> Binding:
    units = None if meta["discrete"] else source_units(model, meta["source"])
    return find_binding(model, meta, units, whole)


def _objectives(model: Group, responses: Metadata) -> Iterator[tuple[Objective, Binding]]:
    """Each element of a vector is an objective of its own, maximised if its scaler is negative."""
    metadata = {name: meta for name, meta in responses.items() if meta["type"] == "obj"}
    if not metadata:
        raise ValueError("The problem has no objective. Add one with model.add_objective.")
    for name, meta in metadata.items():
        binding = binding_of(model, meta)
        if not all(map(is_number, np.ravel(np.array(value := binding.read(model), dtype=object)))):
            raise ValueError(f"The objective '{name}' holds {value!r}. Make it a number.")
        scalers = np.broadcast_to(scaler(meta), binding.size)
        for index, label in enumerate(element_labels(name, binding.shape)):
            positions = None if binding.positions is None else binding.positions.flat[[index]]
            objective = Objective(label, bool(scalers[index] < 0), binding.units)
            yield objective, replace(binding, positions=positions)


def _constraint(
    name: str, meta: dict[str, Any], binding: Binding, tolerance: float | None
) -> Constraint:
    lower, upper = limits(meta) if meta["equals"] is None else (meta["equals"], meta["equals"])
    return Constraint(
        name,
        lower,
        upper,
        shape=binding.shape,
        units=binding.units,
        scaler=scaler(meta),
        tolerance=tolerance,
        linear=bool(meta["linear"]),
    )
