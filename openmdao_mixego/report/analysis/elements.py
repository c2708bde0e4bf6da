"""The elements that exist in a design. Whatever shows a design's values takes them from here."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from openmdao_mixego.formulation.axes import Axis
from openmdao_mixego.formulation.space import Design, Space
from openmdao_mixego.formulation.variables import Variable


class Element(NamedTuple):
    variable: Variable
    axis: Axis
    value: Any


def present(space: Space, design: Design, inactive: Iterable[str]) -> list[Element]:
    """`inactive` names whole variables or single elements, as an evaluation does."""
    absent = set(inactive)
    return [
        Element(variable, axis, value)
        for name, variable in space.variables.items()
        if name not in absent
        for axis, value in zip(variable.axes, variable.split(design[name]), strict=True)
        if axis.label not in absent
    ]


def inactive_in(space: Space, design: Design) -> list[str]:
    """The inactive elements of a design that was never run."""
    return [
        axis.label
        for name, active in space.activity(design).items()
        for axis, exists in zip(space.variables[name].axes, active, strict=True)
        if not exists
    ]
