"""What the readers of tables and case files have in common."""

import math
from collections.abc import Callable, Sequence
from itertools import islice
from typing import Any, NamedTuple

from openmdao_mixego.formulation.evaluation import Evaluation
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.storage.quantities import SourceIndices, elements

_MOST_LISTED = 10


class Imported(NamedTuple):
    """The `runs` by their number in the file, and `notes` that the user must see."""

    runs: dict[int, Evaluation]
    notes: list[str]


class ModelFacts(NamedTuple):
    """What a driver knows of its model beyond the formulation; None where there is no model.

    Attributes
    ----------
    indices : the flat indices of each variable or response that is only part of an array.
    value_of : the whole value of a name, in the units given; it raises KeyError if there is none.
    """

    indices: SourceIndices | None = None
    value_of: Callable[[str, str | None], Any] | None = None


class Unreadable(NamedTuple):
    """Stands for an element that a file does not give. That is a fault only where it is active."""

    complaint: str
    is_absent: bool = False


def judge_data(
    formulation: Formulation, values: Sequence[Any], failure: str | None = None
) -> Evaluation:
    """The evaluation for a flat row: the design's elements, then the outputs."""
    rest = (math.nan if isinstance(value, Unreadable) else value for value in values)
    design = {
        name: variable.join(
            [None if x is math.nan else x for x in islice(rest, len(variable.axes))]
        )
        for name, variable in formulation.inputs.items()
    }
    objectives = [*islice(rest, len(formulation.objectives))]
    constraints = {n: [*islice(rest, len(c.labels))] for n, c in formulation.constraints.items()}
    run = formulation.judge(design, objectives, constraints, failure, "data")
    gaps = {at: value for at, value in enumerate(values) if isinstance(value, Unreadable)}
    named = elements(formulation) if gaps else []
    for at, gap in gaps.items():
        is_assumed = (
            formulation.fidelity and formulation.fidelity.name == named[at][0] and gap.is_absent
        )
        if exists(run, *named[at]) and not is_assumed:
            raise ValueError(gap.complaint)
    return run


def exists(run: Evaluation, name: str, label: str) -> bool:
    """Whether the element `label` of the variable or response `name` is active."""
    return name not in run.inactive and label not in run.inactive


def listing(noun: str, numbers: Sequence[int]) -> str:
    """Such as "row 3" or "rows 3, 4, 9"."""
    shown = ", ".join(map(str, numbers[:_MOST_LISTED]))
    more = f" and {len(numbers) - _MOST_LISTED} more" if len(numbers) > _MOST_LISTED else ""
    return f"{noun}{'s' * (len(numbers) > 1)} {shown}{more}"
