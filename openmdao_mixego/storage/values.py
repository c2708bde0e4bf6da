"""The elements of a design as files hold them: a number, or else a level's name."""

import math
from numbers import Integral
from typing import Any
from unicodedata import normalize

from openmdao_mixego.formulation.evaluation import Evaluation
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.levels import is_number
from openmdao_mixego.formulation.variables import Integer, LevelledVariable, Variable

Stored = int | float | str


def stored(variable: Variable, element: Any) -> Stored:
    """One element of a variable's value, in the form that is written."""
    if isinstance(variable, LevelledVariable):
        index = variable.index_of(element)
        if index is not None:
            element = variable.levels[index]
            if not is_number(element):
                return variable.names[index]
    if type(element) in (float, int):
        return element
    if not is_number(element):
        return str(element)
    return int(element) if isinstance(element, Integral) else float(element)


def stored_design(formulation: Formulation, run: Evaluation) -> list[Stored]:
    """Every element of the run's design, and then its fidelity, as one flat row."""
    design = formulation.inputs_of(run)
    return [
        stored(variable, element)
        for name, variable in formulation.inputs.items()
        for element in variable.split(design[name])
    ]


def restored(variable: Variable, value: Stored) -> Any:
    """The inverse of `stored`. What is no longer a level stays a name or a number."""
    if isinstance(variable, LevelledVariable):
        index = None if isinstance(value, str) else variable.index_of(value)
        index = _named(variable, str(value)) if index is None else index
        return value if index is None else variable.levels[index]
    if isinstance(value, str):
        return value
    if isinstance(variable, Integer) and math.isclose(value, round(value), rel_tol=1e-12):
        return round(value)
    return float(value)


def _named(variable: LevelledVariable, name: str) -> int | None:
    """An editor may have changed how an accent is encoded."""
    if name in variable.names:
        return variable.names.index(name)
    alike = [
        i for i, n in enumerate(variable.names) if normalize("NFC", n) == normalize("NFC", name)
    ]
    return alike[0] if len(alike) == 1 else None


def is_unknown_level(variable: Variable, element: Any) -> bool:
    return isinstance(variable, LevelledVariable) and variable.index_of(element) is None
