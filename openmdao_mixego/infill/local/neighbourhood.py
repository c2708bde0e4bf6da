"""The runs round a centre, in the coordinates of the local search.

These are logarithmic on an axis of positive numbers, so that a step is a ratio and a wide range
does no harm. Each still spans [0, 1].
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from openmdao_mixego.arrays import Floats, Mask
from openmdao_mixego.formulation.history import History
from openmdao_mixego.formulation.log_scale import LogScale
from openmdao_mixego.gp.warps import LARGEST, NO_LIMITS, without_penalties

# So many radii away, a run begins to say less of the slopes.
_REACH = 2.0
_SINGULAR = 5.0


class Neighbourhood:
    """The runs with ordinary results, the centre first and then by their distance from it.

    Attributes
    ----------
    scale : the coordinates of the n continuous axes that are active at the centre.
    outputs : the columns of the m outputs that are active there, and not dropped.
    rows, offsets, values : the k runs, their (k, n) steps from the centre, and (k, m) outputs.
    in_category : whether each run has the centre's value of every discrete variable, and of
        the continuous one in the column `held`, if any.
    """

    def __init__(
        self, history: History, centre: int, held: int | None = None, ignored: Sequence[int] = ()
    ) -> None:
        self.history, self.space = history, history.formulation.space
        points, outputs = history.points, history.outputs
        self.centre = points[centre]
        reals = self.space.active_reals(self.centre)
        self.scale = LogScale(self.space.axes, reals[reals != held])
        self._fixed = self.space.discrete if held is None else np.append(self.space.discrete, held)
        self.outputs = np.flatnonzero(np.isfinite(outputs[centre]) & ~history.dropped)
        offsets = self.scale(points) - self.scale(self.centre)
        distances = np.linalg.norm(offsets, axis=1)
        distances[centre] = -1
        outputs = outputs[:, self.outputs]
        usable = np.isfinite(distances) & np.isfinite(outputs).all(1)
        usable[usable] = ~_have_penalties(outputs[usable])
        usable[list(ignored)] = False
        usable[centre] = True
        order = np.argsort(distances, kind="stable")
        self.rows = order[usable[order] & (distances[order] != 0)]
        self.offsets, self.values = offsets[self.rows], outputs[self.rows].clip(-LARGEST, LARGEST)
        self.points = points[self.rows]
        self.in_category = self._shares_category(self.points)

    @property
    def is_empty(self) -> bool:
        """Whether it holds the centre alone."""
        return len(self.rows) == 1

    def moved(self, offset: Floats) -> Floats:
        """The point that a step leads to, or the nearest that the rules allow."""
        point = self.scale.moved(self.centre, offset)[None]
        return point[0] if self.space.allowed(point)[0] else self.space.repair(point)[0]

    def distance(self, point: Floats) -> float:
        """In the norm of the trust region; infinite in another category."""
        if (np.abs(point - self.centre)[self.space.discrete] > 1e-12).any():
            return np.inf
        return np.abs(self.scale(point) - self.scale(self.centre)).max()

    def least_known(self, radius: float) -> tuple[Floats, float]:
        """The direction in which the category's runs say least of the slopes, and how much.

        A run at the radius counts as 1. Beyond, its curvature hides the slope more and more.
        """
        offsets = self.offsets[self.in_category][1:] / radius
        offsets = offsets / np.maximum(np.abs(offsets).max(1, keepdims=True) / _REACH, 1) ** 2
        squares, directions = np.linalg.eigh(offsets.T @ offsets)
        return directions[:, 0], np.sqrt(max(squares[0], 0))

    def can_stand_for(self, point: Floats) -> bool:
        """Whether a point differs in its category alone, with the same things active."""
        space, both = self.space, np.array([self.centre, point])
        parts = both[:, space.continuous], space.active(both)[:, space.continuous]
        outputs = self.history.formulation.active_outputs(both)
        return all((first == second).all() for first, second in (*parts, outputs))

    @property
    def failures(self) -> Floats:
        """The steps to the runs that have failed in the centre's category."""
        points = self.history.points[np.isnan(self.history.outputs[:, 0])]
        offsets = self.scale(points[self._shares_category(points)]) - self.scale(self.centre)
        return offsets[np.isfinite(offsets).all(1)]

    @cached_property
    def has_gradients(self) -> Mask:
        return self.history.has_gradients[self.rows]

    def gradients(self, run: int) -> Floats:
        """Shape (m, n), at the run with this place in `rows`."""
        jacobian = self.history.jacobian(self.rows[run])
        assert jacobian is not None
        free = np.searchsorted(self.space.continuous, self.scale.columns)
        return (
            jacobian[self.outputs][:, free]
            * self.scale.slopes(self.points[run])[self.scale.columns]
        )

    def singular_column(self) -> int | None:
        """The axis on which the objective's slope dwarfs all others, and has been growing."""
        runs = np.flatnonzero(self.in_category & self.has_gradients)
        slopes, earlier = (np.abs(self.gradients(run)[0]) for run in runs[[0, -1]])
        axis = slopes.argmax()
        rest = np.linalg.norm(np.delete(slopes, axis))
        is_singular = rest > 0 and slopes[axis] > _SINGULAR * max(rest, earlier[axis])
        return int(self.scale.columns[axis]) if is_singular else None

    def _shares_category(self, points: Floats) -> Mask:
        return np.asarray((np.abs(points - self.centre)[:, self._fixed] < 1e-12).all(1))


def _have_penalties(outputs: Floats) -> Mask:
    """Which runs returned a stand-in such as 1e20, that says nothing of the slopes."""
    return np.any([without_penalties(values, NO_LIMITS) != values for values in outputs.T], axis=0)
