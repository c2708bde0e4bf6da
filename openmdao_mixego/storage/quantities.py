"""The variables and responses of a formulation, in the order in which files hold them."""

import re
from collections.abc import Iterator, Mapping, Sequence

from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.responses import Constraint, Objective
from openmdao_mixego.formulation.variables import Variable

Quantity = Variable | Objective | Constraint
# For each quantity that is only part of a model's array, its flat indices there.
SourceIndices = Mapping[str, Sequence[int]]


def responses(formulation: Formulation) -> list[Objective | Constraint]:
    return [*formulation.objectives, *formulation.constraints.values()]


def quantities(formulation: Formulation) -> list[Quantity]:
    return [*formulation.inputs.values(), *responses(formulation)]


def labels(quantity: Quantity) -> list[str]:
    return [quantity.name] if isinstance(quantity, Objective) else quantity.labels


def elements(formulation: Formulation) -> list[tuple[str, str]]:
    """The name and the label of each entry of a flat row."""
    return [(q.name, label) for q in quantities(formulation) for label in labels(q)]


def end_to_end(quantities: Sequence[Quantity]) -> Iterator[tuple[Quantity, slice]]:
    """Where each lies in a flat row of them all."""
    end = 0
    for quantity in quantities:
        start, end = end, end + len(labels(quantity))
        yield quantity, slice(start, end)


def conditional_labels(formulation: Formulation) -> set[str]:
    """The elements that some runs lack, and that a file may therefore leave out."""
    by_level = formulation.output_labels[len(formulation.objectives) :]
    subjects: dict[str, Quantity] = {**formulation.constraints, **formulation.space.variables}
    return {
        label
        for condition in formulation.conditions
        for index, label in enumerate(labels(subjects[condition.name]))
        if condition.indices is None or index in condition.indices
    } | ({formulation.fidelity.name, *by_level} if formulation.fidelity else set())


def array_name(quantity: Quantity) -> str:
    """The quantity's name; for an objective such as ``f[1]``, that of its vector."""
    return _as_element(quantity)[0]


def source_indices(quantity: Quantity, indices: SourceIndices) -> list[int]:
    """Where its elements lie in the model's array."""
    _, first = _as_element(quantity)
    found = indices.get(quantity.name, range(first, first + len(labels(quantity))))
    if isinstance(quantity, Variable):
        found = indices.get(variable_key(quantity.name), found)
    return [*map(int, found)]


def variable_key(name: str) -> str:
    """Where a variable's indices stand if a response has its name, as a final state's may."""
    return f"variable {name}"


def lacks_indices(quantity: Quantity, formulation: Formulation, indices: SourceIndices) -> bool:
    """Whether it is a variable whose indices a response's have overwritten, as in older files."""
    is_shared = any(response.name == quantity.name for response in responses(formulation))
    return (
        isinstance(quantity, Variable) and is_shared and variable_key(quantity.name) not in indices
    )


def _as_element(quantity: Quantity) -> tuple[str, int]:
    match = isinstance(quantity, Objective) and re.fullmatch(r"(.+)\[(\d+)\]", quantity.name)
    return (match[1], int(match[2])) if match else (quantity.name, 0)
