"""A member's total derivatives, between whole variables and in their own units."""

from collections.abc import Collection

import numpy as np
from openmdao.core.problem import Problem

from openmdao_mixego.arrays import Floats, Indices
from openmdao_mixego.components.family.layout import CONSTRAINT, OBJECTIVE, Layout


def totals(
    problem: Problem, layout: Layout, shown: Collection[str]
) -> dict[tuple[str, str], Floats]:
    """At the last run, by output and input. Elements that nothing asks for are left at zero.

    `shown` are the names in the family's `inputs` and `outputs`.
    """
    rows = _rows(layout, shown)
    wrt = [name for name, variable in layout.inputs.items() if not variable.discrete]
    if not (rows and wrt):
        return {}
    for vector in problem.model.get_linear_vectors():
        vector.set_val(0.0)  # the first guess of an iterative linear solver
    # Given just the driver's lists, OpenMDAO uses its colouring, but also its declared units.
    # A repeated name makes the list another.
    repeated = wrt[:1] if _declares_other_units(layout) else []
    try:
        found = problem.compute_totals(list(rows), wrt + repeated)
    except KeyError as error:
        if shown and len(wrt) < len(layout.inputs):
            error.add_note(
                "Beside a discrete design variable, OpenMDAO differentiates only what is declared. "
                f"Have the builder declare {list(shown)} as design variables or constraints."
            )
        raise
    blocks: dict[tuple[str, str], Floats] = {}
    for (key, x), total in found.items():
        name, positions = rows[key]
        shape = layout.outputs[name].value.size, layout.inputs[x].value.size
        blocks.setdefault((name, x), np.zeros(shape))[np.ix_(positions, layout.varied(x))] = total
    return blocks


def _rows(layout: Layout, shown: Collection[str]) -> dict[str, tuple[str, Indices]]:
    """For each name to differentiate, in the driver's order: its output, and where in it."""
    outputs = {name: output for name, output in layout.outputs.items() if not output.discrete}
    rows = {
        key: (quantity.variable, outputs[quantity.variable].positions(quantity.elements))
        for wanted in (OBJECTIVE, CONSTRAINT)
        for (role, key), quantity in layout.quantities.items()
        if role == wanted and quantity.variable in outputs
    }
    for name in (name for name in shown if name in outputs):
        size = outputs[name].value.size
        if name in rows and len(rows[name][1]) == size:
            continue
        # A response's name stands for its declared elements alone.
        whole = outputs[name].source if name in rows else name
        if whole in rows:
            raise ValueError(
                f"The derivatives of all of '{name}' cannot be taken, as the response of that name "
                "is a part of it. Give the response an alias."
            )
        rows[whole] = name, np.arange(size)
    return rows


def _declares_other_units(layout: Layout) -> bool:
    variables = layout.variables
    return any(
        quantity.options["units"] not in (None, variables[quantity.variable].units)
        for quantity in layout.quantities.values()
    )
