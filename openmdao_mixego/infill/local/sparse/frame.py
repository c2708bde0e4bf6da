"""The runs round a centre, in units in which every variable and every output is of size 1."""

from typing import Self

import numpy as np
from scipy.sparse import csr_array

from openmdao_mixego.arrays import Floats, Mask
from openmdao_mixego.formulation.history import History
from openmdao_mixego.infill.local.goal import Goal
from openmdao_mixego.infill.local.sparse.curvature import Secant
from openmdao_mixego.infill.local.sparse.outputs import RuledOutputs
from openmdao_mixego.infill.local.sparse.qp import Limits
from openmdao_mixego.infill.local.sparse.sizes import Sizes

# A scale stays as it is until it is too small by this factor, so that the merit stays too.
_OUTGROWN = 1.5
# However flat an output is at the start, it counts as no more than so many scales from its limit.
_FURTHEST = 3
# From an infeasible guess, an array that was left at zero moves so many times more freely.
_LOOSE = 1e3
# The model is exact in a variable whose slopes never change, so it may go so many times further.
_STRETCH = 10.0
_MOST_COMPARED = 10


class Frame:
    """The scales start as those of the frame `like`. They may grow, and never shrink.

    A variable's is the largest size in its array, or its `ref` if that is more. An output's is
    the norm of its gradient. An array that was left at zero has none until the first step has
    shown it, so that step may put it wherever the limits need.

    Attributes
    ----------
    outputs : the objective's column, and those of the limited outputs active at the centre.
    factors : what each of those is multiplied by. The objective's makes it a cost.
    values, jacobian, limits : the scaled problem at the centre; those outputs, then the rules.
    bounds : on a step from the centre.
    """

    def __init__(self, history: History, goal: Goal, centre: int, like: Self | None) -> None:
        self._history, space = history, history.formulation.space
        self.centre, self._discrete = history.points[centre], space.discrete
        self._active = space.active(self.centre[None])[0][space.continuous]
        self._columns = space.continuous[self._active]
        self._arrays: Sizes = like._arrays if like else Sizes(space)
        self._runs: RuledOutputs = like._runs if like else RuledOutputs(history, goal, centre)
        (values, jacobian), goal = self._runs(centre), self._runs.goal
        excess, count = goal.excess(values), len(history.dropped)
        is_limited = np.isfinite(values) & np.isfinite([goal.lower, goal.upper]).any(0)

        self._loose: Floats = np.zeros(len(self._active))
        if not like and not goal.is_met(values):
            limited = jacobian[is_limited], excess[is_limited]
            self._loose = _LOOSE * self._arrays.of_zeros(self.centre, *limited)
        elif like and like._loose.any():  # once the centre has moved, every scale starts afresh
            self._loose, like = like._loose * np.array_equal(like.centre, self.centre), None
        self._sizes: Floats = _grown(
            like._sizes if like else self._loose, self._arrays.at(self.centre)
        )
        self._is_linear: Mask = self._linear_columns(centre, like)
        self._units = (self._sizes * np.where(self._is_linear, _STRETCH, 1))[self._active]
        self._ends = np.array([space.lower, space.upper])[:, self._columns]
        self.bounds = Limits(*(self._ends - self.centre[self._columns]) / self._units)

        slopes = np.sqrt(jacobian.power(2) @ (self._active * self._sizes**2))
        self._norms: Floats = _grown(
            like._norms if like else 0, np.fmax(slopes, excess / _FURTHEST)
        )
        # An output that cannot be moved, such as a fixed first state, is no limit while it is met.
        is_limited &= np.maximum(slopes, excess) > goal.tolerance
        is_limited[:count] &= ~history.dropped
        is_limited[goal.objective] = False
        self._rows = rows = np.append(goal.objective, np.flatnonzero(is_limited))
        self._factors = 1 / np.where(self._norms > 0, self._norms, 1)[rows]
        self.limits = Limits(goal.lower[rows] * self._factors, goal.upper[rows] * self._factors)
        self.limits.lower[0], self.limits.upper[0] = -np.inf, np.inf
        self._factors[0] *= goal.sign
        self.outputs, self.factors = rows[rows < count], self._factors[rows < count]
        self.values, self.jacobian = self._scaled(centre)

    def unscaled(self, values: Floats) -> Floats:
        """The `outputs` alone."""
        return values[: len(self.outputs)] / self.factors

    def moved(self, offset: Floats) -> Floats:
        """The point that a step leads to. One that ends at a bound ends exactly on it."""
        point, at_bounds = self.centre.copy(), [abs(offset - end) < 1e-10 for end in self.bounds]
        inside = (point[self._columns] + offset * self._units).clip(*self._ends)
        point[self._columns] = np.select(at_bounds, list(self._ends), inside)
        return point

    def distance(self, point: Floats) -> float:
        """In the norm of the trust region; infinite in another category."""
        return np.abs(self._offsets(point)).max() if self._in_category(point) else np.inf

    def nearest(self) -> list[int]:
        """The category's other runs that have results, from the nearest on."""
        points, outputs = self._history.points, self._history.outputs[:, self.outputs]
        distances = np.linalg.norm(self._offsets(points), axis=1)
        is_usable = self._in_category(points) & (distances > 0) & np.isfinite(outputs).all(1)
        return [row for row in np.argsort(distances, kind="stable").tolist() if is_usable[row]]

    def secant(self, start: int, end: int, blur: float) -> Secant:
        """Between two runs that have gradients."""
        (before, first), (after, last) = self._scaled(start), self._scaled(end)
        step = np.subtract(*self._offsets(self._history.points[[end, start]]))
        misses = after - before - (first @ step + last @ step) / 2
        return Secant(step, last - first, np.nan_to_num(misses), blur)

    def _linear_columns(self, centre: int, like: Self | None) -> Mask:
        """The variables whose slopes are the same at the category's latest runs."""
        history, jacobian = self._history, self._runs(centre)[1]
        rows = np.flatnonzero(history.has_gradients & self._in_category(history.points))
        if not (rows := rows[rows != centre][-_MOST_COMPARED:]).size:
            return like._is_linear if like else np.zeros(len(self._active), dtype=bool)
        changes = sum(abs(self._runs(row)[1] - jacobian).sum(0) for row in rows)
        return np.asarray(changes <= 1e-9 * abs(jacobian).sum(0))

    def _offsets(self, points: Floats) -> Floats:
        return (points - self.centre)[..., self._columns] / self._units

    def _in_category(self, points: Floats) -> Mask:
        return np.asarray((np.abs(points - self.centre)[..., self._discrete] < 1e-12).all(-1))

    def _scaled(self, row: int) -> tuple[Floats, csr_array]:
        values, jacobian = self._runs(row)
        jacobian = jacobian[self._rows]
        jacobian = jacobian if self._active.all() else jacobian[:, self._active]
        factors = np.repeat(self._factors, np.diff(jacobian.indptr))
        jacobian.data *= factors * self._units[jacobian.indices]
        return values[self._rows] * self._factors, jacobian


def _grown(held: Floats | float, seen: Floats) -> Floats:
    return np.where(seen > _OUTGROWN * held, seen, held)
