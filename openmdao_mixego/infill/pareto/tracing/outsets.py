"""From which run a pursuit sets out, and how far it trusts its model at first."""

import numpy as np

from openmdao_mixego.arrays import Floats, Indices
from openmdao_mixego.formulation.history import History
from openmdao_mixego.formulation.log_scale import LogScale
from openmdao_mixego.infill.pareto.tracing.aims import Aim, Gap
from openmdao_mixego.infill.pareto.tracing.pursuit import Pursuit

USUAL_RADIUS, _WIDEST_RADIUS = 0.2, 0.5
# In a gap, the first region reaches so many times the distance to the gap's middle.
_OVERREACH = 1.3
# For each aim, so many other categories are asked what they would reach.
_RIVALS = 2
# An end is sought again from the same run once the precision wanted is this much finer.
_REFINEMENT = 0.3


class Outsets:
    def __init__(self, history: History) -> None:
        self._history, self._space = history, history.formulation.space
        self.scale = LogScale(self._space.axes, self._space.continuous)
        self._precisions: dict[tuple[int, int], float] = {}

    @property
    def rows(self) -> Indices:
        """The runs that a descent can start from."""
        history = self._history
        rows = np.intersect1d(np.flatnonzero(history.has_gradients), history.ranking()).astype(int)
        return rows[self._space.active(history.points[rows])[:, self._space.continuous].any(1)]

    def category(self, point: Floats) -> tuple[float, ...]:
        return tuple(point[self._space.discrete].round(12))

    def to_end(
        self, aim: Aim, point: Floats, last: Pursuit | None, rng: np.random.Generator | None
    ) -> Pursuit | None:
        """`point` is the end so far, and `last` sought it before. Rivals are drawn if `rng`."""
        pursuits = []
        for row in self._nearest(point[None], rng):
            if aim.precision < _REFINEMENT * self._precisions.get((aim.objective, row), np.inf):
                self._precisions[aim.objective, row] = aim.precision
                reach = last.reach(self._history.points[row]) if last else np.inf
                pursuits.append(Pursuit(self._history, aim, row, min(reach, USUAL_RADIUS)))
        return _most_promising(pursuits)

    def into_gap(self, gap: Gap, rng: np.random.Generator) -> Pursuit | None:
        middle, pursuits = self.scale(gap.sides).mean(0), []
        for row in self._nearest(gap.sides, rng):
            point = self._history.points[row]
            radius = _OVERREACH * np.abs(self.scale(point) - middle).max()
            if not self._are_alike(point, *gap.sides):
                radius = max(radius, USUAL_RADIUS)
            pursuits.append(Pursuit(self._history, gap.aim, row, min(radius, _WIDEST_RADIUS)))
        return _most_promising(pursuits)

    def strays(self, point: Floats, gap: Gap) -> bool:
        """Whether a step leaves the ball between two designs of its own category.

        With many variables, a model may not yet know how the outputs bend across the front.
        """
        first, second, own = self.scale(np.vstack([gap.sides, point]))
        return self._are_alike(point, *gap.sides) and bool((own - first) @ (own - second) > 0)

    def _are_alike(self, *points: Floats) -> bool:
        return len(set(map(self.category, points))) == 1

    def _nearest(self, sides: Floats, rng: np.random.Generator | None) -> list[int]:
        """The nearest runs with gradients: in the category of each side, and in a few others."""
        rows = self.rows
        points = self._history.points[rows]
        apart = ((points - sides.mean(0))[:, self._space.continuous] ** 2).sum(1)
        nearest: dict[tuple[float, ...], int] = {}
        for index in np.argsort(apart, kind="stable"):
            nearest.setdefault(self.category(points[index]), int(rows[index]))
        own = [nearest.pop(key) for key in map(self.category, sides) if key in nearest]
        return own + (rng.permutation(list(nearest.values()))[:_RIVALS].tolist() if rng else [])


def _most_promising(pursuits: list[Pursuit]) -> Pursuit | None:
    return max(pursuits, key=lambda each: (each.promise, -each.region.step.cost), default=None)
