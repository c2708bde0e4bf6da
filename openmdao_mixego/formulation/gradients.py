"""A run's total derivatives: by name as the user gives them, and as one Jacobian for the search."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from openmdao_mixego.arrays import Floats, Mask
from openmdao_mixego.formulation.evaluation import Gradients
from openmdao_mixego.formulation.space import Space, suggestion
from openmdao_mixego.formulation.variables import Continuous


def differentiable(space: Space) -> list[Continuous]:
    """The variables that have a continuous element which is free to vary."""
    variables = space.variables.values()
    return [v for v in variables if isinstance(v, Continuous) and (v.lower < v.upper).any()]


def checked_gradients(
    space: Space,
    responses: Mapping[str, Mask],
    variables: Mapping[str, Mask],
    given: Mapping[str, Mapping[str, Any]],
) -> Gradients:
    """The blocks for the `responses`. Any others are passed over.

    The masks say which elements are active. The others' derivatives are 0, whatever was given.
    """
    names = [variable.name for variable in differentiable(space)]
    gradients: Gradients = {}
    for response, rows in responses.items():
        if not isinstance(blocks := given.get(response) if rows.any() else {}, Mapping):
            raise ValueError(
                f"The gradients have no entry for '{response}'. Give one for every response, "
                "as {response: {variable: derivative}}."
            )
        for name in blocks:
            if name not in space.variables:
                hint = suggestion(name, space.variables)
                raise ValueError(f"The gradients are by '{name}', which is no variable. {hint}")
        gradients[response] = {
            name: _block(response, name, rows[:, None] & variables[name], blocks) for name in names
        }
    return gradients


def jacobian(space: Space, gradients: Gradients) -> Floats:
    """Shape (outputs, continuous axes), by the coordinates of a point."""
    variables = differentiable(space)
    table = np.block([[blocks[v.name] for v in variables] for blocks in gradients.values()])
    spans = np.concatenate([variable.spans for variable in variables])
    return table[:, spans > 0] * spans[spans > 0]


def _block(response: str, variable: str, active: Mask, blocks: Mapping[str, Any]) -> Floats:
    shape, what = active.shape, f"'{response}' by '{variable}'"
    if not active.any():
        return np.zeros(shape)
    if variable not in blocks:
        raise ValueError(f"The gradients lack that of {what}. Give it, as 0 if it is zero.")
    block = np.array(blocks[variable], dtype=float)
    if block.ndim == 0 and block == 0:
        return np.zeros(shape)
    if block.size != active.size:
        raise ValueError(f"The gradient of {what} has the shape {block.shape}. Give {shape}.")
    return np.where(active, block.reshape(shape), 0.0)
