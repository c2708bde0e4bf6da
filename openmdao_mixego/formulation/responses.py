"""What the model returns: objectives, and constraints with their limits; and their values."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from openmdao_mixego.arrays import Floats, Mask
from openmdao_mixego.formulation.box import suggestion
from openmdao_mixego.formulation.variables import Shape, element_labels

INEQUALITY_TOLERANCE = 1e-6
# Relative to the scaled target, unless that is 0: a surrogate cannot resolve more digits.
EQUALITY_TOLERANCE = 1e-4


@dataclass(frozen=True)
class Objective:
    """The response to minimise, or to maximise."""

    name: str = "objective"
    maximize: bool = False
    units: str | None = None

    @property
    def sign(self) -> float:
        """The factor that turns the objective into a cost to minimise."""
        return -1.0 if self.maximize else 1.0


class Constraint:
    """A response to keep above `lower`, below `upper`, or at `equals`.

    Each limit is a number or an array, in the response's own units. A violation is multiplied
    by `scaler` before it is compared with `tolerance` and with other violations. A `linear` one is
    learnt exactly, and then kept as a rule is.

    Attributes
    ----------
    lower : flat array
        Infinite where there is no limit, as `upper` is. The two are equal for an equality.
    scaler : flat array
        Positive numbers, as are those of `tolerance`.
    """

    def __init__(
        self,
        name: str,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        equals: ArrayLike | None = None,
        *,
        shape: Shape | None = None,
        units: str | None = None,
        scaler: ArrayLike = 1.0,
        tolerance: ArrayLike | None = None,
        linear: bool = False,
    ) -> None:
        if (equals is None) == (lower is None and upper is None):
            raise ValueError(f"Give the constraint '{name}' `lower` or `upper`, or else `equals`.")
        if equals is not None:
            lower = upper = equals
        self.name, self.units, self.linear = name, units, linear
        if shape is None:
            shape = np.asarray(lower).shape or np.asarray(upper).shape
        self.shape = tuple(shape)
        self.labels = element_labels(name, self.shape)
        self.lower = self._flat(-np.inf if lower is None else lower)
        self.upper = self._flat(np.inf if upper is None else upper)
        if not np.all(self.lower <= self.upper):
            raise ValueError(
                f"The constraint '{name}' has its lower limit above its upper limit. Swap them."
            )
        self.scaler = np.abs(self._flat(scaler))
        if tolerance is None:
            size = np.where(self.upper == 0, 1, np.abs(self.upper) * self.scaler)
            near_target = np.maximum(EQUALITY_TOLERANCE * size, INEQUALITY_TOLERANCE)
            tolerance = np.where(self.lower == self.upper, near_target, INEQUALITY_TOLERANCE)
        self.tolerance = self._flat(tolerance)

    def join(self, elements: ArrayLike) -> Any:
        """The elements as the user sees them: a float, or an array of the constraint's shape."""
        values = np.array(elements, dtype=float)
        if values.size != len(self.labels):
            raise ValueError(
                f"The constraint '{self.name}' needs {len(self.labels)} values, "
                f"but has {values.size}."
            )
        return values.reshape(self.shape) if self.shape else values.item()

    def margins(self, value: ArrayLike) -> Floats:
        """Each element's unscaled distance inside its nearer limit; negative outside."""
        elements = np.ravel(np.asarray(value, dtype=float))
        return np.minimum(elements - self.lower, self.upper - elements)

    def violations(self, value: ArrayLike) -> Floats:
        """Each element's scaled distance outside its limits; zero within the tolerance."""
        excess = -self.margins(value) * self.scaler
        return np.where(excess <= self.tolerance, 0.0, excess)

    def _flat(self, values: ArrayLike) -> Floats:
        flat = np.ravel(np.asarray(values, dtype=float))
        return np.ravel(self.join(np.repeat(flat, len(self.labels)) if flat.size == 1 else flat))

    def __repr__(self) -> str:
        return f"Constraint({self.name!r})"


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


def padded(constraints: Mapping[str, Constraint], given: Mapping[str, Any]) -> dict[str, Any]:
    """A cheap model's constraints, cut to the accurate one's lengths or filled up with NaN."""
    sizes = {name: len(constraint.labels) for name, constraint in constraints.items()}
    return {**given} | {
        name: np.append(np.asarray(given.get(name, []), float), np.full(size, np.nan))[:size]
        for name, size in sizes.items()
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
