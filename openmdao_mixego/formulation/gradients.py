"""A run's total derivatives: by name as the user gives them, and as one Jacobian for the search."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.axes import RealAxis
from openmdao_mixego.formulation.evaluation import Gradients
from openmdao_mixego.formulation.space import Space, suggestion
from openmdao_mixego.formulation.variables import Variable


def differentiable(space: Space) -> list[Variable]:
    """The variables that have a continuous element which is free to vary."""
    return [v for v in space.variables.values() if any(a.count == np.inf for a in v.axes)]


def checked_gradients(
    space: Space, sizes: Mapping[str, int], given: Mapping[str, Mapping[str, Any]]
) -> Gradients:
    """The blocks for the responses, which have these `sizes`. Any others are passed over."""
    variables = differentiable(space)
    gradients: Gradients = {}
    for response, size in sizes.items():
        if not isinstance(blocks := given.get(response), Mapping):
            raise ValueError(
                f"The gradients have no entry for '{response}'. Give one for every response, "
                "as {response: {variable: derivative}}."
            )
        for name in blocks:
            if name not in space.variables:
                hint = suggestion(name, space.variables)
                raise ValueError(f"The gradients are by '{name}', which is no variable. {hint}")
        gradients[response] = {v.name: _block(response, size, v, blocks) for v in variables}
    return gradients


def jacobian(space: Space, gradients: Gradients) -> Floats:
    """Shape (outputs, continuous axes), by the coordinates of a point."""
    variables = differentiable(space)
    table = np.block([[blocks[v.name] for v in variables] for blocks in gradients.values()])
    axes = (axis for variable in variables for axis in variable.axes)
    spans = np.array([axis.upper - axis.lower for axis in axes if isinstance(axis, RealAxis)])
    return table[:, spans > 0] * spans[spans > 0]


def _block(response: str, size: int, variable: Variable, blocks: Mapping[str, Any]) -> Floats:
    shape, what = (size, len(variable.labels)), f"'{response}' by '{variable.name}'"
    if variable.name not in blocks:
        raise ValueError(f"The gradients lack that of {what}. Give it, as 0 if it is zero.")
    block = np.array(blocks[variable.name], dtype=float)
    if block.ndim == 0 and block == 0:
        return np.zeros(shape)
    if block.size != shape[0] * shape[1]:
        raise ValueError(f"The gradient of {what} has the shape {block.shape}. Give {shape}.")
    return block.reshape(shape)
