"""From a design variable's metadata, and what the user declared about it, to a Variable."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

import numpy as np

from openmdao_mixego.drivers.bounds import design_bounds, finite_numbers, limits, scale_of
from openmdao_mixego.drivers.model.bindings import Binding, is_sequence
from openmdao_mixego.formulation.fidelity import CostFunction, Fidelity
from openmdao_mixego.formulation.levels import is_number
from openmdao_mixego.formulation.variables import (
    Categorical,
    Continuous,
    Integer,
    LevelledVariable,
    Variable,
)


@dataclass(frozen=True)
class Declaration:
    """A variable's kind, with its levels if that kind has any."""

    kind: type[Variable]
    levels: tuple[Any, ...] = ()

    @property
    def has_sequences(self) -> bool:
        return any(map(is_sequence, self.levels))


@dataclass
class Declared:
    """All that the user has declared, as it was given: names are not yet the driver's.

    Attributes
    ----------
    conditions, rules : the arguments of each call of `declare_conditional` and `declare_rule`.
    """

    kinds: dict[str, Declaration] = field(default_factory=dict)
    conditions: list[tuple[Any, ...]] = field(default_factory=list)
    rules: list[tuple[Any, ...]] = field(default_factory=list)
    fidelity: Fidelity | None = None
    cost: CostFunction | None = None


def implied_declaration(name: str, binding: Binding, value: Any) -> Declaration:
    """The kind of an undeclared variable, as far as its present value tells."""
    if not binding.discrete:
        return Declaration(Continuous)
    elements = list(value.flat) if binding.shape else [value]
    if all(isinstance(element, bool | np.bool_) for element in elements):
        return Declaration(Categorical, (False, True))
    if all(is_number(element) and isinstance(element, Integral) for element in elements):
        return Declaration(Integer)
    raise ValueError(
        f"The discrete variable '{name}' holds {value!r}, and has no levels. List them with "
        f"driver.declare_categorical('{name}', [...]), or with declare_ordinal if they are ordered."
    )


def make_variable(
    name: str, declaration: Declaration, binding: Binding, meta: Mapping[str, Any], start: Any
) -> Variable:
    """`start` is its value in the baseline."""
    form: dict[str, Any] = {"shape": binding.shape, "units": binding.units}
    if not issubclass(declaration.kind, LevelledVariable):
        typical = finite_numbers(start)
        bounds = design_bounds(meta, typical)
        if declaration.kind is Integer:
            return Integer(name, *bounds, **form)
        return Continuous(name, *bounds, typical=typical, scale=scale_of(meta), **form)
    lower, upper = limits(meta)
    least, most = lower.max(), upper.min()
    for level in declaration.levels:
        if not binding.discrete and not isinstance(level, Real):
            raise ValueError(
                f"'{name}' is a float variable, so it cannot take the level {level!r}. "
                "Give it numbers, or make it a discrete input with add_discrete_input."
            )
        if is_number(level) and not least <= level <= most:
            raise ValueError(
                f"'{name}' has the level {level}, outside its bounds, {least:g} and {most:g}. "
                "Drop the level, or the bounds: a list of levels needs none."
            )
    return declaration.kind(name, declaration.levels, **form)
