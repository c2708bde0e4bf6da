"""One layout that holds those of all the members, or the difference that forbids it."""

from dataclasses import replace
from typing import Any

import numpy as np

from openmdao_mixego.components.family.layout import (
    CONSTRAINT,
    DESIGN_VARIABLE,
    OBJECTIVE,
    Index,
    Key,
    Layout,
    Quantity,
    Variable,
)

_SCALING = ("ref", "ref0", "scaler", "adder")
_SAME_BOUNDS = {
    DESIGN_VARIABLE: "Give every member the widest bounds, and constrain those that need less.",
    CONSTRAINT: "Give every member the same limit, by constraining a margin or a ratio.",
}


class Difference(ValueError):
    """Its message reads on from the names of two members."""


def union(first: Layout, second: Layout) -> Layout:
    """Where both have an element, its value and its scaling are the first's."""
    _check_same_objectives(first, second)
    for name in (first.inputs | second.inputs).keys() & (first.outputs | second.outputs).keys():
        raise Difference(f"'{name}' is an input of one and an output of the other. Rename one.")
    quantities = dict(first.quantities)
    for key, quantity in second.quantities.items():
        quantities[key] = _merged(key, quantities[key], quantity) if key in quantities else quantity
    _check_apart(quantities)
    return Layout(
        _variables(first.inputs, second.inputs),
        _variables(first.outputs, second.outputs),
        quantities,
    )


def _leading(shape: tuple[int, ...]) -> tuple[slice, ...]:
    """Where a member's array lies in the family's, which is as large as the largest."""
    return tuple(slice(length) for length in shape)


def element_name(key: Key, index: Index, layout: Layout) -> str:
    quantity = layout.quantities[key]
    is_array = layout.variables[quantity.variable].shape != (1,)
    return f"the {key[0]} '{key[1]}'" + (f" at {list(index)}" if is_array else "")


def declaration(role: str, quantity: Quantity, variable: Variable) -> dict[str, Any]:
    """The arguments of the `add_design_var`, `add_objective` or `add_constraint` that states it."""
    terms = list(quantity.elements.values())
    arguments = dict(quantity.options)
    if "scaler" not in arguments:
        arguments["scaler"] = _column([each.scaler for each in terms], 1.0)
        arguments["adder"] = _column([each.adder for each in terms], 0.0)
    arguments["lower"] = _column([each.lower for each in terms], -np.inf)
    arguments["upper"] = _column([each.upper for each in terms], np.inf)
    arguments["equals"] = _column([each.equals for each in terms], np.nan)
    positions = variable.positions(quantity.elements)
    is_whole = np.array_equal(positions, np.arange(np.prod(variable.shape)))
    if len(quantity.shape) > 1 and role != OBJECTIVE and not is_whole:
        arguments["indices"] = np.unravel_index(positions.reshape(quantity.shape), variable.shape)
    elif not is_whole:
        arguments["flat_indices"] = True
        arguments |= {"index": int(positions[0])} if role == OBJECTIVE else {"indices": positions}
    return {name: value for name, value in arguments.items() if value is not None}


def _column(values: list[Any], missing: float) -> Any:
    if len(set(values)) == 1:
        return values[0]
    return np.array([missing if value is None else value for value in values])


def _check_same_objectives(first: Layout, second: Layout) -> None:
    names = [{name for role, name in x.quantities if role == OBJECTIVE} for x in (first, second)]
    if names[0] != names[1]:
        raise Difference(
            f"their objectives are {sorted(names[0])} and {sorted(names[1])}. "
            "Give every member the same objectives, under the same names."
        )


def _check_apart(quantities: dict[Key, Quantity]) -> None:
    """A short array's last element is an inner one of a long array, and may have another limit."""
    owners: dict[tuple[str, Index], str] = {}
    for (role, name), quantity in quantities.items():
        for index in quantity.elements if role != DESIGN_VARIABLE else ():
            if (other := owners.setdefault((quantity.variable, index), name)) != name:
                raise Difference(
                    f"'{other}' and '{name}' would both lie at {list(index)} in "
                    f"'{quantity.variable}'. Give one of them an output of its own, or give the "
                    "members one grid. Fidelities need one grid for their design variables anyway."
                )


def _variables(first: dict[str, Variable], second: dict[str, Variable]) -> dict[str, Variable]:
    return first | {
        name: _wider(name, first[name], variable) if name in first else variable
        for name, variable in second.items()
    }


def _wider(name: str, first: Variable, second: Variable) -> Variable:
    if first.discrete != second.discrete:
        raise Difference(f"'{name}' is discrete in only one. Make it the same in both.")
    if first.units != second.units:
        raise Difference(
            f"the units of '{name}' are {first.units} and {second.units}. Make them the same."
        )
    if first.shape == second.shape:
        return first
    if len(first.shape) != len(second.shape):
        raise Difference(
            f"the shapes of '{name}' are {first.shape} and {second.shape}. "
            "Its lengths may differ, but not its number of dimensions."
        )
    value = np.zeros(np.maximum(first.shape, second.shape))
    for variable in (second, first):
        value[_leading(variable.shape)] = variable.value
    return replace(first, value=value)


def _merged(key: Key, first: Quantity, second: Quantity) -> Quantity:
    role, name = key
    for what, one, other in [
        ("variables", first.variable, second.variable),
        ("units", first.options["units"], second.options["units"]),
    ]:
        if one != other:
            raise Difference(
                f"the {what} of the {role} '{name}' are {one} and {other}. Make them the same."
            )
    if role == OBJECTIVE:
        return _merged_objective(name, first, second)
    _check_same_bounds(key, first, second)
    options = dict(first.options)
    if "linear" in options:  # linear in each member is not linear across them
        options["linear"] = False
    if second.elements.keys() <= first.elements.keys():
        return replace(first, options=options)
    options = {option: value for option, value in options.items() if option not in _SCALING}
    return Quantity(
        first.variable, dict(sorted((second.elements | first.elements).items())), options
    )


def _merged_objective(name: str, first: Quantity, second: Quantity) -> Quantity:
    """With `index=-1` it may lie elsewhere in each member. It then goes in the last place."""
    senses = [[(terms.scaler or 1) < 0 for terms in q.elements.values()] for q in (first, second)]
    if len(senses[0]) != len(senses[1]):
        raise Difference(
            f"the objective '{name}' has {len(senses[0])} elements and {len(senses[1])}. "
            "Give it as many in every member."
        )
    if senses[0] != senses[1]:
        raise Difference(f"only one maximises '{name}'. Give its scaler the same sign in both.")
    places = max(list(first.elements), list(second.elements))
    return replace(first, elements=dict(zip(places, first.elements.values(), strict=True)))


def _check_same_bounds(key: Key, first: Quantity, second: Quantity) -> None:
    role, name = key
    kinds = {terms.equals is None for q in (first, second) for terms in q.elements.values()}
    if len(kinds) > 1:
        raise Difference(f"'{name}' is an equality in only one. Give that one an alias.")
    for index in sorted(first.elements.keys() & second.elements.keys()):
        for side in ("lower", "upper", "equals"):
            one, other = (getattr(q.elements[index], side) for q in (first, second))
            if one != other:
                place = f" at {list(index)}" if len(first.elements) > 1 else ""
                raise Difference(
                    f"the {role} '{name}'{place} has {side}={one} and {side}={other}. "
                    + _SAME_BOUNDS[role]
                )
