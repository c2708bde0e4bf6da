"""An evaluation as JSON, and back under a formulation that may have changed since."""

import math
from typing import Any, get_args

import numpy as np

from openmdao_mixego.formulation.evaluation import Evaluation, Origin
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.levels import is_number, level_names
from openmdao_mixego.formulation.variables import LevelledVariable, Variable
from openmdao_mixego.storage.journal.description import Json
from openmdao_mixego.storage.quantities import Quantity, labels, responses
from openmdao_mixego.storage.units import Conversion, conversion
from openmdao_mixego.storage.values import restored, stored


def to_record(formulation: Formulation, evaluation: Evaluation) -> Json:
    design = {}
    for name, variable in formulation.space.variables.items():
        elements = [stored(variable, e) for e in variable.split(evaluation.design[name])]
        design[name] = elements if variable.shape else elements[0]
    record: Json = {"origin": evaluation.origin, "design": design}
    if evaluation.failure is not None:
        return record | {"failure": evaluation.failure}
    constraints = {
        name: np.ravel(value).tolist() if np.ndim(value) else float(value)
        for name, value in evaluation.constraints.items()
    }
    return record | {"objective": float(evaluation.objective), "constraints": constraints}


class RecordReader:
    """Judges the records that were written under `then` by the formulation of `now`.

    Raises a ValueError that names the difference if they are no runs of that problem.
    """

    def __init__(self, then: Formulation, now: Formulation) -> None:
        self._then, self._now = then, now
        old_variables, variables = then.space.variables, now.space.variables
        if extra := [name for name in old_variables if name not in variables]:
            raise ValueError(f"The file has the variable '{extra[0]}', but the problem does not.")
        old_responses = {response.name: response for response in responses(then)}
        self._design = {n: _match(old_variables.get(n), v) for n, v in variables.items()}
        self._results = [(r, _match(old_responses.get(r.name), r)) for r in responses(now)]
        for name, variable in variables.items():
            _check_levels(old_variables[name], variable)

    def read(self, record: Json) -> Evaluation:
        origin, failure = record["origin"], record.get("failure")
        if origin not in get_args(Origin):
            raise ValueError(f"its origin is {origin!r}")
        if not isinstance(failure, str | None):
            raise ValueError(f"its failure is {failure!r}")
        design = {}
        for name, variable in self._now.space.variables.items():
            takes_names = isinstance(self._then.space.variables[name], LevelledVariable)
            elements = _elements(variable, record["design"][name], takes_names)
            design[name] = variable.join(
                [restored(variable, self._design[name](element)) for element in elements]
            )
        if failure is not None:
            return self._now.judge(design, failure=failure, origin=origin)
        given = record["constraints"] | {self._then.objective.name: record["objective"]}
        objective, *others = (
            [convert(element) for element in _elements(response, given[response.name])]
            for response, convert in self._results
        )
        constraints = dict(zip(self._now.constraints, others, strict=True))
        return self._now.judge(design, objective[0], constraints, origin=origin)


def _match(old: Quantity | None, new: Quantity) -> Conversion:
    if old is None:
        role = "variable" if isinstance(new, Variable) else type(new).__name__.lower()
        raise ValueError(f"The problem has the {role} '{new.name}', but the file does not.")
    if len(labels(old)) != len(labels(new)):
        raise ValueError(
            f"'{new.name}' has the size {len(labels(old))} in the file, "
            f"but {len(labels(new))} in the problem."
        )
    return conversion(new.name, old.units, new.units)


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


def _elements(quantity: Quantity, value: Any, takes_names: bool = False) -> list[Any]:
    elements = value if isinstance(value, list) else [value]
    sound = all(
        takes_names if isinstance(element, str) else is_number(element) and math.isfinite(element)
        for element in elements
    )
    if not sound or len(elements) != len(labels(quantity)):
        raise ValueError(f"'{quantity.name}' is {value!r}")
    return elements
