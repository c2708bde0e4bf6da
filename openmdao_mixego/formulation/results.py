"""A run's results as they are told: checked, and put in the form that is kept."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from openmdao_mixego.arrays import Mask
from openmdao_mixego.formulation.box import suggestion
from openmdao_mixego.formulation.responses import Constraint


def objective_values(names: Sequence[str], given: Any) -> dict[str, float]:
    """From one number, or from several by name or in order."""
    if not isinstance(given, Mapping) or (len(names) == 1 and names[0] not in given):
        values = [given] if len(names) == 1 else np.asarray(given).ravel().tolist()
        if len(values) != len(names):
            raise ValueError(
                f"There are {len(names)} objectives, but the result is {given!r}. "
                f"Give a value for each of {', '.join(names)}."
            )
        given = dict(zip(names, values, strict=True))
    _check_names("objective", given, names)
    return {name: _one_number(given[name]) for name in names}


def constraint_values(
    constraints: Mapping[str, Constraint], given: Mapping[str, Any], active: Mapping[str, Mask]
) -> dict[str, Any]:
    """What is inactive becomes NaN, whatever was given for it."""
    absent = {name: np.full(len(on), np.nan) for name, on in active.items() if not on.any()}
    given = {**given, **absent}
    _check_names("constraint", given, constraints)
    return {
        name: c.join(np.where(active[name], np.ravel(c.join(given[name])), np.nan))
        for name, c in constraints.items()
    }


def not_finite(responses: list[tuple[str, Any]]) -> str | None:
    """Why these values make their run a failure, or None if they do not."""
    for name, value in responses:
        if not np.all(np.isfinite(value)):
            return f"'{name}' is {'NaN' if np.any(np.isnan(value)) else 'infinite'}"
    return None


def _check_names(role: str, given: Mapping[str, Any], names: Collection[str]) -> None:
    for name in given:
        if name not in names:
            article = "an" if role == "objective" else "a"
            raise ValueError(f"'{name}' is not {article} {role}. {suggestion(name, names)}")
    if missing := [name for name in names if name not in given]:
        raise ValueError(f"The result has no value for the {role} '{missing[0]}'. Give it.")


def _one_number(objective: Any) -> float:
    try:
        return float(np.asarray(objective, dtype=float).item())
    except (TypeError, ValueError):
        raise TypeError(f"The objective's value is {objective!r}. Give one number.") from None
