"""Bounds as scripts write them: the many spellings of "none", and a start that breaks them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from openmdao.utils.om_warnings import DriverWarning, issue_warning

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.gradients import differentiable
from openmdao_mixego.formulation.levels import is_number
from openmdao_mixego.formulation.space import Design, Space
from openmdao_mixego.formulation.variables import BoundedVariable
from openmdao_mixego.report.wording import first_few

# OpenMDAO has long written a missing bound as this number.
_NO_BOUND = 1e30
# IPOPT, SNOPT and dymos take plus or minus this, or more, to mean none.
_STAND_IN = 1e19
# A bound that is so many times the variable's value is likely to be no real one.
_VAST = 1e9
_MOST_NAMED = 8


def limits(meta: Mapping[str, Any]) -> tuple[Floats, Floats]:
    """The lower and upper limits in OpenMDAO's metadata; infinite where there is none."""

    def limit(value: Any, missing: float) -> Floats:
        values = np.ravel(missing if value is None else value).astype(float)
        return np.where(np.abs(values) >= _NO_BOUND, np.copysign(np.inf, values), values)

    return limit(meta["lower"], -np.inf), limit(meta["upper"], np.inf)


def finite_numbers(value: Any) -> Floats:
    """A value's elements, with 0 for any that a model holds as a mere placeholder."""
    numbers = [x if is_number(x) else 0.0 for x in np.ravel(value).tolist()]
    return np.nan_to_num(np.array(numbers, dtype=float), posinf=0, neginf=0)


def scale_of(meta: Mapping[str, Any]) -> Floats:
    """The change that the user's `ref` or `scaler` makes 1; or 0, if there is neither."""
    return np.ravel(0.0 if meta["total_scaler"] is None else 1 / np.abs(meta["total_scaler"]))


def design_bounds(meta: Mapping[str, Any], value: Floats) -> tuple[Floats, Floats]:
    """A design variable's limits, less the stand-ins for none, whether scaled or not.

    Such a number is a real bound only beside a value, a `ref` or another bound of its own size.
    """
    (lower, upper), scale = limits(meta), scale_of(meta)
    size = np.maximum(np.abs(np.clip(value, lower, upper)), scale)
    least = np.maximum(_STAND_IN * np.where((scale > 0) & (scale < 1), scale, 1), _VAST * size)
    least *= 1 - 1e-12  # scaling rounds
    return np.where(lower <= -least, -np.inf, lower), np.where(upper >= least, np.inf, upper)


def check_start(space: Space, design: Design, behaviour: str) -> None:
    """Warn of bounds that dwarf the design. `behaviour` is the option invalid_desvar_behavior."""
    outside = [
        objection
        for name, variable in space.variables.items()
        if isinstance(variable, BoundedVariable)
        and np.any(np.clip(x := finite_numbers(design[name]), variable.lower, variable.upper) != x)
        and (objection := variable.objection(design[name]))
    ]
    if outside and behaviour != "ignore":
        message = (
            "Design variable initial conditions are out of their specified bounds: "
            f"{'; '.join(first_few(outside, _MOST_NAMED))}. Set them within their bounds, or set "
            "the option invalid_desvar_behavior to 'ignore' to start from the nearest design."
        )
        if behaviour == "raise":
            raise ValueError(message)
        issue_warning(message, category=DriverWarning)
    if vast := _with_vast_bounds(space, design):
        issue_warning(
            f"The bounds of {', '.join(first_few(vast, _MOST_NAMED))} are vast beside the values "
            "that the model holds, and the search would waste its runs far out. Narrow them or "
            "drop them; or if they are meant, set a typical value before run_driver.",
            category=DriverWarning,
        )


def _with_vast_bounds(space: Space, design: Design) -> list[str]:
    vast = []
    for variable in differentiable(space):
        value = np.clip(np.ravel(design[variable.name]), variable.lower, variable.upper)
        reach = np.maximum(np.abs(variable.lower), np.abs(variable.upper))
        reach[variable.is_unbounded] = 0
        if np.any(reach >= _VAST * np.maximum(np.abs(value), 1)):
            vast.append(f"'{variable.name}' (out to {reach.max():g})")
    return vast
