"""Which element of a problem as it was is each element of the problem as it is."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from openmdao_mixego.formulation.fidelity import Fidelity
from openmdao_mixego.formulation.levels import is_number, level_names
from openmdao_mixego.formulation.responses import Objective
from openmdao_mixego.formulation.variables import LevelledVariable, Variable
from openmdao_mixego.storage.journal.description import Described
from openmdao_mixego.storage.quantities import (
    Quantity,
    array_name,
    conditional_labels,
    labels,
    lacks_indices,
    responses,
    source_indices,
)
from openmdao_mixego.storage.units import Conversion, conversion
from openmdao_mixego.storage.values import restored, stored


class Match(NamedTuple):
    """An element is the one at `position` of the stored quantity `old`, in other units.

    `old` is None for a conditional element that the problem has gained since.
    """

    old: Quantity | None
    position: int
    convert: Conversion


class Matching:
    """Raises a ValueError that names the difference if runs of `then` are no runs of `now`.

    Attributes
    ----------
    variables : by name, the match of each element.
    responses : the same, as a list: the objectives, then the constraints.
    """

    def __init__(self, then: Described, now: Described) -> None:
        self._then, self._now = then, now
        self._conditional = conditional_labels(now.formulation)
        old, new = then.formulation.inputs, now.formulation.inputs
        if extra := [name for name in old if name not in new]:
            raise ValueError(f"The file has the variable '{extra[0]}', but the problem does not.")
        if fidelity := now.formulation.fidelity:
            _check_fidelity(old.get(fidelity.name), fidelity)
        self.variables = {n: self._match(v, [old[n]] if n in old else []) for n, v in new.items()}
        arrays: dict[str, list[Quantity]] = {}
        for response in responses(then.formulation):
            arrays.setdefault(array_name(response), []).append(response)
        self.responses = [
            self._match(response, arrays.get(array_name(response), []))
            for response in responses(now.formulation)
        ]
        for name, variable in old.items():
            _check_levels(variable, new[name])

    def _match(self, new: Quantity, parts: Sequence[Quantity]) -> list[Match]:
        """`parts` are the stored quantities that come from the same array of the model."""
        old_indices, new_indices = self._then.indices, self._now.indices
        if (
            old_indices is None
            or new_indices is None
            or lacks_indices(new, self._then.formulation, old_indices)
        ):
            old_indices = new_indices = {}
        # A response that is both objective and constraint keeps its role.
        parts = sorted(parts, key=lambda old: type(old) is type(new))
        held = {
            index: (old, position)
            for old in parts
            for position, index in enumerate(source_indices(old, old_indices))
        }
        wanted = source_indices(new, new_indices)
        are_known = self._then.indices is not None and self._now.indices is not None
        gained = {label for label, i in zip(labels(new), wanted, strict=True) if i not in held}
        has_grown = gained and gained <= self._conditional and _extends(new, parts, held, wanted)
        # A variable's other elements shaped the results; a response's can be passed over.
        if not has_grown and (isinstance(new, Variable) or not are_known):
            _check_size(new, parts)
        if gained and not has_grown:
            raise ValueError(_lacks(new, parts, [*held], wanted))
        converters = {old: conversion(new.name, old.units, new.units) for old in parts}
        matches = {index: Match(old, at, converters[old]) for index, (old, at) in held.items()}
        return [matches.get(index, Match(None, 0, Conversion())) for index in wanted]


def _extends(
    new: Quantity, parts: Sequence[Quantity], held: Collection[int], wanted: list[int]
) -> bool:
    """Whether the old elements are all kept, and still have the same flat indices."""
    rows = {getattr(quantity, "shape", ())[1:] for quantity in (new, *parts)}
    return len(rows) == 1 and set(held) <= set(wanted)


def _check_size(new: Quantity, parts: Sequence[Quantity]) -> None:
    namesakes = [old for old in parts if old.name == new.name]
    if namesakes and len(labels(namesakes[-1])) != len(labels(new)):
        raise ValueError(
            f"'{new.name}' has the size {len(labels(namesakes[-1]))} in the file, "
            f"but {len(labels(new))} in the problem."
        )


def _lacks(new: Quantity, parts: Sequence[Quantity], held: list[int], wanted: list[int]) -> str:
    if not parts or (isinstance(new, Objective) and new.name != array_name(new)):
        role = "variable" if isinstance(new, Variable) else type(new).__name__.lower()
        return f"The problem has the {role} '{new.name}', but the file does not."
    if len(held) < len(wanted):
        return (
            f"'{new.name}' has the size {len(held)} in the file, but {len(wanted)} in the problem."
        )
    return f"'{new.name}' has the indices {held} in the file, but {wanted} in the problem."


def _check_fidelity(old: Variable | None, fidelity: Fidelity) -> None:
    if old is None and fidelity.assumed is None:
        raise ValueError(
            f"The file does not say at which level of '{fidelity.name}' its runs were made. "
            "Say so with add_data(path, fidelity=...)."
        )
    for level in getattr(old, "levels", ()):
        fidelity.index_of(restored(fidelity.variable, level))


def _check_levels(old: Variable, new: Variable) -> None:
    if not isinstance(old, LevelledVariable) or all(map(is_number, old.levels)):
        return
    if not isinstance(new, LevelledVariable):
        raise ValueError(
            f"'{new.name}' has the levels {', '.join(old.names)} in the file, "
            f"but is {new.kind} in the problem."
        )
    numbered = set(new.names) - {level_names([level])[0] for level in new.levels}
    levels = tuple(stored(new, level) for level in new.levels)
    if numbered & set(old.levels) and levels[: len(old.levels)] != old.levels:
        raise ValueError(
            f"The levels of '{new.name}' have no distinct names, so they are known by their "
            "places in the list, which have changed. Add new levels at the end."
        )
