"""Which constraints, bounds and rules a design lies on, or beyond."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from openmdao_mixego.arrays import Floats, Mask
from openmdao_mixego.formulation.evaluation import Evaluation
from openmdao_mixego.formulation.history import History
from openmdao_mixego.formulation.responses import Constraint
from openmdao_mixego.formulation.space import Space
from openmdao_mixego.formulation.variables import BoundedVariable
from openmdao_mixego.report.analysis.elements import present

Side = Literal["lower", "upper", "equals"]

# A constraint binds within this share of its usual margin, and of its limit unless that is 0.
_ACTIVE_CONSTRAINT = 0.01
# A bound or a rule binds within this share of the variable's scale.
_ACTIVE_BOUND = 0.001
_STEP = 1e-6


@dataclass(frozen=True)
class ConstraintState:
    """One element of a constraint at a design, in its own units.

    Attributes
    ----------
    name, label : the constraint's and the element's.
    side, limit : the nearer limit.
    margin : the distance inside that limit; negative outside.
    violation : scaled, and zero within the tolerance.
    active : whether the design lies on the limit.
    times_met : how many evaluations have this element and meet it.
    """

    name: str
    label: str
    units: str | None
    value: float
    side: Side
    limit: float
    margin: float
    violation: float
    active: bool
    times_met: int

    @property
    def tolerated(self) -> bool:
        """Whether it is beyond its limit, but within the tolerance."""
        return self.margin < 0 and not self.violation


@dataclass(frozen=True)
class ActiveBound:
    name: str
    label: str
    side: Side
    limit: float


def constraint_states(history: History, run: Evaluation | None = None) -> list[ConstraintState]:
    """Every constraint element that exists in a run, by default the best."""
    if (run := run or history.best) is None:
        return []
    formulation = history.formulation
    outputs = history.outputs[:, len(formulation.objectives) :]
    # The search crowds its runs along the active limits, so they say little of the usual margin.
    spread_out = np.array([other.origin != "search" for other in history.evaluations])
    states, start = [], 0
    for name, constraint in formulation.constraints.items():
        values = np.ravel(run.constraints[name])
        margins, violations = constraint.margins(values), constraint.violations(values)
        seen = _margins(constraint, outputs[:, start : start + len(values)])
        start += len(values)
        slack = constraint.tolerance / constraint.scaler
        for i in np.flatnonzero(~np.isnan(values)):
            side, limit = _nearer_limit(values[i], constraint.lower[i], constraint.upper[i])
            usual = _usual_size(seen[:, i], spread_out)
            near = max(_ACTIVE_CONSTRAINT * min(usual, abs(limit) or np.inf), slack[i])
            active = bool(violations[i] == 0 and np.isfinite(limit) and margins[i] <= near)
            met = int(np.sum(seen[:, i] >= -slack[i]))
            numbers = values[i], side, limit, margins[i], violations[i], active, met
            states.append(ConstraintState(name, constraint.labels[i], constraint.units, *numbers))
    return states


def active_bounds(history: History) -> list[ActiveBound]:
    """The bounds that the best design lies on, besides those that hold a variable fixed."""
    if (best := history.best) is None:
        return []
    bounds = []
    for variable, axis, value in present(history.formulation.space, best.design, best.inactive):
        if isinstance(variable, BoundedVariable):
            lower, upper = axis.decode(0), axis.decode(1)
            side, limit = _nearer_limit(value, lower, upper)
            reach = _ACTIVE_BOUND * scale_at(value, lower, upper)
            if side != "equals" and abs(value - limit) <= reach:
                bounds.append(ActiveBound(variable.name, axis.label, side, limit))
    return bounds


def rule_normals(space: Space, point: Floats, scales: Floats) -> Floats:
    """The inward normal of each rule that a point lies on, and both normals of an equality.

    They are by the continuous axes, each in units of its entry in `scales`.
    """
    inequalities, equalities = space.rule_margins(point)
    margins = np.concatenate([inequalities, equalities])
    slopes = np.empty((len(margins), len(scales)))
    for place, column in enumerate(space.continuous if margins.size else ()):
        moved, step = point.copy(), _STEP if point[column] < 0.5 else -_STEP
        moved[column] += step * scales[place]
        slopes[:, place] = (np.concatenate(space.rule_margins(moved)) - margins) / step
    normals = np.vstack([slopes, -slopes[len(inequalities) :]])
    reaches = _ACTIVE_BOUND * np.linalg.norm(normals, axis=1)
    return normals[np.abs(np.append(margins, equalities)) < reaches]


def scale_at(value: float, lower: float, upper: float) -> float:
    """What a large change of a variable is: its range, or a positive one's own size if less."""
    return min(upper - lower, value) if lower > 0 else upper - lower


def _margins(constraint: Constraint, values: Floats) -> Floats:
    return np.minimum(values - constraint.lower, constraint.upper - values)


def _usual_size(margins: Floats, preferred: Mask) -> float:
    """A low quantile, as the far corners of a box can give margins of any size."""
    known = ~np.isnan(margins)
    sizes = np.sort(np.abs(margins[known & preferred if np.any(known & preferred) else known]))
    return sizes[math.ceil((len(sizes) - 1) / 4)] if len(sizes) else 0.0


def _nearer_limit(value: float, lower: float, upper: float) -> tuple[Side, float]:
    if lower == upper:
        return "equals", upper
    return ("lower", lower) if value - lower < upper - value else ("upper", upper)
