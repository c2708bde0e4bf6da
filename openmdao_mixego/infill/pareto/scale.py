"""A front on its own scale, where it spans 0 to 1 in each objective; and the gaps in it."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from openmdao_mixego.arrays import Floats, Indices
from openmdao_mixego.formulation.history import History
from openmdao_mixego.formulation.pareto import non_dominated
from openmdao_mixego.gp.warps import NO_LIMITS, without_penalties
from openmdao_mixego.infill.pareto.boxes import Boxes, undominated_boxes
from openmdao_mixego.infill.pareto.cost import USUAL_REFERENCE

# A run does not stretch the scale if it gains less than this for each unit that it loses.
_LEAST_TRADE = 1e-3
# A run makes progress if, in some scaled cost, it is better by this than each run before it.
_PROGRESS = 0.05


class ScaledFront:
    """The points whose costs no other's dominate, of those that are of interest if there are any.

    Attributes
    ----------
    points, values : those points, and their scaled costs.
    best, span : the cost that is scaled to 0, and the difference that is scaled to 1.
    seen : the costs of all the runs that gave any.
    """

    def __init__(self, history: History, points: Floats, costs: Floats) -> None:
        seen, worst = history.costs[np.isfinite(history.costs).all(1)], history.worst_costs
        self.seen = np.transpose([without_penalties(column, NO_LIMITS) for column in seen.T])
        kept = non_dominated(costs)
        wanted = kept[(costs[kept] < worst).all(1)]
        kept = wanted if len(wanted) else kept
        best, self.span = _extent(costs[kept], self.seen)
        self.best = np.where(best < worst, best, worst - self.span)
        self.points, self.values = points[kept], self.scaled(costs[kept])
        self._worst = self.scaled(worst)

    @classmethod
    def of(cls, history: History, rows: list[int]) -> "ScaledFront":
        return ScaledFront(history, history.points[rows], history.costs[rows])

    def scaled(self, costs: Floats) -> Floats:
        return (costs - self.best) / self.span

    def undominated(self, rng: np.random.Generator, coming: Sequence[Floats] = ()) -> Boxes:
        """What is left to gain up to the usual reference point, once some more costs are in."""
        values = np.vstack([self.values, *map(self.scaled, coming)])
        return undominated_boxes(values, self._worst.clip(max=USUAL_REFERENCE), rng)

    def neighbours(self) -> Indices:
        """The pairs of rows that are neighbours in some objective."""
        order = self.values.argsort(0)
        return np.unique(np.sort(np.c_[order[:-1].ravel(), order[1:].ravel()]), axis=0)

    def widths(self, pairs: Indices) -> Floats:
        """The distance, along the front, from the middle of each pair to the nearest row."""
        along = self.values.clip(max=USUAL_REFERENCE)
        along -= along.mean(1, keepdims=True)
        return KDTree(along).query(along[pairs].mean(1))[0]


def last_progress(history: History) -> int:
    """How many runs it took until the last that beat the front before it by a clear margin."""
    values = ScaledFront.of(history, history.front_indices).scaled(history.costs)
    feasible = np.flatnonzero([run.feasible for run in history.evaluations])
    for count in range(len(feasible) - 1, 0, -1):
        if (values[feasible[:count]] - values[feasible[count]]).max(1).min() > _PROGRESS:
            return int(feasible[count]) + 1
    return int(feasible[0]) + 1


def _extent(front: Floats, seen: Floats) -> tuple[Floats, Floats]:
    """Each objective's best cost, and its span.

    A young front may be a small part of the true one, so the span of all runs has a say.
    """
    front = front.clip(max=np.maximum(seen.max(0), front.min(0)))
    best = front.min(0)
    typical = np.median(np.abs(seen - best), axis=0)
    typical = np.where(typical > 0, typical, np.abs(seen - best).max(0))
    least = np.maximum(typical / len(front) ** 2, 1e-9 * np.abs(best))
    least[least == 0] = 1
    scaled = (front - best) / np.maximum(np.ptp(front, axis=0), least)
    proper = non_dominated(scaled + _LEAST_TRADE * scaled.sum(1, keepdims=True))
    return best, np.maximum(front[proper].max(0) - best, least)
