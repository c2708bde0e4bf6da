"""The option `reference_point`: the worst of each objective that is still of interest."""

import math
from collections.abc import Mapping

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.levels import is_number
from openmdao_mixego.formulation.space import suggestion


def worst_costs(formulation: Formulation, reference_point: Mapping[str, float] | None) -> Floats:
    """The option as a cost for each objective: infinite for one that it leaves out."""
    given = {} if reference_point is None else reference_point
    names = [objective.name for objective in formulation.objectives]
    if not isinstance(given, Mapping):
        raise TypeError(
            f"reference_point is {given!r}. Give a dictionary with the worst value of interest "
            f"for any of: {', '.join(names)}."
        )
    if given and len(names) == 1:
        raise ValueError(
            f"reference_point bounds a front, but '{names[0]}' is the only objective. "
            "Leave it out, or add another objective."
        )
    for name, value in given.items():
        if name not in names:
            raise ValueError(
                f"reference_point names '{name}', which is not an objective. "
                f"{suggestion(name, names)}"
            )
        if not (is_number(value) and math.isfinite(value)):
            raise ValueError(f"reference_point has {value!r} for '{name}'. Give a finite number.")
    signs = {objective.name: objective.sign for objective in formulation.objectives}
    return np.array([signs[n] * float(given[n]) if n in given else math.inf for n in names])
