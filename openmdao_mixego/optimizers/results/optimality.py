"""The first-order (KKT) conditions at a run: the Lagrange multipliers, and what they leave over.

At an optimum the cost's gradient is a sum of the active margins' gradients with weights of zero
or more, and each weight is the cost saved for each unit by which that limit gives way.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import norm, splu

from openmdao_mixego.arrays import Floats, Mask, one_blas_thread
from openmdao_mixego.formulation.gradients import differentiable
from openmdao_mixego.formulation.history import History
from openmdao_mixego.infill.local.gradient_check import misleading_outputs
from openmdao_mixego.optimizers.results.limits import (
    NEAR,
    ActiveBound,
    Limit,
    active_bounds,
    constraint_states,
    rule_normals,
    variable_scales,
)

# The share of the objective's gradient that the active limits may leave unexplained.
_UNEXPLAINED = 0.05
# Below this singular value, the unit normals of the active limits depend on each other.
_DEPENDENT = 1e-6
_MOST_SOLVES = 200
_REFINEMENTS = 4


class FirstOrder:
    """The conditions at one run, with each variable in units of its scale.

    Attributes
    ----------
    limits : the constraint elements and the bounds that a step of `reach` would meet.
    gains : for each, the objective's improvement for each unit of relaxation. For an equality,
        for each unit by which the target rises, so it may be negative.
    weights : how much of the objective's gradient each holds back.
    unexplained : the share of that gradient that none does.
    optimality : the largest residual of stationarity and of complementarity, as a share of the
        objective, and of feasibility, as a step.
    """

    def __init__(self, history: History, row: int, jacobian: Any, reach: float) -> None:
        self._formulation = formulation = history.formulation
        space, point = formulation.space, history.points[row]
        scales = variable_scales(space, point)[space.continuous]
        jacobian = jacobian @ sparse.diags_array(scales)
        slope = formulation.objective.sign * jacobian[[0]].toarray()[0]
        self.limits, normals = _near_limits(history, row, jacobian, scales, reach)
        # A rule gets no multiplier, but it holds back its part of the gradient.
        normals = sparse.vstack([normals, sparse.csr_array(rule_normals(space, point, scales))])
        lengths, count = norm(normals, axis=1), len(self.limits)
        self._normals = normals = sparse.csr_array(sparse.diags_array(1 / lengths) @ normals)
        is_equality = np.zeros(len(lengths), dtype=bool)
        is_equality[:count] = [limit.side == "equals" for limit in self.limits]
        weights = _signed_least_squares(normals, slope, is_equality)
        self._lengths, self.weights = lengths[:count], np.abs(weights[:count])
        self.gains = weights[:count] / self._lengths

        residual, size = slope - normals.T @ weights, _objective_size(history, row)
        steps = np.array([limit.margin for limit in self.limits]) / self._lengths
        self.unexplained = float(np.linalg.norm(residual) / (np.linalg.norm(slope) or 1.0))
        residuals = np.concatenate([abs(residual) / size, self.weights * steps / size, -steps])
        self.optimality = float(residuals.max(initial=0))

    @property
    def is_stationary(self) -> bool:
        """Whether the run is near enough to an optimum for the multipliers to mean anything."""
        return self.unexplained <= _UNEXPLAINED or self.optimality <= NEAR

    def is_tied(self, places: Sequence[int]) -> bool:
        """Whether other limits could stand in for these, which leaves their joint gain open."""
        lengths = self._lengths[places]
        return bool(abs((self._tie[places] / lengths).sum()) * lengths.min() > NEAR)

    @cached_property
    def _tie(self) -> Floats:
        """A random change of the weights that explains the gradient just as well."""
        probe = np.random.default_rng(0).normal(size=self._normals.shape[0])
        return probe - _least_squares(self._normals, self._normals.T @ probe)

    def by_name(self) -> dict[str, Any]:
        """The gains in the shape of each constraint or variable, with 0 where it is not active."""
        constraints, variables = self._formulation.constraints, self._formulation.space.variables
        members = defaultdict(list)
        for place, limit in enumerate(self.limits):
            members[limit.name, isinstance(limit, ActiveBound)].append(place)
        named = {}
        for (name, is_bound), places in members.items():
            gains = np.zeros((variables[name] if is_bound else constraints[name]).shape)
            gains.flat[[self.limits[place].index for place in places]] = self.gains[places]
            key = f"{name} (bounds)" if is_bound and name in constraints else name
            named[key] = gains if gains.shape else gains.item()
        return named


def first_order(history: History, row: int | None) -> FirstOrder | None:
    """None unless gradients were taken at that run, or next to it."""
    if row is None or (source := _nearest_gradients(history, row)) is None:
        return None
    jacobian = history.sparse_jacobian(source)
    with one_blas_thread():
        tight = FirstOrder(history, row, jacobian, NEAR)
        if tight.is_stationary:
            return tight
        # A search from values alone, or one that was cut short, ends a little way off its limits.
        loose = FirstOrder(history, row, jacobian, np.inf)
    return loose if loose.is_stationary else tight


def optimality(history: History) -> float | None:
    """The scaled first-order residual at the best design of a study with one objective."""
    conditions = _at_best(history)
    return conditions.optimality if conditions else None


def multipliers(history: History) -> dict[str, Any] | None:
    """What relaxing each active limit would buy, if the best design is a feasible optimum."""
    if (conditions := _at_best(history)) and conditions.is_stationary and history.front_indices:
        return conditions.by_name()
    return None


def _at_best(history: History) -> FirstOrder | None:
    """Gradients that the values contradict are as good as none."""
    if len(history.formulation.objectives) > 1 or misleading_outputs(history).size:
        return None
    return first_order(history, history.best_index)


def _nearest_gradients(history: History, row: int) -> int | None:
    if history.has_gradients[row]:
        return row
    if not history.has_gradients.any():
        return None
    space, points = history.formulation.space, history.points
    gaps = np.abs(points - points[row]) / variable_scales(space, points[row])
    distances = gaps[:, space.continuous].max(1)
    usable = history.has_gradients & (distances <= NEAR) & ~gaps[:, space.discrete].any(1)
    return int(np.where(usable, distances, np.inf).argmin()) if usable.any() else None


def _near_limits(
    history: History, row: int, jacobian: Any, scales: Floats, reach: float
) -> tuple[list[Limit], Any]:
    """The limits, and the gradients of their margins. To relax an equality is to raise it."""
    space, run, lengths = (
        history.formulation.space,
        history.evaluations[row],
        norm(jacobian, axis=1),
    )
    states = [
        state
        for state in constraint_states(history, run)
        if (state.active or state.violation) and lengths[state.output]
        if state.margin <= reach * lengths[state.output]
    ]
    places = {column: place for place, column in enumerate(space.continuous.tolist())}
    bounds = [bound for bound in active_bounds(history, run) if bound.column in places]
    spans = np.concatenate([variable.spans for variable in differentiable(space)])
    values = sparse.diags_array(scales * spans[spans > 0], format="csr")
    rows = jacobian[[s.output for s in states]], values[[places[b.column] for b in bounds]]
    limits: list[Limit] = [*states, *bounds]
    inward = np.array([1.0 if limit.side == "lower" else -1.0 for limit in limits])
    return limits, sparse.csr_array(sparse.vstack(rows).multiply(inward[:, None]))


def _objective_size(history: History, row: int) -> float:
    """Its own size; but an optimum may be 0, so no less than a hundredth of where it began."""
    sizes = np.abs([run.objective for run in history.evaluations])
    return float(max(sizes[row], 0.01 * next(iter(sizes[sizes > 0]), 1.0)))


def _signed_least_squares(normals: Any, slope: Floats, is_free: Mask) -> Floats:
    """The weights that best give `slope`, of which only the free ones may be negative.

    It is Lawson and Hanson's method, but many weights may join or leave in one sparse solve.
    """
    weights, floor = np.zeros(len(is_free)), np.where(is_free, -np.inf, 0)
    used, round_off = np.ones(len(is_free), dtype=bool), 1e-9 * np.linalg.norm(slope)
    for _ in range(_MOST_SOLVES):
        step = np.zeros(len(weights))
        step[used] = _least_squares(normals[np.flatnonzero(used)], slope - normals.T @ weights)
        if (blocked := weights + step < floor).any():
            # The residual falls at least as far as the first weight to reach 0, and often beyond.
            first = (weights[blocked] / -step[blocked]).min()
            trials = [np.maximum(weights + share * step, floor) for share in (1, 0.3, 0.1, first)]
            weights = min(trials, key=lambda trial: np.linalg.norm(slope - normals.T @ trial))
            used &= ~blocked | (weights > round_off)
            weights[~used] = 0
            continue
        weights += step
        if not (joining := ~used & (normals @ (slope - normals.T @ weights) > round_off)).any():
            break
        used |= joining
    return weights


def _least_squares(normals: Any, vector: Floats) -> Floats:
    """The least weights of the normals that best give a vector, from the augmented system."""
    count, size = normals.shape
    system = sparse.block_array([[_DEPENDENT * sparse.eye_array(size), normals.T], [normals, None]])
    shift = sparse.diags_array(np.repeat([0, _DEPENDENT], [size, count]))
    # Shifted, it is quasi-definite and needs no pivoting, which would fill it in.
    factors = splu(sparse.csc_array(system - shift), "MMD_AT_PLUS_A", diag_pivot_thresh=0)
    solution, target = np.zeros(size + count), np.append(vector, np.zeros(count))
    for _ in range(_REFINEMENTS):
        solution += factors.solve(target - system @ solution)
    return solution[size:]
