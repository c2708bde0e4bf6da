"""What relaxing each active limit would buy: the Lagrange multipliers at the best design.

At an optimum the cost's gradient is a sum of the active margins' gradients with weights of zero
or more, and each weight is the cost saved for each unit by which that limit gives way.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import nnls

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.history import History
from openmdao_mixego.infill.local.gradient_check import contradicted_output
from openmdao_mixego.report.analysis.errors import NothingToShow
from openmdao_mixego.report.analysis.limits import (
    Side,
    active_bounds,
    constraint_states,
    rule_normals,
    scale_at,
)

# In units of each variable's scale: how near a run or a limit must be to the best design.
_NEAR = 1e-3
# The share of the objective's gradient that the active limits may leave unexplained.
_UNEXPLAINED = 0.05
# Below this singular value, the unit normals of the active limits depend on each other.
_DEPENDENT = 1e-6


@dataclass(frozen=True)
class Price:
    """What one limit costs, or several elements of an array together.

    Attributes
    ----------
    limit : NaN if the elements' limits differ.
    gain : the objective's improvement for each unit of relaxation. For an equality, for each
        unit by which the target rises, so it may be negative. None if other active limits would
        take its place, so that it has no price of its own.
    weight : how much of the objective's gradient it holds back.
    """

    label: str
    is_bound: bool
    units: str | None
    side: Side
    limit: float
    gain: float | None
    weight: float


@dataclass(frozen=True)
class _Limit:
    """`normal` is the gradient of the margin, by variables in units of their scales."""

    name: str
    label: str
    is_bound: bool
    units: str | None
    side: Side
    limit: float
    normal: Floats


def prices(history: History, best: int) -> list[Price]:
    """The active limits of a feasible run, the weightiest first, and an array's elements last."""
    _refuse_contradicted(history)
    scales = _scales(history, best)
    jacobian = _jacobian_near(history, best, scales) * scales
    slope = history.formulation.objective.sign * jacobian[0]
    limits = [*_constraints(history, jacobian), *_bounds(history, scales)]
    if not limits:
        raise NothingToShow("No constraint or bound holds the best design back.")
    # A rule gets no price, but it holds back its part of the gradient.
    rules = rule_normals(history.formulation.space, history.points[best], scales)
    normals = np.vstack([[limit.normal for limit in limits], rules])
    lengths = np.linalg.norm(normals, axis=1)
    normals /= lengths[:, None]
    equalities = [row for row, limit in enumerate(limits) if limit.side == "equals"]
    multipliers = _multipliers(slope, normals, equalities) / lengths
    # Moving the multipliers along one of these columns explains the gradient just as well.
    ties = null_space(normals.T, _DEPENDENT) / lengths[:, None]

    def price(label: str, rows: list[int]) -> Price:
        first, values = limits[rows[0]], {limits[row].limit for row in rows}
        own = np.abs(ties[rows].sum(0)).max(initial=0) * lengths[rows].min() < _NEAR
        gain = float(multipliers[rows].sum()) if own else None
        weight = float(np.abs(multipliers[rows]) @ lengths[rows])
        limit = values.pop() if len(values) == 1 else np.nan
        return Price(label, first.is_bound, first.units, first.side, limit, gain, weight)

    arrays = defaultdict(list)
    for row, limit in enumerate(limits):
        arrays[limit.name, limit.is_bound, limit.side].append(row)
    wholes, parts = [], []
    for (name, _, _), rows in arrays.items():
        if len(rows) == 1:
            wholes.append(price(limits[rows[0]].label, rows))
        else:
            wholes.append(price(f"{name}, {len(rows)} elements together", rows))
            parts += [price(limits[row].label, [row]) for row in rows]
    return [p for group in (wholes, parts) for p in sorted(group, key=lambda p: -p.weight)]


def _refuse_contradicted(history: History) -> None:
    """Each gradient is judged as the search judged it: against the runs before it."""
    so_far = History(history.formulation)
    for row, run in enumerate(history.evaluations):
        so_far.add(run)
        if run.gradients is not None and (output := contradicted_output(so_far, row)) is not None:
            label = history.formulation.output_labels[output]
            raise NothingToShow(
                f"The derivatives of {label} do not match its values, so no limit is priced. "
                "OpenMDAO's check_totals finds a wrong or undeclared partial."
            )


def _scales(history: History, best: int) -> Floats:
    """Each continuous variable's scale, as a share of its range."""
    space, point = history.formulation.space, history.points[best]
    ends = [
        (space.axes[c].decode(point[c]), *map(space.axes[c].decode, (0, 1)))
        for c in space.continuous
    ]
    return np.array([scale_at(value, low, high) / (high - low) for value, low, high in ends])


def _jacobian_near(history: History, best: int, scales: Floats) -> Floats:
    space, gaps = history.formulation.space, np.abs(history.points - history.points[best])
    distances = (gaps[:, space.continuous] / scales).max(1)
    usable = history.has_gradients & (distances <= _NEAR) & ~gaps[:, space.discrete].any(1)
    nearest = int(np.where(usable, distances, np.inf).argmin())
    if not usable[nearest] or (jacobian := history.jacobian(nearest)) is None:
        raise NothingToShow("No gradient was taken at the best design, or next to it.")
    return jacobian


def _constraints(history: History, jacobian: Floats) -> list[_Limit]:
    """Those that a small step would reach. For an equality, relaxing is raising the target."""
    slopes = dict(zip(history.formulation.output_labels[1:], jacobian[1:], strict=True))
    limits = []
    for state in constraint_states(history):
        normal = slopes[state.label] * (1 if state.side == "lower" else -1)
        if state.active and normal.any() and state.margin <= _NEAR * np.linalg.norm(normal):
            about = state.name, state.label, False, state.units, state.side, state.limit
            limits.append(_Limit(*about, normal))
    return limits


def _bounds(history: History, scales: Floats) -> list[_Limit]:
    space = history.formulation.space
    axes = {space.axes[c].label: (i, space.axes[c]) for i, c in enumerate(space.continuous)}
    limits = []
    for bound in active_bounds(history):
        if bound.label in axes:
            (place, axis), normal = axes[bound.label], np.zeros(len(scales))
            normal[place] = scales[place] * (axis.decode(1) - axis.decode(0))
            normal *= 1 if bound.side == "lower" else -1
            about = bound.name, bound.label, True, space.variables[bound.name].units
            limits.append(_Limit(*about, bound.side, bound.limit, normal))
    return limits


def _multipliers(slope: Floats, normals: Floats, equalities: list[int]) -> Floats:
    both_ways = np.vstack([normals, -normals[equalities]])
    size = np.linalg.norm(slope) or 1.0
    weights, unexplained = nnls(both_ways.T, slope / size, maxiter=30 * len(both_ways))
    if unexplained > _UNEXPLAINED:
        raise NothingToShow(
            f"The active limits leave {unexplained:.0%} of the objective's gradient unexplained, "
            "so they cannot be priced. The best design may not be an optimum yet."
        )
    weights[equalities] -= weights[len(normals) :]
    return size * weights[: len(normals)]
