"""The runs round a centre, in units in which every variable and every output is of size 1."""

from typing import Self

import numpy as np
from scipy.sparse import csr_array

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.history import History
from openmdao_mixego.formulation.space import Space
from openmdao_mixego.formulation.variables import Continuous
from openmdao_mixego.infill.local.goal import Goal
from openmdao_mixego.infill.local.sparse.curvature import Secant
from openmdao_mixego.infill.local.sparse.qp import Limits

# A scale stays as it is until it is too small by this factor, so that the merit stays too.
_OUTGROWN = 1.5


class Frame:
    """The scales start as those of the frame `like`. They may grow, and never shrink.

    A variable's is the largest size in its array, or its `ref` if that is more. An output's is
    the norm of its gradient.

    Attributes
    ----------
    outputs : the objective's column, and those of the limited outputs active at the centre.
    factors : what each of those is multiplied by. The objective's makes it a cost.
    values, jacobian, limits, bounds : the scaled problem, in which the centre is the step 0.
    """

    def __init__(self, history: History, goal: Goal, centre: int, like: Self | None) -> None:
        self._history, self._row, space = history, centre, history.formulation.space
        self.centre, self._discrete = history.points[centre], space.discrete
        self._active = space.active(self.centre[None])[0][space.continuous]
        self._columns = space.continuous[self._active]
        self._axes: _Axes = like._axes if like else _Axes(space)
        self._sizes: Floats = _grown(like._sizes if like else None, self._axes.sizes(self.centre))
        self._units = self._sizes[self._active]

        outputs, jacobian = history.outputs[centre], self._jacobian_at(centre)
        slopes = np.sqrt(jacobian**2 @ (self._active * self._sizes**2))
        # An output that cannot be moved, such as a fixed first state, is no limit while it is met.
        is_idle = (slopes <= goal.tolerance) & (goal.excess(outputs) <= goal.tolerance)
        is_limited = np.isfinite(outputs) & np.isfinite([goal.lower, goal.upper]).any(0) & ~is_idle
        is_limited &= ~history.dropped
        is_limited[goal.objective] = False
        self.outputs = np.append(goal.objective, np.flatnonzero(is_limited))
        self._norms: Floats = _grown(
            like._norms if like else None, np.fmax(slopes, 0.01 * goal.excess(outputs))
        )
        self.factors = 1 / np.where(self._norms > 0, self._norms, 1)[self.outputs]

        self.limits = Limits(*np.array([goal.lower, goal.upper])[:, self.outputs] * self.factors)
        self.limits.lower[0], self.limits.upper[0] = -np.inf, np.inf
        self.factors[0] *= goal.sign
        self.values, self.jacobian = outputs[self.outputs] * self.factors, self._scaled(jacobian)
        self._ends = space.lower[self._columns], space.upper[self._columns]
        self.bounds = Limits(*(self._ends - self.centre[self._columns]) / self._units)

    def offsets(self, points: Floats) -> Floats:
        return (points - self.centre)[..., self._columns] / self._units

    def moved(self, offset: Floats) -> Floats:
        """The point that a step leads to. One that ends at a bound ends exactly on it."""
        point, at_bounds = self.centre.copy(), [abs(offset - end) < 1e-10 for end in self.bounds]
        inside = (point[self._columns] + offset * self._units).clip(*self._ends)
        point[self._columns] = np.select(at_bounds, self._ends, inside)
        return point

    def distance(self, point: Floats) -> float:
        """In the norm of the trust region; infinite in another category."""
        if (np.abs(point - self.centre)[self._discrete] > 1e-12).any():
            return np.inf
        return np.abs(self.offsets(point)).max()

    def nearest(self) -> list[int]:
        """The category's other runs that have results, from the nearest on."""
        history, points = self._history, self._history.points
        distances = np.linalg.norm(self.offsets(points), axis=1)
        is_usable = (np.abs(points - self.centre)[:, self._discrete] < 1e-12).all(1) & (
            distances > 0
        )
        is_usable &= np.isfinite(history.outputs[:, self.outputs]).all(1)
        return [row for row in np.argsort(distances, kind="stable").tolist() if is_usable[row]]

    def secant(self, start: int, end: int, blur: float) -> Secant:
        """Between two runs that have gradients."""
        offsets = self.offsets(self._history.points[[start, end]])
        first, last = (self._scaled(self._jacobian_at(row)) for row in (start, end))
        step, values = offsets[1] - offsets[0], self._history.outputs[[start, end]][:, self.outputs]
        misses = self.factors * (values[1] - values[0]) - (first @ step + last @ step) / 2
        return Secant(step, last - first, np.nan_to_num(misses), blur)

    def _jacobian_at(self, row: int) -> csr_array:
        jacobian = self._history.sparse_jacobian(row)
        assert jacobian is not None
        return jacobian

    def _scaled(self, jacobian: csr_array) -> csr_array:
        scaled = jacobian[self.outputs]
        scaled = scaled if self._active.all() else scaled[:, self._active]
        scaled.data *= np.repeat(self.factors, np.diff(scaled.indptr)) * self._units[scaled.indices]
        return scaled


class _Axes:
    """What the continuous axes' sizes are found from."""

    def __init__(self, space: Space) -> None:
        self._columns, elements = space.continuous, space.free[space.continuous]
        arrays, refs = np.zeros((2, len(space.all_axes)))
        for index, (name, variable) in enumerate(space.variables.items()):
            if isinstance(variable, Continuous):
                arrays[space.slices[name]], refs[space.slices[name]] = index, variable.scale
        self._arrays, self._refs = arrays[elements].astype(int), refs[elements]
        self._starts, ends = np.array([space.axes[column].window for column in self._columns]).T
        self._spans = ends - self._starts
        self._widths = (space.upper - space.lower)[self._columns]

    def sizes(self, point: Floats) -> Floats:
        """In a point's coordinates. An array of zeros says nothing, and takes half its window."""
        largest = np.zeros(self._arrays.max() + 1)
        np.maximum.at(largest, self._arrays, abs(self._starts + self._spans * point[self._columns]))
        sizes = largest[self._arrays] / self._spans
        sizes = np.maximum(np.where(sizes > 1e-12, sizes, 0.5), self._refs / self._spans)
        return np.minimum(sizes, self._widths)


def _grown(held: Floats | None, seen: Floats) -> Floats:
    return seen if held is None else np.where(seen > _OUTGROWN * held, seen, held)
