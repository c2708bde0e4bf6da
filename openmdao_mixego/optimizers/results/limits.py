"""Which constraints, bounds and rules a design lies on, or beyond."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from openmdao_mixego.arrays import Floats, Mask
from openmdao_mixego.formulation.axes import RealAxis
from openmdao_mixego.formulation.evaluation import Evaluation
from openmdao_mixego.formulation.history import History
from openmdao_mixego.formulation.space import Space

Side = Literal["lower", "upper", "equals"]

# A constraint binds within this share of its usual margin, and of its limit unless that is 0.
_ACTIVE_CONSTRAINT = 0.01
# A bound or a rule binds within this share of the variable's scale.
NEAR = 1e-3
_STEP = 1e-6


@dataclass(frozen=True)
class Limit:
    """The nearer limit on one element of a variable or a constraint, in its own units.

    Attributes
    ----------
    name, label, index : the whole array's name, the element's, and its flat index there.
    margin : the distance inside the limit; negative outside.
    """

    name: str
    label: str
    index: int
    units: str | None
    side: Side
    limit: float
    margin: float


@dataclass(frozen=True)
class ConstraintState(Limit):
    """One element of a constraint at a design.

    Attributes
    ----------
    output : its place among a run's flat outputs.
    violation : scaled, and zero within the tolerance.
    active : whether the design lies on the limit.
    times_met : how many evaluations have this element and meet it.
    """

    output: int
    value: float
    violation: float
    active: bool
    times_met: int

    @property
    def tolerated(self) -> bool:
        """Whether it is beyond its limit, but within the tolerance."""
        return self.margin < 0 and not self.violation


@dataclass(frozen=True)
class ActiveBound(Limit):
    column: int


def constraint_states(history: History, run: Evaluation) -> list[ConstraintState]:
    """Every constraint element that exists in a run."""
    outputs, start = history.outputs, len(history.formulation.objectives)
    # The search crowds its runs along the active limits, so they say little of the usual margin.
    spread_out = np.array([other.origin != "search" for other in history.evaluations])
    states = []
    for name, c in history.formulation.constraints.items():
        values, seen = np.ravel(run.constraints[name]), outputs[:, start : start + len(c.labels)]
        seen, slack = np.minimum(seen - c.lower, c.upper - seen), c.tolerance / c.scaler
        margins, violations = c.margins(values), c.violations(values)
        is_lower = values - c.lower < c.upper - values
        sides = np.where(c.lower == c.upper, "equals", np.where(is_lower, "lower", "upper"))
        limits = np.where(is_lower, c.lower, c.upper)
        size = np.minimum(_usual_sizes(seen, spread_out), np.where(limits, abs(limits), np.inf))
        near = np.maximum(_ACTIVE_CONSTRAINT * size, slack)
        active = (violations == 0) & np.isfinite(limits) & (margins <= near)
        places, met = start + np.arange(len(values)), (seen >= -slack).sum(0)
        columns = sides, limits, margins, places, values, violations, active, met
        rows = [*zip(*(column.tolist() for column in columns), strict=True)]
        existing = np.flatnonzero(~np.isnan(values)).tolist()
        states += [ConstraintState(name, c.labels[i], i, c.units, *rows[i]) for i in existing]
        start += len(values)
    return states


def active_bounds(history: History, run: Evaluation) -> list[ActiveBound]:
    """The bounds that a design lies on, besides those that hold a variable fixed."""
    space = history.formulation.space
    point, points = space.encode(run.design), history.points
    scales, is_lower = variable_scales(space, point), point - space.lower < space.upper - point
    ends = np.where(is_lower, space.lower, space.upper)
    # In a box far wider than the runs have ranged, a share of the box would be no measure.
    ranged = np.fmax.reduce(np.abs(points - ends), axis=0, initial=0)
    near = np.abs(point - ends) <= NEAR * np.clip(ranged, NEAR * scales, scales)
    elements = [(v, i) for v in space.variables.values() for i in range(len(v.axes))]
    bounds = []
    for column in np.flatnonzero(near & space.active(point[None])[0]).tolist():
        if isinstance(axis := space.axes[column], RealAxis):
            variable, index = elements[space.free[column]]
            side: Side = "lower" if is_lower[column] else "upper"
            limit = axis.lower if is_lower[column] else axis.upper
            about = variable.name, axis.label, index, variable.units, side, limit
            bounds.append(ActiveBound(*about, abs(axis.decode(point[column]) - limit), column))
    return bounds


def active_rules(space: Space, run: Evaluation) -> list[str]:
    """The rules that a design lies on: the least change of a variable would break them."""
    if not space.rules:
        return []
    point = space.encode(run.design)
    steps = NEAR * np.eye(space.dimension)[space.continuous] * variable_scales(space, point)
    designs = space.designs(space.snap(point + np.vstack([steps, -steps])))
    return [
        rule.name
        for rule in space.rules
        if not rule.verdicts(designs).all()
        or (not rule.is_predicate and (abs(np.hstack(rule.margins([run.design]))) < _STEP).any())
    ]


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
    reaches = NEAR * np.linalg.norm(normals, axis=1)
    return normals[np.abs(np.append(margins, equalities)) < reaches]


def variable_scales(space: Space, point: Floats) -> Floats:
    """What a large change of each coordinate is: its range, or a positive variable's own size."""
    scales = np.ones(space.dimension)
    for column, axis in enumerate(space.axes):
        if isinstance(axis, RealAxis):
            size = abs(axis.window[0] / (axis.window[1] - axis.window[0]) + point[column])
            if np.isinf(axis.upper - axis.lower):
                scales[column] = max(size, 1)
            elif axis.lower > 0:
                scales[column] = min(size, 1)
    return scales


def _usual_sizes(margins: Floats, preferred: Mask) -> Floats:
    """Each column's lower quartile, as the far corners of a box can give margins of any size."""
    known = ~np.isnan(margins)
    chosen = known & preferred[:, None]
    chosen |= known & ~chosen.any(0)
    sizes = np.sort(np.where(chosen, np.abs(margins), np.inf), axis=0)
    quartiles = sizes[(chosen.sum(0) + 2) // 4, np.arange(margins.shape[1])]
    return np.where(chosen.any(0), quartiles, 0.0)
