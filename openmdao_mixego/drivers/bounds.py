"""Bounds as OpenMDAO holds them. A gradient method needs none, so scripts often have none."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.gradients import differentiable
from openmdao_mixego.formulation.space import Design, Space
from openmdao_mixego.report.wording import first_few

# OpenMDAO has long written a missing bound as this number.
_NO_BOUND = 1e30
# IPOPT, SNOPT and dymos take plus or minus this, or more, to mean none.
_STAND_IN = 1e19
# A bound that is so many times the variable's value is likely to be no real one.
_VAST = 1e9
_MOST_NAMED = 8
_OF_DYMOS = re.compile(r"(states|controls|parameters):|t_duration|t_initial")


def limits(meta: Mapping[str, Any]) -> tuple[Floats, Floats]:
    """The lower and upper limits in OpenMDAO's metadata; infinite where there is none."""

    def limit(value: Any, missing: float) -> Floats:
        values = np.ravel(missing if value is None else value).astype(float)
        return np.where(np.abs(values) >= _NO_BOUND, np.copysign(np.inf, values), values)

    return limit(meta["lower"], -np.inf), limit(meta["upper"], np.inf)


def refuse_missing_bounds(metadata: Mapping[str, Mapping[str, Any]]) -> None:
    """All at once, as a script that lacks one tends to lack many."""
    faults = [
        f"'{name}' has no finite {side} bound"
        for name, meta in metadata.items()
        if (side := _missing_side(*limits(meta)))
    ]
    if not faults:
        return
    where = " In dymos, give them to add_state, add_control, add_parameter and set_time_options."
    raise ValueError(
        f"{'; '.join(first_few(faults, _MOST_NAMED))}. The search fills a box: give each variable "
        "both a lower and an upper bound, no wider than a sensible design needs."
        + where
        * any(map(_OF_DYMOS.search, faults))
    )


def on_vast_bounds(space: Space, design: Design) -> str | None:
    """A warning of those that dwarf the design that the model holds."""
    vast = []
    for variable in differentiable(space):
        value = np.clip(np.ravel(design[variable.name]), variable.lower, variable.upper)
        reach = np.maximum(np.abs(variable.lower), np.abs(variable.upper))
        if np.any(reach >= _VAST * np.maximum(np.abs(value), 1)):
            vast.append(f"'{variable.name}' (out to {reach.max():g})")
    if not vast:
        return None
    return (
        f"The bounds of {', '.join(first_few(vast, _MOST_NAMED))} are vast beside the values that "
        "the model holds. The search fills the whole box, and would waste its runs far out. Narrow "
        "them, or if they are meant, set a typical value before run_driver."
    )


def _missing_side(lower: Floats, upper: Floats) -> str | None:
    if np.any(np.isinf(lower) & np.isfinite(upper)):
        return "lower"
    if np.any((lower <= -_STAND_IN) & (upper >= _STAND_IN)):
        return "lower or upper"
    return "upper" if np.isinf(upper).any() else None
