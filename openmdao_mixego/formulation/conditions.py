"""A condition as it is declared: when a variable or a constraint exists."""

import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from openmdao_mixego.formulation.axes import Axis
from openmdao_mixego.formulation.box import Box, suggestion

When = Mapping[str, Any] | Sequence[Mapping[str, Any]]


class Never(tuple[Any, ...]):
    """The `when` of elements that only a cheap level has. A user's empty list is a slip."""


class Condition(NamedTuple):
    """`name` exists when any mapping of `when` holds, and that needs all of its entries to.

    An entry leads from a discrete variable, or an element of one, to a tuple of its levels.
    `indices` are the flat indices of the elements that are meant, or None for all.
    """

    name: str
    when: tuple[Mapping[str, tuple[Any, ...]], ...]
    indices: tuple[int, ...] | None


def checked_condition(
    box: Box, name: str, size: int, when: When, indices: Iterable[int] | None
) -> Condition:
    """The condition on something of `size` elements, or an error that says what is wrong."""
    clauses = [when] if isinstance(when, Mapping) else when
    is_list = isinstance(clauses, list | tuple) and (len(clauses) or isinstance(when, Never))
    if not is_list or not all(isinstance(clause, Mapping) and clause for clause in clauses):
        raise ValueError(
            f"The condition of '{name}' is {when!r}. Give `when` as {{variable: [levels]}}, "
            "or as a list of those."
        )
    axes = {axis.label: axis for axis in box.all_axes}
    checked = tuple(
        {key: _levels(name, _axis(box, axes, name, key), levels) for key, levels in clause.items()}
        for clause in clauses
    )
    chosen = None if indices is None else _indices(name, size, indices)
    return Condition(name, checked or Never(), chosen)


def _axis(box: Box, axes: Mapping[str, Axis], name: str, key: str) -> Axis:
    subject = f"The condition of '{name}' depends on '{key}'"
    variable = box.variables.get(key)
    axis = variable.axes[0] if variable else axes.get(key)
    if axis is None:
        discrete = [label for label, other in axes.items() if other.count < math.inf]
        hint = suggestion(key, discrete) if discrete else "This problem has no discrete one."
        raise ValueError(f"{subject}, which is not a design variable. {hint}")
    if axis.count == math.inf:
        raise ValueError(
            f"{subject}, which is continuous. Only a discrete variable can decide what exists: "
            "add one for the choice, and tie the two together with a rule."
        )
    if variable and len(variable.axes) > 1:
        raise ValueError(f"{subject}, which is an array. Name an element, such as '{key}[0]'.")
    return axis


def _levels(name: str, axis: Axis, given: Any) -> tuple[Any, ...]:
    """The axis's own levels, in its order. One level may be given without a list round it."""
    is_list = isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping)
    is_level = isinstance(given, tuple) and not axis.objection(given)
    levels = list(given) if is_list and not is_level else [given]
    if not levels:
        raise ValueError(f"The condition of '{name}' lists no level of '{axis.label}'. List one.")
    for level in levels:
        if objection := axis.objection(level):
            raise ValueError(f"The condition of '{name}' has an unknown level: {objection}.")
    return tuple(map(axis.decode, sorted({axis.encode(level) for level in levels})))


def _indices(name: str, size: int, given: Any) -> tuple[int, ...]:
    if isinstance(given, slice):
        given = range(size)[given]
    indices = np.ravel(list(given) if isinstance(given, Iterable) else given).tolist()
    whole = all(isinstance(i, Integral) and not isinstance(i, bool) for i in indices)
    if not indices or not whole or not all(-size <= index < size for index in indices):
        raise ValueError(
            f"The condition of '{name}' has the indices {given!r}. "
            f"Give whole numbers from 0 to {size - 1}."
        )
    return tuple(sorted({index % size for index in indices}))
